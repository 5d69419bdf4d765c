//! Speaks the API for statements.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::Utc;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use udfkit_connectors::http::BETWEEN_WARNINGS;
use udfkit_sql::diagnostics::shortened;
use udfkit_sql::{Error, Result};
use ureq::http::{Method, StatusCode};
use url::Url;

use super::account::{Account, Site};
use super::service::{Paging, Request, Service, with_page};
use crate::message::MAX_NOTE_CHARS;
use crate::schema::Schema;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub struct Statements {
    service: Arc<Service>,
    organization: String,
    pub site: Site,
    compute_pool: String,
    principal: Option<String>,
    /// Each is given only once.
    warnings: Mutex<HashSet<String>>,
}

/// What a statement is asked to do.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Spec {
    #[serde(rename = "statement")]
    pub sql: String,
    pub properties: BTreeMap<String, String>,
}

#[derive(Deserialize)]
pub struct Statement {
    #[serde(default)]
    pub spec: Spec,
    pub status: Status,
}

#[derive(Deserialize)]
pub struct Status {
    pub phase: Phase,
    detail: Option<String>,
    warnings: Option<Vec<Remark>>,
    /// A statement that is pending or has failed may have none.
    pub traits: Option<Traits>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Phase {
    Running,
    Degraded,
    Completed,
    Failing,
    Failed,
    Stopping,
    Stopped,
    Deleting,
    /// The list of phases is open, and one that is unknown is waited out too.
    #[serde(other)]
    Pending,
}

#[derive(Default, Deserialize)]
pub struct Traits {
    pub sql_kind: Option<String>,
    pub is_bounded: Option<bool>,
    pub is_append_only: Option<bool>,
    pub upsert_columns: Option<Vec<usize>>,
    pub schema: Option<Schema>,
}

/// A warning or an exception.
#[derive(Deserialize)]
struct Remark {
    message: Option<String>,
}

#[derive(Deserialize)]
struct Listed<T> {
    data: Option<Vec<T>>,
}

#[derive(Deserialize)]
struct Results {
    metadata: Paging,
    results: Listed<Change>,
}

#[derive(Deserialize)]
pub struct Change {
    /// A result that only grows may leave it out.
    #[serde(default)]
    pub op: usize,
    pub row: Vec<Value>,
}

pub struct Page {
    pub changes: Vec<Change>,
    /// The token of the following page.
    pub next: Option<String>,
}

/// The pauses between polls, which grow.
pub struct Backoff(Duration);

impl Backoff {
    pub fn new() -> Self {
        Self(FIRST_PAUSE)
    }

    pub async fn pause(&mut self) {
        tokio::time::sleep(self.0).await;
        self.0 = LONGEST_PAUSE.min(self.0 * 3 / 2);
    }
}

impl Phase {
    pub fn is_alive(self) -> bool {
        matches!(self, Self::Pending | Self::Running | Self::Degraded)
    }
}

impl Spec {
    /// Confluent Cloud may add properties of its own to those that it was sent.
    pub fn is_met_by(&self, stored: &Self) -> bool {
        self.sql == stored.sql
            && self.properties.iter().all(|(key, value)| stored.properties.get(key) == Some(value))
    }
}

/// A name that no other statement has.
pub fn new_name() -> String {
    format!("udfkit-{}-{:016x}", Utc::now().format("%Y-%m-%d-%H%M%S"), rand::random::<u64>())
}

impl Statements {
    pub fn new(account: Account) -> Self {
        let Account { statements, organization, site, compute_pool, principal, .. } = account;
        Self {
            service: Service::new(statements),
            organization,
            site,
            compute_pool,
            principal,
            warnings: Mutex::default(),
        }
    }

    /// However often the request arrives, its name lets it start only one statement.
    pub async fn create(&self, name: &str, Spec { sql, properties }: &Spec) -> Result<()> {
        let mut spec = json!({ "statement": sql, "properties": properties, "compute_pool_id": self.compute_pool });
        self.principal.iter().for_each(|principal| spec["principal"] = principal.as_str().into());
        let reply = self.service.post(self.url(&[]), json!({ "name": name, "spec": spec })).await?;
        if reply.status == StatusCode::CONFLICT && self.find(name).await?.is_some() {
            return Ok(());
        }
        self.service.read::<Statement>(&reply).map(drop)
    }

    pub async fn find(&self, name: &str) -> Result<Option<Statement>> {
        let reply = self.service.get(self.url(&[name])).await?;
        (reply.status != StatusCode::NOT_FOUND).then(|| self.service.read(&reply)).transpose()
    }

