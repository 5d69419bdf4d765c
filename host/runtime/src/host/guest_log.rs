//! Passes a guest's log records to the `log` crate, at a rate that a person can read.

use std::mem;
use std::time::{Duration, SystemTime};

use log::{Level, Log, Metadata, Record};
use parking_lot::Mutex;

use crate::limits::{Limit, Resource};
use crate::secrets::Secrets;
use crate::{Environment, Logger};

const WINDOW: Duration = Duration::from_secs(1);
pub(crate) const MAX_RECORD_BYTES: usize = 4096;

/// The log of one call site, shared by its instances.
pub(crate) struct GuestLog {
    /// None if it drops every record.
    target: Option<String>,
    /// Its clock stands still in a test, so that the same records are dropped every time.
    environment: Environment,
    window: Mutex<Window>,
}

struct Window {
    start: SystemTime,
    rate: Limit,
    written: u64,
    dropped: u64,
}

impl GuestLog {
    pub fn new(target: &str, environment: &Environment) -> Self {
        let mut log = Self::silent(environment);
        log.target = Some(target.into());
        log
    }

    pub fn silent(environment: &Environment) -> Self {
        let rate = environment.limits().of(Resource::LogRate);
        let window = Window { start: environment.now(), rate, written: 0, dropped: 0 };
        Self { target: None, environment: environment.clone(), window: Mutex::new(window) }
    }

    pub fn write(&self, level: Level, message: &str, secrets: &Secrets) {
        let Environment { log_level, logger, .. } = &self.environment;
        let is_wanted = |target: &&String| {
            let metadata = Metadata::builder().target(target).level(level.min(Level::Info)).build();
            level <= *log_level && logger.enabled(&metadata)
        };
        let Some(target) = self.target.as_ref().filter(is_wanted) else { return };
        let mut window = self.window.lock();
        let now = self.environment.now();
        if !now.duration_since(window.start).is_ok_and(|elapsed| elapsed < WINDOW) {
            (window.start, window.written) = (now, 0);
            window.report_dropped(target, logger);
        }
        if window.written == window.rate.amount {
            window.dropped += 1;
            return;
        }
        window.written += 1;
        let kept = &message[..message.floor_char_boundary(MAX_RECORD_BYTES)];
        let ellipsis = if kept.len() < message.len() { "…" } else { "" };
        // Past the process's own level, which would turn on the debug records of every library too.
        let text = format_args!("{}{ellipsis}", secrets.hide(kept));
        logger.log(&Record::builder().target(target).level(level).args(text).build());
    }
}

impl Window {
    fn report_dropped(&mut self, target: &str, logger: &Logger) {
        if let dropped @ 1.. = mem::take(&mut self.dropped) {
            log::warn!(logger: logger, target: target, "{dropped} more not shown, over {}", self.rate);
        }
    }
}

impl Drop for GuestLog {
    fn drop(&mut self) {
        if let Some(target) = &self.target {
            self.window.get_mut().report_dropped(target, &self.environment.logger);
        }
    }
}
