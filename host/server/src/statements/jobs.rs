//! `SHOW JOBS` and `STOP JOB`, which on a server concern the statements of all sessions.

use std::sync::Arc;

use udfkit_engine::Rows;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::Value;
use udfkit_sql::{Error, Result};

use super::history::History;
use super::statement::{State, Statement};

impl History {
    pub(super) fn show_jobs(&self) -> Result<Rows> {
        let all = self.all();
        let jobs = all.iter().rev().filter_map(|statement| {
            let name = abbreviated(&statement.sql());
            let start = Value::Timestamp(statement.started_at.naive_utc());
            Some(vec![statement.job_id()?.into(), name.into(), status(statement).into(), start])
        });
        Rows::report(&["job id", "job name", "status", "start time"], jobs)
    }

    pub(super) async fn stop_job(&self, id: &str) -> Result<()> {
        let job = self.job(id)?;
        if job.has_ended() {
            return Err(Error::new(format!("the job has ended already: it is {}", status(&job))));
        }
        job.stop();
        job.end().await;
        Ok(())
    }

    pub fn job(&self, id: &str) -> Result<Arc<Statement>> {
        let found = u64::from_str_radix(id, 16).ok().and_then(|number| self.get(number));
        found.filter(|statement| statement.job_id().is_some()).ok_or_else(|| {
            Error::new(format!("there is no job '{id}'"))
                .with_help("SHOW JOBS lists the server's jobs")
        })
    }
}

/// In Flink's words.
fn status(statement: &Statement) -> &'static str {
    match statement.progress().state {
        State::Pending => "CREATED",
        State::Running => "RUNNING",
        State::Finished => "FINISHED",
        State::Stopped | State::Skipped => "CANCELED",
        State::Failed => "FAILED",
    }
}
