//! What one statement has done so far, for someone who watches it run.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use log::{Level, Log, Metadata, Record};
use parking_lot::{Mutex, MutexGuard};
use udfkit_runtime::Usage;
use udfkit_sql::diagnostics::shortened;

const MAX_FAILED_ROWS: usize = 100;
const MAX_LOG_RECORDS: usize = 200;
const MAX_TEXT_CHARS: usize = 2000;

/// It takes the same memory however long the statement runs.
#[derive(Default)]
pub struct Monitor {
    pub usage: Usage,
    pub rows_read: Arc<AtomicU64>,
    /// The changes that the statement has given to its reader, or to a table.
    pub rows_written: AtomicU64,
    observed: Mutex<Observed>,
}

#[derive(Default)]
pub struct Observed {
    /// In bytes, for each step that has state.
    pub state_sizes: BTreeMap<String, u64>,
    /// In milliseconds since 1970, for each table that is read with a watermark.
    pub watermarks: BTreeMap<String, i64>,
    pub failed_row_count: u64,
    /// The latest, in order.
    pub failed_rows: VecDeque<FailedRow>,
    /// The latest, in order.
    pub logs: VecDeque<LogRecord>,
    /// A table in memory whose writer waits until the statement reads on.
    pub blocked_table: Option<String>,
}

#[derive(Clone, serde::Serialize)]
pub struct FailedRow {
    /// A function or a topic.
    pub source: String,
    /// As JSON.
    pub arguments: String,
    pub error: String,
}

#[derive(Clone)]
pub struct LogRecord {
    pub level: Level,
    pub source: String,
    pub message: String,
}

impl Monitor {
    pub fn observed(&self) -> MutexGuard<'_, Observed> {
        self.observed.lock()
    }

    pub fn note_failed_row(&self, source: &str, arguments: &str, error: &str) {
        let [source, arguments, error] = [source, arguments, error].map(kept);
        let mut observed = self.observed();
        observed.failed_row_count += 1;
        push(&mut observed.failed_rows, FailedRow { source, arguments, error }, MAX_FAILED_ROWS);
    }
}

impl Log for Monitor {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &Record<'_>) {
        let (source, message) = (record.target().into(), kept(&record.args().to_string()));
        let record = LogRecord { level: record.level(), source, message };
        push(&mut self.observed().logs, record, MAX_LOG_RECORDS);
    }

    fn flush(&self) {}
}

fn kept(text: &str) -> String {
    shortened(text, MAX_TEXT_CHARS)
}

fn push<T>(latest: &mut VecDeque<T>, item: T, limit: usize) {
    if latest.len() == limit {
        latest.pop_front();
    }
    latest.push_back(item);
}
