//! One statement, from its submission to its end.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use chrono::{DateTime, Utc};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;
use udfkit_connectors::monitor::Monitor;
use udfkit_sql::diagnostics::shortened;
use udfkit_sql::syntax::{Command, Show};
use uuid::Uuid;

use crate::problem::Problem;
use crate::results::Output;

const MAX_SQL_CHARS: usize = 100_000;
const MAX_RATES: usize = 300;

pub struct Statement {
    pub id: u64,
    /// What the gateway knows it by.
    pub handle: Uuid,
    pub client: Uuid,
    /// With stars for its secrets.
    sql: Mutex<String>,
    pub kind: Kind,
    pub origin: Origin,
    pub started_at: DateTime<Utc>,
    pub monitor: Arc<Monitor>,
    progress: watch::Sender<Progress>,
    rates: Mutex<Rates>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Query,
    Insert,
    /// `SHOW JOBS`, which a client asks again and again while it waits.
    #[serde(rename = "other")]
    Poll,
    Other,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Page,
    Gateway,
    Init,
    Produce,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Pending,
    Running,
    Finished,
    Stopped,
    Failed,
    /// An earlier statement of its script has failed, or was stopped.
    Skipped,
}

#[derive(Clone, Default)]
pub struct Progress {
    pub state: State,
    /// Whether the engine has taken it. A bounded `INSERT` is then complete.
    pub is_accepted: bool,
    pub is_unbounded: bool,
    pub output: Option<Output>,
    /// Whether nobody will read its rows any more.
    pub is_released: bool,
    pub is_stopping: bool,
    pub ended_at: Option<DateTime<Utc>>,
    pub error: Option<Problem>,
}

/// Rows in one second.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Rate {
    pub read: u64,
    pub written: u64,
}

#[derive(Default)]
struct Rates {
    latest: VecDeque<Rate>,
    counted: Rate,
}

impl Kind {
    pub fn of(command: &Command) -> Self {
        match command {
            Command::Query(_) => Self::Query,
            Command::Inserts(_) => Self::Insert,
            Command::CreateTable(_, table) if table.query.is_some() => Self::Insert,
            Command::Show(Show::Jobs) => Self::Poll,
            _ => Self::Other,
        }
    }
}

impl Statement {
    pub fn new(sql: &str, kind: Kind, origin: Origin, client: Uuid) -> Arc<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(1);
        Arc::new(Self {
            id: COUNT.fetch_add(1, Relaxed),
            handle: Uuid::new_v4(),
            client,
            sql: shortened(sql, MAX_SQL_CHARS).into(),
            kind,
            origin,
            started_at: Utc::now(),
            monitor: Arc::default(),
            progress: watch::Sender::default(),
            rates: Mutex::default(),
        })
    }

    /// Flink makes a job only of a query or an `INSERT`.
    pub fn job_id(&self) -> Option<String> {
        matches!(self.kind, Kind::Query | Kind::Insert).then(|| format!("{:032x}", self.id))
    }

    pub fn sql(&self) -> String {
        self.sql.lock().clone()
    }

    pub fn progress(&self) -> Progress {
        self.progress.borrow().clone()
    }

    pub fn has_ended(&self) -> bool {
        self.progress.borrow().ended_at.is_some()
    }

    /// Waits until the condition holds, or the statement has ended.
    pub async fn until(&self, holds: impl Fn(&Progress) -> bool) -> Progress {
        _ = self.progress.subscribe().wait_for(|now| now.ended_at.is_some() || holds(now)).await;
        self.progress()
    }

    pub async fn end(&self) -> Progress {
        self.until(|_| false).await
    }

    pub fn stop(&self) {
        self.progress.send_modify(|progress| progress.is_stopping = true);
    }

    /// Frees its rows, and stops it unless it is an `INSERT`, whose job outlasts its client.
    pub fn release(&self) {
        self.progress.send_modify(|progress| {
            (progress.output, progress.is_released) = (None, true);
            progress.is_stopping |= self.kind != Kind::Insert;
        });
    }

    /// Its text comes again, since an earlier statement of its script may have created a function with secrets.
    pub(super) fn note_start(&self, sql: &str) {
        *self.sql.lock() = shortened(sql, MAX_SQL_CHARS);
        self.progress.send_modify(|progress| progress.state = State::Running);
    }

    pub(super) fn note_accepted(&self, is_unbounded: bool, output: Option<Output>) {
        self.progress.send_modify(|progress| {
            (progress.is_accepted, progress.is_unbounded) = (true, is_unbounded);
            progress.output = output.filter(|_| !progress.is_released);
        });
    }

    pub fn note_end(&self, state: State, error: Option<Problem>) {
        self.sample_rates();
        self.progress.send_modify(|progress| {
            (progress.state, progress.error, progress.ended_at) = (state, error, Some(Utc::now()));
        });
    }

    pub fn rows(&self) -> Rate {
        Rate {
            read: self.monitor.rows_read.load(Relaxed),
            written: self.monitor.rows_written.load(Relaxed),
        }
    }

    /// For each second, the latest last.
    pub fn rates(&self) -> Vec<Rate> {
        self.rates.lock().latest.iter().copied().collect()
    }

    /// To be called once a second.
    pub(super) fn sample_rates(&self) {
        let mut rates = self.rates.lock();
        let now = self.rows();
        let before = std::mem::replace(&mut rates.counted, now);
        rates.latest.push_back(Rate {
            read: now.read - before.read,
            written: now.written - before.written,
        });
        if rates.latest.len() > MAX_RATES {
            rates.latest.pop_front();
        }
    }
}
