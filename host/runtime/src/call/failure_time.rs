//! Limits the time that a query spends on calls that fail slowly, such as by timing out.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::CallError;
use crate::limits::Limit;

/// The failure time that each finished row allows for. A panic costs far less, and a timeout far more.
const MICROS_PER_ROW: u64 = 10_000;

/// The time that traps have cost one call site, less an allowance for each row that it finished.
pub(crate) struct FailureTime {
    limit: Limit,
    micros: AtomicU64,
}

impl FailureTime {
    pub fn new(limit: Limit) -> Self {
        Self { limit, micros: AtomicU64::new(0) }
    }

    pub fn add(&self, time: Duration) {
        self.micros.fetch_add(time.as_micros() as u64, Relaxed);
    }

    pub fn finish_rows(&self, rows: usize) {
        let allowance = rows as u64 * MICROS_PER_ROW;
        _ = self.micros.fetch_update(Relaxed, Relaxed, |lost| {
            (lost > 0).then(|| lost.saturating_sub(allowance))
        });
    }

    /// Ends the query if the limit is exceeded. `why` is the message of the latest failure.
    pub fn check(&self, why: &str) -> Result<(), CallError> {
        if Duration::from_micros(self.micros.load(Relaxed)) <= self.limit.as_duration() {
            return Ok(());
        }
        Err(CallError::GaveUp(format!(
            "its failed calls went over {}. The last: {why}",
            self.limit
        )))
    }
}
