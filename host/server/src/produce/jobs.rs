//! A job is an `INSERT` of a request's records, so they go through the table's own formats.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;
use serde_json::{Value as Json, json};
use udfkit_connectors::settings::{DRY_RUN, FOLLOW_MEMORY_TABLES, SCAN_END, SCAN_START};
use udfkit_sql::Error;
use udfkit_sql::types::{BatchBuilder, arrow_schema, quoted};

use super::records::Record;
use super::target::Target;
use crate::app::App;
use crate::http::Refusal;
use crate::sessions::Client;
use crate::statements::{Origin, State, Statement};

const MAX_JOBS: usize = 100;
const RECORDS: &str = "$records";

/// The latest first. Clones share them.
#[derive(Clone, Default)]
pub struct Jobs(Arc<Mutex<VecDeque<Job>>>);

struct Job {
    statement: Arc<Statement>,
    table: String,
    topic: Option<String>,
    source: Source,
    count: usize,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Generated,
    Custom,
}

impl Jobs {
    pub async fn start(
        &self,
        app: &App,
        Target { table, mut session }: Target,
        source: Source,
        records: Vec<Record>,
    ) -> Result<Json, Refusal> {
        let (count, name, fields) = (records.len(), table.sql_name(), table.written_columns);
        let fill = async move || {
            let mut batch = BatchBuilder::new(&arrow_schema(&fields), records.len());
            records.iter().for_each(|record| batch.push(record));
            // What the server's own script has set must not change how these records are read.
            let mut settings = session.settings().clone();
            [DRY_RUN, FOLLOW_MEMORY_TABLES, SCAN_START, SCAN_END]
                .iter()
                .for_each(|key| settings.reset(Some(key)));
            session.create_table_of(RECORDS, &fields, batch.finish()?).await?;
            Ok::<_, Error>(Client::new(session.with_settings(settings)))
        };
        let client = app.runner.on_engine(fill).await??;
        let sql = format!("INSERT INTO {name} SELECT * FROM {}", quoted(RECORDS));
        let submission = app.runner.prepare_one(sql, &client, Origin::Produce).await?;
        let job = Job {
            statement: submission.statement.clone(),
            table: name,
            topic: table.topic,
            source,
            count,
        };
        app.runner.history.add(&job.statement);
        app.runner.start(submission);

        let (described, mut all) = (job.describe(), self.0.lock());
        all.push_front(job);
        all.truncate(MAX_JOBS);
        Ok(described)
    }

    pub fn all(&self) -> Json {
        self.0.lock().iter().map(Job::describe).collect()
    }

    pub fn get(&self, id: u64) -> Result<Json, Refusal> {
        self.0.lock().iter().find(|job| job.statement.id == id).map(Job::describe).ok_or_else(
            || {
                Refusal::not_found(
                    Error::new(format!("there is no job {id}"))
                        .with_note(format!("the server keeps the latest {MAX_JOBS}")),
                )
            },
        )
    }
}

impl Job {
    fn describe(&self) -> Json {
        let progress = self.statement.progress();
        let status = match progress.state {
            State::Pending | State::Running => "running",
            State::Finished => "completed",
            State::Failed => "failed",
            State::Stopped | State::Skipped => "stopped",
        };
        json!({
            "id": self.statement.id,
            "table": self.table,
            "topic": self.topic,
            "kind": self.source,
            "status": status,
            "count": self.count,
            "sent": self.statement.rows().written,
            "startedAt": self.statement.started_at.timestamp_millis(),
            "endedAt": progress.ended_at.map(|time| time.timestamp_millis()),
            "error": progress.error,
        })
    }
}