    /// The status of a statement that is alive or has completed. Any other is an error.
    pub async fn status(&self, name: &str) -> Result<Status> {
        let error = match self.find(name).await?.map(|statement| statement.status) {
            Some(status) if status.phase.is_alive() || status.phase == Phase::Completed => {
                self.warn(name, &status);
                return Ok(status);
            }
            Some(Status { phase: Phase::Failing | Phase::Failed, detail, .. }) => {
                self.cause_of_failure(name, detail).await
            }
            Some(Status { phase: Phase::Stopping | Phase::Stopped, detail, .. }) => {
                let detail = detail.filter(|detail| !detail.is_empty());
                detail.into_iter().fold(Error::new("the statement was stopped"), |error, why| {
                    error.with_note(self.note(&why))
                })
            }
            _ => Error::new("the statement was deleted"),
        };
        Err(error.with_note(format!("the statement is {name}")))
    }

    /// Waits until a statement runs or has completed.
    pub async fn started(&self, name: &str) -> Result<Status> {
        let (mut backoff, mut last_warning) = (Backoff::new(), Instant::now());
        loop {
            let status = self.status(name).await?;
            if status.phase != Phase::Pending {
                return Ok(status);
            }
            if last_warning.elapsed() > 3 * BETWEEN_WARNINGS {
                last_warning = Instant::now();
                log::warn!(target: "udfkit", "waiting for the compute pool {} to start the statement {name}", self.compute_pool);
            }
            backoff.pause().await;
        }
    }

    /// Runs a statement that has no rows to its end.
    pub async fn complete(&self, name: &str, spec: &Spec) -> Result<()> {
        self.create(name, spec).await?;
        self.completed(name).await
    }

    pub async fn completed(&self, name: &str) -> Result<()> {
        let mut backoff = Backoff::new();
        while self.started(name).await?.phase != Phase::Completed {
            backoff.pause().await;
        }
        Ok(())
    }

    /// None if the results are not ready.
    pub async fn page(&self, name: &str, token: Option<&str>) -> Result<Option<Page>> {
        let reply = self.service.get(with_page(self.url(&[name, "results"]), token)).await?;
        if !reply.status.is_success() {
            // What has become of the statement says more than the refusal.
            let status = self.status(name).await?;
            if reply.status == StatusCode::CONFLICT && status.phase.is_alive() {
                return Ok(None);
            }
        }
        let Results { metadata, results } = self.service.read(&reply)?;
        Ok(Some(Page { changes: results.data.unwrap_or_default(), next: metadata.next_token()? }))
    }

    /// That stops it too. Its name stays taken for a while.
    pub async fn delete(&self, name: &str) -> Result<()> {
        self.service.require_gone(&self.service.send(self.deletion(name)).await?)
    }

    /// Sends nothing more, except to delete this statement. It blocks.
    pub fn close(&self, last: Option<&str>) -> Result<()> {
        self.service.close(last.map(|name| self.deletion(name)))
    }

    fn deletion(&self, name: &str) -> Request {
        self.service.request(Method::DELETE, self.url(&[name]), None)
    }

    async fn cause_of_failure(&self, name: &str, detail: Option<String>) -> Error {
        let reply = self.service.get(self.url(&[name, "exceptions"])).await;
        let listed = reply.and_then(|reply| self.service.read::<Listed<Remark>>(&reply));
        let latest = listed.ok().and_then(|listed| listed.data?.into_iter().next()?.message);
        match (detail.filter(|detail| !detail.trim().is_empty()), latest) {
            (Some(detail), Some(latest)) if !detail.contains(&latest) => {
                self.service.says(&detail).with_note(self.note(&latest))
            }
            (Some(words), _) | (None, Some(words)) => self.service.says(&words),
            (None, None) => {
                Error::new("the statement has failed, and Confluent Cloud does not say why")
            }
        }
    }

    fn warn(&self, name: &str, status: &Status) {
        let trouble = status
            .detail
            .as_deref()
            .filter(|_| matches!(status.phase, Phase::Pending | Phase::Degraded));
        let warnings =
            status.warnings.iter().flatten().filter_map(|warning| warning.message.as_deref());
        for words in warnings.chain(trouble).filter(|words| !words.is_empty()) {
            let warning = format!("Confluent Cloud says of {name}: {}", self.note(words));
            if self.warnings.lock().insert(warning.clone()) {
                log::warn!(target: "udfkit", "{warning}");
            }
        }
    }

    fn note(&self, words: &str) -> String {
        shortened(&self.service.scrubbed(words), MAX_NOTE_CHARS)
    }

    fn url(&self, path: &[&str]) -> Url {
        let all = [
            "sql",
            "v1",
            "organizations",
            &self.organization,
            "environments",
            &self.site.environment,
            "statements",
        ];
        self.service.url(all.iter().chain(path).copied())
    }
}
