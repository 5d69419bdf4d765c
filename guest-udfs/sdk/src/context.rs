//! What a process function knows of time, and can do with its timers and its state.

use chrono::{DateTime, NaiveDateTime};

/// The time, the timers and the state of the key that a [`process`](crate::process) function is called for.
///
/// Times count to the millisecond. Those of a `TIMESTAMP_LTZ` column are in UTC.
///
/// What a call asks for here takes effect when it returns, and only if it succeeds.
#[derive(Debug, Default)]
pub struct Context {
    /// In milliseconds.
    time: Option<i64>,
    watermark: Option<i64>,
    timer: Option<String>,
    pub(crate) timer_changes: Vec<TimerChange>,
    pub(crate) clears_state: bool,
}

#[derive(Debug)]
pub(crate) enum TimerChange {
    Set(String, i64),
    Clear(String),
    ClearAll,
}

impl Context {
    pub(crate) fn new(time: Option<i64>, watermark: Option<i64>, timer: Option<&str>) -> Self {
        Self { time, watermark, timer: timer.map(Into::into), ..Self::default() }
    }

    /// The context of a row with this time, for a test that calls `eval` itself.
    pub fn at(time: NaiveDateTime) -> Self {
        Self::new(Some(time.and_utc().timestamp_millis()), None, None)
    }

    /// The time of the row, or of the timer that has fired.
    ///
    /// # Panics
    ///
    /// For a row of a call that has no `on_time`. `#[udfkit::process(on_time)]` rules that out.
    #[track_caller]
    pub fn time(&self) -> NaiveDateTime {
        self.try_time().expect("a row has a time only in a call with on_time => DESCRIPTOR(…)")
    }

    /// The same, or `None` for a row without a time.
    pub fn try_time(&self) -> Option<NaiveDateTime> {
        self.time.map(from_millis)
    }

    /// The watermark, once there is one. After the last row of a table it is `NaiveDateTime::MAX`.
    pub fn watermark(&self) -> Option<NaiveDateTime> {
        self.watermark.map(from_millis)
    }

    /// In `on_timer`, the name of the timer that has fired.
    pub fn timer(&self) -> Option<&str> {
        self.timer.as_deref()
    }

    /// Has `on_timer` called when the watermark reaches this time. It replaces a timer of the same name.
    pub fn set_timer(&mut self, name: &str, time: NaiveDateTime) {
        self.timer_changes.push(TimerChange::Set(name.into(), time.and_utc().timestamp_millis()));
    }

    /// Removes the timer of this name, if there is one.
    pub fn clear_timer(&mut self, name: &str) {
        self.timer_changes.push(TimerChange::Clear(name.into()));
    }

    /// Removes all timers of the key.
    pub fn clear_timers(&mut self) {
        self.timer_changes.push(TimerChange::ClearAll);
    }

    /// Frees the key's state, so that its next call starts from the default. Its timers stay.
    pub fn clear_state(&mut self) {
        self.clears_state = true;
    }
}

fn from_millis(millis: i64) -> NaiveDateTime {
    let limit = if millis < 0 { NaiveDateTime::MIN } else { NaiveDateTime::MAX };
    DateTime::from_timestamp_millis(millis).map_or(limit, |time| time.naive_utc())
}
