//! Runs the steps of a script in a session of a SQL Gateway.

use std::sync::Arc;

use futures::StreamExt;
use udfkit_connectors::settings::{CHECKPOINT_INTERVAL, TIME_ZONE};
use udfkit_engine::Rows;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::literal;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::{Error, Result};

use super::client::{Client, DEFAULTS, Operation};
use super::jobs::{JobEvent, Jobs};
use super::results::{self, Page};
use crate::remote::Remote;
use crate::rows::{Changelog, Shape};
use crate::step::Step;

/// A session of a SQL Gateway. Clones share it.
#[derive(Clone)]
pub struct Gateway {
    client: Arc<Client>,
    jobs: Arc<Jobs>,
}

impl Remote for Gateway {
    type Step = Step;

    fn place(step: &Step) -> &Place {
        &step.place
    }

    async fn execute(&self, step: &Step) -> Result<Option<Rows>> {
        self.run(step).await.map_err(|error| error.at(&step.place))
    }

    async fn wait_for_inserts(&self) -> Result<()> {
        self.jobs.wait(None).await
    }

    fn close(&self) {
        self.client.close();
        self.jobs.leave();
    }
}

impl Gateway {
    /// Checks that a gateway answers at `host:port` or a URL. `report` gets the events of jobs.
    pub fn find(
        address: &str,
        report: impl Fn(JobEvent<'_>) + Send + Sync + 'static,
    ) -> Result<Self> {
        let client = Arc::new(Client::find(address)?);
        Ok(Self { jobs: Arc::new(Jobs::new(client.clone(), report)), client })
    }

    /// Whether it is `udfkit serve`, which takes an artifact as it is, and no JAR.
    pub fn takes_artifacts(&self) -> bool {
        self.client.is_udfkit
    }

    async fn run(&self, step: &Step) -> Result<Option<Rows>> {
        let version = &self.client.version;
        if let Some(function) = &step.process_function
            && !self.client.is_udfkit
            && ["1.", "2.0."].iter().any(|older| version.starts_with(older))
        {
            return Err(Error::new(format!(
                "the process function {function} needs Flink 2.1 or later, and this is {version}"
            ))
            .with_help("use a later cluster, or run the script without --on-flink"));
        }
        self.client.close_results().await;
        // Asked first, so that an unbounded insert has nothing left to do once it is submitted.
        let lacks_checkpoints = step.leaves_job_running()
            && !self.client.is_udfkit
            && !self.client.settings().await?.contains_key(CHECKPOINT_INTERVAL);
        let (operation, first) = self
            .client
            .execute(&step.sql, &step.settings, step.may_repeat())
            .await
            .map_err(|e| step.locate(e))?;
        for (key, value) in DEFAULTS.into_iter().filter(|(key, _)| step.resets(key)) {
            self.client.texts(&format!("SET {} = {}", literal(key), literal(value))).await?;
        }
        match &first.job {
            Some(job) if !first.is_query => {
                self.jobs.add_insert(job, &step.place);
                if !step.is_unbounded {
                    self.jobs.wait(Some(job)).await?;
                } else if lacks_checkpoints {
                    log::warn!(
                        target: "udfkit",
                        "without '{CHECKPOINT_INTERVAL}', Flink commits no offsets, publishes no files and restarts no job",
                    );
                }
                Ok(None)
            }
            _ if first.has_content => self.rows(step, operation, first).await.map(Some),
            _ => Ok(None),
        }
    }

    async fn rows(&self, step: &Step, operation: Operation, first: Page) -> Result<Rows> {
        let columns = results::columns(&first)?;
        let shape = match (first.is_query, step.is_unbounded) {
            (false, _) => Shape::Report,
            (true, false) => Shape::Bounded { key: Vec::new() },
            (true, true) => Shape::Unbounded { is_updating: self.updates(step).await? },
        };
        self.jobs.follow_query(first.job.as_deref(), &step.place);

        let (fields, secrets) =
            (columns.clone(), (!first.is_query).then(|| step.place.source.secrets.clone()));
        let pages = operation.pages(first);
        let batches =
            pages.map(move |page| results::batch(&page?, &fields, secrets.as_deref())).boxed();
        let zone =
            step.settings.get(TIME_ZONE).map_or(Ok(Zone::UTC), |name| Zone::of_session(name))?;
        let jobs = self.jobs.clone();
        Ok(Changelog { columns, shape, zone, batches }
            .into_rows(step, async move { jobs.failure().await }))
    }

    /// Whether a query updates its rows. The output needs that up front, so it asks for the plan.
    async fn updates(&self, query: &Step) -> Result<bool> {
        let explained = self.client.texts(&format!("EXPLAIN CHANGELOG_MODE {}", query.sql)).await?;
        let plan = explained.concat().concat();
        if self.client.is_udfkit {
            return Ok(plan.lines().next().is_some_and(|result| result.contains("with updates")));
        }
        let mode_of_result = plan.split("changelogMode=[").nth(1);
        Ok(mode_of_result.is_some_and(|mode| !mode.starts_with("I]")))
    }
}
