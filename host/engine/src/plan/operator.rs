//! The operators of a plan.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use arrow::compute::SortOptions;
use indexmap::IndexMap;
use udfkit_connectors::stream::Source;

use super::Plan;
use crate::expr::{Column, Columns, Comparison, Expr, Time};
use crate::functions::aggregate::AggregateFunction;
use crate::functions::candidates::Candidates;
use crate::functions::over::{Frame, FrameUnit, OverFunction};
use crate::functions::table::TableFunction;
use crate::functions::time_window::Shape;
use crate::functions::udf::Site;

#[derive(Clone)]
pub enum Operator {
    Scan(Scan),
    Values {
        columns: Columns,
        rows: Vec<Vec<Expr>>,
        is_streamed: bool,
    },
    Project(IndexMap<Column, Expr>),
    /// Each condition sees only the rows that met those before it.
    Filter(Vec<Expr>),
    Lateral(Lateral),
    /// Each input has these columns.
    Union(Columns),
    Limit(Limit),
    /// Adds a column that rises with each row. Only the order of its values counts.
    Number(Column),
    Watermarks(Watermarks),
    /// Adds a column with the time at which each row passes, and makes that time the watermark.
    ProcessingTime(Column),
    /// A `STATE_TTL` hint, for the join or aggregate above it.
    StateTtl(Duration),
    TimeWindows(TimeWindows),
    Join(Join),
    Aggregate(Aggregate),
    Window(Window),
    Process(Box<Process>),
    /// With `fetch`, only so many of the first rows are needed.
    Sort {
        keys: Vec<SortKey>,
        fetch: Option<usize>,
    },
    Correlate(Correlate),
    /// In the subquery of a [`Correlate`]: a row for each distinct value of its parameters. The
    /// columns are its `id`, and then the parameters.
    Parameters(Columns),
}

#[derive(Clone)]
pub struct Scan {
    /// For `EXPLAIN`.
    pub table: String,
    pub source: Source,
    /// All that the source has, in its order.
    pub columns: Columns,
    pub is_unbounded: bool,
    /// Whether it is to run as a stream even if it ends.
    pub is_streamed: bool,
    /// Whether its rows are made up, at a rate and anew for each scan.
    pub is_generated: bool,
    /// Whether the source has the change column after these.
    pub is_updating: bool,
    pub key: Vec<Column>,
    pub partition_columns: Columns,
    /// The source may leave out the partitions that fail one of these.
    pub partition_filter: Vec<Expr>,
}

/// Joins each input row with the rows that a table function gives for it.
#[derive(Clone)]
pub struct Lateral {
    pub function: Arc<dyn TableFunction>,
    pub arguments: Vec<Expr>,
    /// The function's columns, and last the position of each row among those of its call, from 1.
    pub outputs: Columns,
    /// For a left join, what a row of the function must meet. An input row without such a row is
    /// padded with NULLs.
    pub left_join_on: Option<Vec<Expr>>,
}

#[derive(Clone)]
pub struct Limit {
    pub skip: usize,
    pub fetch: Option<usize>,
}

/// Moves the watermark to this time of each row, if that is later.
#[derive(Clone)]
pub struct Watermarks {
    pub time: Expr,
    /// How long a partition without rows holds the watermark back.
    pub idle_timeout: Option<Duration>,
}

/// Joins each row with the windows of time that it is in.
#[derive(Clone)]
pub struct TimeWindows {
    pub time: Expr,
    pub shape: Shape,
    /// Only sessions have one.
    pub partition: Vec<Expr>,
    /// A window's start and end, in local time.
    pub bounds: [Column; 2],
    /// Whether it is written in `GROUP BY`, and not as a table function.
    pub is_in_group_by: bool,
}

#[derive(Clone)]
pub struct Join {
    pub kind: JoinKind,
    pub keys: Vec<JoinKey>,
    /// What a pair with equal keys must meet, in the order of a filter's conditions.
    pub conditions: Vec<Expr>,
    /// Two of the conditions, if they hold each row's matches to a range.
    pub range: Option<JoinRange>,
    /// Set if it joins each row with the version that held at its time.
    pub as_of: Option<AsOf>,
    /// What a [`JoinKind::Mark`] adds, and the test of a match that gives it.
    pub mark: Option<(Column, Expr)>,
}

#[derive(Clone)]
pub enum AsOf {
    /// The right rows have the span in which they hold, and the conditions test it.
    Spans,
    /// The right input is a stream of versions. These are the event times of the two sides.
    Versions([Expr; 2]),
    /// The right input is a table that does not change.
    ProcessingTime,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    /// Keeps the left rows that have a match.
    Semi,
    /// Keeps those that have none.
    Anti,
    /// Keeps all left rows. Each says whether a test holds for any of its matches, as `OR` would.
    Mark,
}

#[derive(Clone)]
pub struct JoinKey {
    /// Over the left input, and over the right.
    pub sides: [Expr; 2],
    pub nulls_match: bool,
}

/// Two inequalities, each between an expression over the left input and one over the right.
#[derive(Clone)]
pub struct JoinRange {
    pub left_at_most_right: [Expr; 2],
    pub left_at_least_right: [Expr; 2],
}

#[derive(Clone)]
pub struct Aggregate {
    pub keys: IndexMap<Column, Expr>,
    pub calls: IndexMap<Column, (AggregateFunction, Expr)>,
    /// Whether it gives a row for an empty input, as one without keys does in batch mode.
    pub has_row_if_empty: bool,
}

