//! Measures how long a guest has been running.

use std::time::{Duration, Instant};

/// How often a running guest is asked whether it must stop.
pub(crate) const TICK: Duration = Duration::from_millis(10);
/// A longer gap between two ticks means that the process was suspended, which is not the guest's fault.
const LONGEST_GAP: Duration = Duration::from_millis(500);

/// Reads a clock that moves in steps of a few milliseconds, and costs a fraction of the exact one.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(coarsetime::Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(coarsetime::Instant::now())
    }

    pub fn elapsed(self) -> Duration {
        Duration::from_nanos(self.0.elapsed().as_nanos())
    }
}

pub(crate) struct Timer {
    left: Duration,
    /// The time up to the first tick is free, so that a short call never reads the clock.
    last_tick: Option<Instant>,
}

impl Timer {
    pub fn start(allowed: Duration) -> Self {
        Self { left: allowed, last_tick: None }
    }

    pub fn left(&self) -> Duration {
        self.left
    }

    /// Counts a wait in full, which would otherwise pass for a suspension.
    pub fn spend(&mut self, time: Duration) {
        *self = Self::start(self.left.saturating_sub(time));
    }

    pub fn has_run_out(&mut self) -> bool {
        let now = Instant::now();
        let gap = now - self.last_tick.replace(now).unwrap_or(now);
        self.left = self.left.saturating_sub(gap.min(LONGEST_GAP));
        self.left.is_zero()
    }
}
