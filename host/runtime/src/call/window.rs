//! Decides how many rows of a batch the guest gets at once.
//!
//! A trap does not say which row caused it, and the limits are for one row. So a window of several
//! rows is only a shortcut. If it traps, or takes a tenth of the time limit, a new instance gets its
//! rows one by one, and only a trap on a single row is that row's error.

use std::ops::Range;
use std::time::Duration;

/// The share of the time limit that a window of several rows gets.
const SHORTCUT_SHARE: u32 = 10;

pub(crate) struct Windows {
    time_limit: Duration,
    /// The rows that the guest has now.
    pub current: Range<usize>,
    /// The most rows that the function is known to get through in time.
    pub pace: usize,
    /// Starts again from one after each trap, so that a run of bad rows costs one trap for each.
    next_len: usize,
    /// One of the rows before this has trapped.
    suspects_end: usize,
}

impl Windows {
    pub fn new(time_limit: Duration, pace: usize) -> Self {
        Self { time_limit, current: 0..0, pace, next_len: usize::MAX, suspects_end: 0 }
    }

    /// Moves on to the first of the `remaining` rows, as many as `fit`.
    pub fn advance(&mut self, remaining: Range<usize>, fit: impl Fn(Range<usize>) -> bool) {
        let start = remaining.start;
        if start < self.suspects_end {
            self.next_len = 1;
        }
        let mut len = self.next_len.min(self.pace).min(remaining.len());
        while len > 1 && !fit(start..start + len) {
            len /= 2;
        }
        (self.current, self.next_len) = (start..start + len, len * 2);
    }

    /// Whether `row` is the last of the window, so that whatever happens now is its doing.
    pub fn is_alone(&self, row: usize) -> bool {
        row + 1 == self.current.end
    }

    pub fn time_for(&self, row: usize) -> Duration {
        if self.is_alone(row) { self.time_limit } else { self.time_limit / SHORTCUT_SHARE }
    }

    /// Keeps a window of slow rows well within its time.
    pub fn returned_after(&mut self, time: Duration) {
        let comfortable = self.time_limit / SHORTCUT_SHARE / 4;
        if time > comfortable {
            self.pace = self.current.len().div_ceil(2);
        } else if time < comfortable / 2 && self.current.len() == self.pace {
            self.pace *= 2;
        }
    }

    /// After a trap that may be the doing of any row from `row` on.
    pub fn go_back_to(&mut self, row: usize) {
        self.suspects_end = self.suspects_end.max(self.current.end);
        self.current = row..row;
    }

    /// After the failure of the row before `row`.
    pub fn go_on_from(&mut self, row: usize) {
        (self.current, self.next_len, self.suspects_end) = (row..row, 1, 0);
    }
}
