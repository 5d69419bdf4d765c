//! Collects log records for each test, although the `log` crate has one logger for the process.

use std::cell::RefCell;
use std::mem;
use std::sync::Arc;

use log::{Level, LevelFilter, Log, Metadata, Record};
use parking_lot::Mutex;

thread_local!(static CURRENT: RefCell<Option<Logs>> = const { RefCell::new(None) });

/// Log records, as the lines that the command would print. Clones share them.
#[derive(Clone, Default)]
pub struct Logs(Arc<Mutex<String>>);

impl Logs {
    /// Starts to collect the records of this thread.
    pub fn capture() -> Self {
        if log::set_logger(&Logger).is_ok() {
            log::set_max_level(LevelFilter::Info);
        }
        let logs = Self::default();
        logs.add_this_thread();
        logs
    }

    /// Collects the records of a further thread too.
    pub fn add_this_thread(&self) {
        CURRENT.set(Some(self.clone()));
    }

    /// The lines since the last call.
    pub fn take(&self) -> String {
        mem::take(&mut self.0.lock())
    }
}

struct Logger;

impl Log for Logger {
    /// Libraries log under module paths, and are left out.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        !metadata.target().contains("::")
    }

    fn log(&self, record: &Record<'_>) {
        let label = match record.level() {
            Level::Error => "error",
            Level::Warn => "warning",
            _ => "info",
        };
        let logs = CURRENT.try_with(|logs| logs.borrow().clone()).ok().flatten();
        if let Some(logs) = logs.filter(|_| self.enabled(record.metadata())) {
            *logs.0.lock() += &format!("{label}: {}: {}\n", record.target(), record.args());
        }
    }

    fn flush(&self) {}
}
