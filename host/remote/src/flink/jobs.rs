//! Follows the jobs that a script has started.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Deserialize;
use tokio::sync::OnceCell;
use udfkit_connectors::http::BETWEEN_WARNINGS;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::{Error, Result};

use super::client::Client;
use super::stack_trace;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long the cluster may be unreachable, as when another JobManager takes over.
const STATUS_TIMEOUT: Duration = Duration::from_secs(60);
/// The JobManager caches a job's exceptions for 3 s by default, so they can lag behind its status.
const STALE_EXCEPTIONS: Duration = Duration::from_secs(6);

/// What has become of the job with an id.
pub enum JobEvent<'a> {
    /// Flink has taken an insert.
    Submitted(&'a str),
    /// It has failed, and Flink tries it again.
    Restarting(&'a str, Error),
    /// An insert has read all its input.
    Finished(&'a str),
    /// The script is over, and an insert goes on.
    LeftRunning(&'a str),
}

pub struct Jobs {
    client: Arc<Client>,
    report: Box<dyn Fn(JobEvent<'_>) + Send + Sync>,
    running: Mutex<Vec<Job>>,
    /// The URL of the JobManager, which alone knows why a job has failed.
    dashboard: OnceCell<String>,
}

#[derive(Clone)]
struct Job {
    id: String,
    place: Place,
    is_query: bool,
    /// Why it last restarted. Each cause is reported only once.
    trouble: Option<String>,
    /// Since when the list of jobs lacks it, as it does while its JobMaster is slow.
    missing_since: Option<Instant>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Exceptions {
    exception_history: History,
}

/// The latest first.
#[derive(Deserialize)]
struct History {
    entries: Vec<Exception>,
}

#[derive(Deserialize)]
struct Exception {
    stacktrace: String,
}

impl Jobs {
    pub fn new(client: Arc<Client>, report: impl Fn(JobEvent<'_>) + Send + Sync + 'static) -> Self {
        Self {
            client,
            report: Box::new(report),
            running: Mutex::default(),
            dashboard: OnceCell::new(),
        }
    }

    pub fn add_insert(&self, id: &str, place: &Place) {
        (self.report)(JobEvent::Submitted(id));
        self.running.lock().push(Job::new(id, place, false));
    }

    /// Replaces the last query. The gateway reports a query's failure, but not a restart.
    pub fn follow_query(&self, id: Option<&str>, place: &Place) {
        let mut running = self.running.lock();
        running.retain(|job| !job.is_query);
        running.extend(id.map(|id| Job::new(id, place, true)));
    }

    /// Waits for one insert, or for all. The failure of any ends the wait.
    pub async fn wait(&self, id: Option<&str>) -> Result<()> {
        let is_awaited = |job: &Job| !job.is_query && id.is_none_or(|id| id == job.id);
        let mut pause = FIRST_PAUSE;
        while self.running.lock().iter().any(is_awaited) {
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause + FIRST_PAUSE / 5);
            self.refresh().await?;
        }
        Ok(())
    }

    /// Resolves if an insert fails.
    pub async fn failure(&self) -> Error {
        loop {
            tokio::time::sleep(LONGEST_PAUSE).await;
            if let Err(error) = self.refresh().await {
                return error;
            }
        }
    }

    pub fn leave(&self) {
        let mut running = self.running.lock();
        let inserts = running.drain(..).filter(|job| !job.is_query);
        inserts.for_each(|job| (self.report)(JobEvent::LeftRunning(&job.id)));
    }

    async fn refresh(&self) -> Result<()> {
        let jobs = self.running.lock().clone();
        if jobs.is_empty() {
            return Ok(());
        }
        let listed = self.list().await?;
        for job in jobs {
            let status = status_of(&job.id, &listed);
            if self.may_return(&job.id, status == "GONE") {
                continue;
            }
            if !matches!(status, "FINISHED" | "FAILED" | "CANCELED" | "GONE") {
                self.tell_of_restart(&job).await;
                continue;
            }
            self.running.lock().retain(|other| other.id != job.id);
            let Job { id, place, is_query, .. } = &job;
            let error = match status {
                _ if *is_query => continue,
                "FINISHED" => {
                    (self.report)(JobEvent::Finished(id));
                    continue;
                }
                "FAILED" => self.cause_of_failure(id).await,
                "CANCELED" => Error::new("the job was cancelled"),
                _ => Error::new("the cluster no longer knows the job"),
            };
            return Err(error.with_note(format!("the job is {id}")).at(place));
        }
        Ok(())
    }

    /// Whether the job is missing from the list, and has not been so for long.
    fn may_return(&self, id: &str, is_missing: bool) -> bool {
        let mut running = self.running.lock();
        let Some(job) = running.iter_mut().find(|job| job.id == id) else { return false };
        if is_missing && job.missing_since.is_none() && !job.is_query {
            log::warn!(target: "udfkit", "waiting up to {} s for Flink to list the job {id} again", STATUS_TIMEOUT.as_secs());
        }
        job.missing_since = is_missing.then(|| job.missing_since.unwrap_or_else(Instant::now));
        job.missing_since.is_some_and(|since| since.elapsed() < STATUS_TIMEOUT)
    }

    async fn list(&self) -> Result<Vec<Vec<String>>> {
        let (started, mut last_warning) = (Instant::now(), None::<Instant>);
        loop {
            match self.client.texts("SHOW JOBS").await {
                Err(error) if started.elapsed() < STATUS_TIMEOUT => {
                    if last_warning.is_none_or(|at| at.elapsed() > BETWEEN_WARNINGS) {
                        last_warning = Some(Instant::now());
                        log::warn!(target: "udfkit", "waiting for Flink to list its jobs: {error}");
                    }
                    tokio::time::sleep(LONGEST_PAUSE).await
                }
                listed => return listed,
            }
        }
    }

    /// A restart may begin and end between two polls of the status, so this reads the exceptions.
    async fn tell_of_restart(&self, job: &Job) {
        let Some(error) = self.latest_failure(&job.id).await else { return };
        let trouble = Some(error.to_string());
        if trouble == job.trouble {
            return;
        }
        // The job may have failed for good since it was listed.
        let listed = self.list().await.unwrap_or_default();
        if matches!(status_of(&job.id, &listed), "FAILING" | "FAILED") {
            return;
        }
        let mut running = self.running.lock();
        if let Some(job) = running.iter_mut().find(|j| j.id == job.id && j.trouble != trouble) {
            job.trouble = trouble;
            (self.report)(JobEvent::Restarting(&job.id, error.at(&job.place)));
        }
    }

    async fn cause_of_failure(&self, id: &str) -> Error {
        let started = Instant::now();
        loop {
            match self.latest_failure(id).await {
                Some(error) => return error,
                None if started.elapsed() < STALE_EXCEPTIONS => {
                    tokio::time::sleep(FIRST_PAUSE).await
                }
                None => {
                    return Error::new("the job has failed")
                        .with_help("Flink's dashboard tells why");
                }
            }
        }
    }

    async fn latest_failure(&self, id: &str) -> Option<Error> {
        let dashboard = self.dashboard.get_or_try_init(|| self.find_dashboard()).await.ok()?;
        let url = format!("{dashboard}/jobs/{id}/exceptions?maxExceptions=1");
        let Exceptions { exception_history } = self.client.try_get(url).await?;
        Some(stack_trace::error(&exception_history.entries.first()?.stacktrace))
    }

    async fn find_dashboard(&self) -> Result<String> {
        if self.client.is_udfkit {
            return Ok(self.client.url("v1"));
        }
        let settings = self.client.settings().await?;
        let setting = |key: &str| settings.get(key).map(String::as_str);
        let host = setting("rest.address").or(setting("jobmanager.rpc.address"));
        // To the gateway, these mean its own machine.
        let host = host.filter(|host| !matches!(*host, "localhost" | "127.0.0.1" | "0.0.0.0"));
        let scheme =
            if setting("security.ssl.rest.enabled") == Some("true") { "https" } else { "http" };
        let port = setting("rest.port").unwrap_or("8081");
        Ok(format!("{scheme}://{}:{port}", host.unwrap_or(self.client.host())))
    }
}

impl Job {
    fn new(id: &str, place: &Place, is_query: bool) -> Self {
        Self {
            id: id.to_owned(),
            place: place.clone(),
            is_query,
            trouble: None,
            missing_since: None,
        }
    }
}

/// From the rows of `SHOW JOBS`.
fn status_of<'a>(id: &str, listed: &'a [Vec<String>]) -> &'a str {
    let row = listed.iter().find(|row| row.first().is_some_and(|first| first == id));
    row.and_then(|row| row.get(2)).map_or("GONE", String::as_str)
}
