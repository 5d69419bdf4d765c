//! Holds a guest's log records until its call has returned.
//!
//! A guest may run on a stack that the JVM does not know, where calling Java would crash it.

use std::cell::RefCell;

use log::{Level, LevelFilter, Log, Metadata};

pub struct Record {
    /// The function's name in SQL.
    pub function: String,
    pub level: Level,
    pub message: String,
}

thread_local! {
    static HELD: RefCell<Vec<Record>> = const { RefCell::new(Vec::new()) };
}

pub fn start() {
    if log::set_logger(&Holder).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}

pub fn are_held() -> bool {
    HELD.with_borrow(|held| !held.is_empty())
}

/// The records of this thread so far.
pub fn take() -> Vec<Record> {
    HELD.take()
}

struct Holder;

impl Log for Holder {
    /// Libraries log under module paths, and are left out.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        !metadata.target().contains("::")
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            let (function, message) = (record.target().into(), record.args().to_string());
            let record = Record { function, level: record.level(), message };
            _ = HELD.try_with(|held| held.borrow_mut().push(record));
        }
    }

    fn flush(&self) {}
}