/// Calls with the same `OVER (PARTITION BY … ORDER BY …)`.
#[derive(Clone)]
pub struct Window {
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
    /// Orders the rows that `order` leaves tied.
    pub arrival: SortKey,
    pub calls: IndexMap<Column, (OverFunction, Vec<Expr>)>,
    /// For a top-N or a deduplication, how many rows of each partition it gives.
    pub limit: Option<usize>,
    /// Whether a limit of 1 makes it Flink's deduplication that keeps the last row by event time.
    pub can_deduplicate: bool,
}

/// A process function. Its input is always a stream.
#[derive(Clone)]
pub struct Process {
    pub site: Site,
    pub partition: IndexMap<Column, Expr>,
    /// The first is a row of the columns that it reads.
    pub arguments: Vec<Expr>,
    pub outputs: Columns,
    /// With `on_time`: the time of each row that it gives, and that of each that it takes.
    pub time: Option<(Column, Expr)>,
    /// Otherwise the steps above it take its rows as a table, if they end.
    pub is_streamed: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SortKey {
    pub expr: Expr,
    pub options: SortOptions,
}

/// Runs its second input, a subquery, once for all the values that it reads from rows of the first.
#[derive(Clone)]
pub struct Correlate {
    /// Each column that the subquery reads, and its value in a row of the first input.
    pub parameters: IndexMap<Column, Expr>,
    /// The subquery's column that says which row of [`Operator::Parameters`] a row belongs to.
    pub id: Column,
    /// The subquery's other columns.
    pub selected: Columns,
    pub usage: Usage,
}

/// What a row of the outer query does with the subquery's rows for it.
#[derive(Clone)]
pub enum Usage {
    /// It joins them. For a left join, these are the conditions.
    Join { left_join_on: Option<Vec<Expr>> },
    /// It gets the columns of the one row, or else NULLs.
    Value,
    /// It gets a column for whether these values are one of the rows. With none, that is `EXISTS`.
    In { values: Vec<Expr>, result: Column },
}

/// A subquery that reads nothing from the outer query. It runs first, and calls read its rows.
#[derive(Clone)]
pub struct Subquery {
    pub plan: Plan,
    pub outputs: Columns,
    pub rows: Arc<OnceLock<Candidates>>,
}

impl Join {
    pub fn on(kind: JoinKind, mut conditions: Vec<Expr>) -> Self {
        put_fallible_last(&mut conditions);
        Self { kind, keys: Vec::new(), conditions, range: None, as_of: None, mark: None }
    }

    pub fn by_keys(kind: JoinKind, keys: Vec<JoinKey>) -> Self {
        Self { keys, ..Self::on(kind, Vec::new()) }
    }
}

/// The order in which conditions are tested. Those that can fail keep theirs.
pub fn put_fallible_last(conditions: &mut [Expr]) {
    conditions.sort_by_key(|condition| !condition.is_total());
}

impl JoinKind {
    /// Whether a row of this side, 0 or 1, can come out without a match.
    pub fn keeps_unmatched(self, side: usize) -> bool {
        matches!(
            (self, side),
            (Self::Full, _) | (Self::Left | Self::Anti | Self::Mark, 0) | (Self::Right, 1)
        )
    }

    /// Whether the columns of this side are NULL where the other has no match.
    pub fn pads(self, side: usize) -> bool {
        self.gives_pairs() && self.keeps_unmatched(1 - side)
    }

    /// Whether the result has the columns of the right side too.
    pub fn gives_pairs(self) -> bool {
        !matches!(self, Self::Semi | Self::Anti | Self::Mark)
    }
}

impl SortKey {
    pub fn ascending(expr: Expr) -> Self {
        Self { expr, options: SortOptions::default() }
    }
}

impl Window {
    pub fn new(partition: Vec<Expr>, order: Vec<SortKey>, arrival: &Column) -> Self {
        let arrival = SortKey::ascending(arrival.into());
        Self {
            partition,
            order,
            arrival,
            calls: IndexMap::new(),
            limit: None,
            can_deduplicate: false,
        }
    }

    pub fn only_numbers_rows(&self) -> bool {
        self.calls.values().all(|(function, _)| matches!(function, OverFunction::RowNumber))
    }

    /// That of its first aggregate. Other calls take all rows so far.
    pub fn frame(&self) -> Frame {
        let own = self.calls.values().find_map(|(function, _)| match function {
            OverFunction::Aggregate(_, frame) => Some(*frame),
            _ => None,
        });
        own.unwrap_or(Frame { unit: FrameUnit::Rows, start: None, end: Some(0) })
    }

    pub fn order_processing_time_by_arrival(&mut self) {
        for key in self.order.iter_mut().filter(|key| key.expr.time() == Some(Time::Processing)) {
            key.expr = self.arrival.expr.clone();
        }
    }

    /// Whether its limit makes each row meet the condition.
    pub fn guarantees(&self, condition: &Expr) -> bool {
        let is_equality = matches!(condition.as_comparison(), Some((_, Comparison::Equal, _)));
        condition.as_upper_limit().zip(self.limit).is_some_and(|((rank, rows), limit)| {
            self.calls.contains_key(rank) && limit <= rows && (!is_equality || rows == 1)
        })
    }

    pub fn calling(
        mut self,
        result: &Column,
        function: OverFunction,
        arguments: Vec<Expr>,
    ) -> Self {
        self.calls.insert(result.clone(), (function, arguments));
        self
    }
}
