//! Where the log records of one query go.

use std::fmt;
use std::sync::Arc;

use log::{Log, Metadata, Record};

/// By default it is the logger of the process.
#[derive(Clone, Default)]
pub struct Logger(Option<Arc<dyn Log>>);

impl Logger {
    /// One that gets the records in place of the logger of the process.
    pub fn new(own: Arc<dyn Log>) -> Self {
        Self(Some(own))
    }

    fn inner(&self) -> &dyn Log {
        self.0.as_deref().unwrap_or_else(|| log::logger())
    }
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        (self.0.is_some() || metadata.level() <= log::max_level()) && self.inner().enabled(metadata)
    }

    fn log(&self, record: &Record<'_>) {
        self.inner().log(record);
    }

    fn flush(&self) {}
}

impl fmt::Debug for Logger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logger").finish_non_exhaustive()
    }
}
