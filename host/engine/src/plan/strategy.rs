//! The ways in which a step of a stream keeps state. Each gives the changes of one of Flink's operators.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::expr::Expr;

#[derive(Clone)]
pub struct Stateful {
    pub strategy: Strategy,
    pub is_updating: bool,
    /// How long it keeps the state of each input after its last change.
    pub ttls: Vec<Option<Duration>>,
}

#[derive(Clone)]
pub enum Strategy {
    GroupAggregate,
    /// Gives a window's groups when the watermark passes its end.
    WindowAggregate(WindowEnd),
    /// Gives a session's rows when the watermark passes its end.
    Sessions,
    /// Keeps both sides, and gives each change of the result at once.
    RegularJoin,
    /// Keeps only the right side, which is complete before the first left row comes.
    LookupJoin,
    /// Keeps a row until the watermark says that no match can come.
    IntervalJoin {
        /// The time attribute of each side.
        times: [Expr; 2],
        /// The left time minus the right, in milliseconds.
        distances: RangeInclusive<i64>,
    },
    WindowJoin([WindowEnd; 2]),
    TemporalJoin,
    /// Keeps one row for each partition of an input that only grows.
    TopOne {
        /// Whether it sends no update for a row that equals the last.
        skips_repeats: bool,
    },
    TopN {
        /// Whether an update can only move its row up, and so stays an update.
        rows_only_rise: bool,
    },
    WindowTopN(WindowEnd),
    /// `OVER` in the order in which rows come.
    OverArrival,
    /// `OVER` in the order of a time attribute, as the watermark passes it.
    OverTime,
    /// `OVER` in any other order, so that a row changes the results of those after it.
    OverValues,
    /// Sorts by a time attribute, as the watermark passes it.
    SortByTime(Lateness),
    /// Keeps the state and the timers of a process function.
    Process,
}

/// The end of each row's window.
#[derive(Clone)]
pub struct WindowEnd {
    /// In local time.
    pub end: Expr,
    /// Whether the watermark is an instant, which the session's zone makes a local time of.
    pub is_zoned: bool,
}

/// Which rows a sort drops.
#[derive(Clone, Copy)]
pub enum Lateness {
    BeforeWatermark,
    /// Those that are not after the last row that it gave.
    OutOfOrder,
}

impl Strategy {
    pub fn needs_watermarks(&self) -> bool {
        !matches!(
            self,
            Self::GroupAggregate
                | Self::RegularJoin
                | Self::LookupJoin
                | Self::TopOne { .. }
                | Self::TopN { .. }
                | Self::OverArrival
                | Self::OverValues
        )
    }

    /// Whether it can give a row long after the watermark has passed that row's times.
    pub(super) fn loses_event_times(&self) -> bool {
        matches!(self, Self::GroupAggregate | Self::RegularJoin)
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::GroupAggregate => "group aggregate",
            Self::WindowAggregate(_) => "window aggregate",
            Self::Sessions => "session window",
            Self::RegularJoin => "regular join",
            Self::LookupJoin => "lookup join",
            Self::IntervalJoin { .. } => "interval join",
            Self::WindowJoin(_) => "window join",
            Self::TemporalJoin => "temporal join",
            Self::TopOne { .. } => "deduplication",
            Self::TopN { .. } => "top-N",
            Self::WindowTopN(_) => "window top-N",
            Self::OverArrival | Self::OverTime | Self::OverValues => "OVER aggregate",
            Self::SortByTime(_) => "sort by time",
            Self::Process => "process function",
        })
    }
}
