//! Decides how many rows of a batch the guest gets at once.
//!
//! A trap does not say which row caused it, and the limits are for one row. So a window of several
//! rows is only a fast path. If it traps, or takes a tenth of the time limit, a new instance gets its
//! rows one by one, and only a trap on a single row is that row's error.

use std::ops::Range;
use std::time::Duration;

/// The arguments of a window are copied into the guest, and must leave it its memory.
pub(crate) const MAX_WINDOW_BYTES: usize = 2 << 20;
/// A window of several rows gets the time limit divided by this.
const WINDOW_TIME_DIVISOR: u32 = 10;

pub(crate) struct Windows {
    time_limit: Duration,
    /// The rows that the guest has now.
    pub current: Range<usize>,
    /// The most rows that the function is known to get through in time.
    pub max_window_rows: usize,
    /// Starts again from one after each trap, so that a run of bad rows costs one trap for each.
    next_len: usize,
    /// The rows before this are passed one by one, since one of them has trapped.
    retry_end: usize,
}

impl Windows {
    pub fn new(time_limit: Duration, max_window_rows: usize) -> Self {
        Self { time_limit, current: 0..0, max_window_rows, next_len: usize::MAX, retry_end: 0 }
    }

    /// Moves on to the first of the `remaining` rows, as many as `fit`.
    pub fn advance(&mut self, remaining: Range<usize>, fit: impl Fn(Range<usize>) -> bool) {
        let start = remaining.start;
        if start < self.retry_end {
            self.next_len = 1;
        }
        let mut len = self.next_len.min(self.max_window_rows).min(remaining.len());
        while len > 1 && !fit(start..start + len) {
            len /= 2;
        }
        (self.current, self.next_len) = (start..start + len, self.next_len.max(len * 2));
    }

    /// Whether `row` is the last of the window, so that only it can have caused a trap.
    pub fn is_last(&self, row: usize) -> bool {
        row + 1 == self.current.end
    }

    pub fn time_for(&self, row: usize) -> Duration {
        if self.is_last(row) { self.time_limit } else { self.time_limit / WINDOW_TIME_DIVISOR }
    }

    /// Keeps a window of slow rows well within its time.
    pub fn returned_after(&mut self, time: Duration) {
        let target = self.time_limit / WINDOW_TIME_DIVISOR / 4;
        if time > target {
            self.max_window_rows = self.current.len().div_ceil(2);
        } else if time < target / 2 && self.current.len() == self.max_window_rows {
            self.max_window_rows *= 2;
        }
    }

    /// After a trap that any row from `row` on may have caused.
    pub fn retry_from(&mut self, row: usize) {
        self.retry_end = self.retry_end.max(self.current.end);
        self.current = row..row;
    }

    /// After the failure of the row before `row`.
    pub fn continue_from(&mut self, row: usize) {
        (self.current, self.next_len, self.retry_end) = (row..row, 1, 0);
    }
}
