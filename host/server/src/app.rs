//! What every route can reach.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::State;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use udfkit_connectors::options::Variables;
use udfkit_engine::{ArtifactStore, Session};
use udfkit_sql::{Error, Result};
use uuid::Uuid;

use crate::builds::Builds;
use crate::http::Refusal;
use crate::results::{KeptRows, Output};
use crate::sessions::{Client, Sessions};
use crate::statements::{Origin, Runner, Statement, Submission};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What a server starts with.
pub struct Config {
    pub session: Session,
    /// The runtime for queries. It must have other threads than the one that the server runs on.
    pub engine: Handle,
    pub store: ArtifactStore,
    /// For `${NAME}` in the page's cells.
    pub variables: Variables,
    /// The folder for the page's cells. It is created with the first one.
    pub cells: PathBuf,
    pub tools: Arc<dyn Tools>,
}

/// What needs Cargo, a JDK or the sources that the command carries. Each may block.
pub trait Tools: Send + Sync {
    /// The JAR of a crate's release build if there is a `folder`, or else of the artifact.
    fn jar(&self, artifact: &str, folder: Option<&str>, java_package: &str) -> Result<Vec<u8>>;

    /// The statements that register an artifact's functions.
    fn registration(&self, artifact: &str) -> Result<String>;

    /// Of the crate that the email walkthrough needs. It does not wait for the build.
    fn start_example_build(&self, builds: &Builds) -> Result<()>;
}

pub type Shared = State<Arc<App>>;

pub struct App {
    pub runner: Arc<Runner>,
    pub sessions: Sessions,
    pub builds: Builds,
    pub store: ArtifactStore,
    pub variables: Variables,
    pub cells: PathBuf,
    pub tools: Arc<dyn Tools>,
    pub instance: Uuid,
    pub started: Instant,
}

impl App {
    pub fn new(Config { session, engine, store, variables, cells, tools }: Config) -> Self {
        let runner = Runner::new(session, engine);
        let (builds, sessions) = (Builds::new(runner.clone()), Sessions::default());
        let (instance, started) = (Uuid::new_v4(), Instant::now());
        Self { runner, sessions, builds, store, variables, cells, tools, instance, started }
    }

    /// Runs a statement of the server's own to its end, and keeps it out of the history. Dropping this stops it.
    pub async fn run(&self, sql: String, client: &Arc<Client>) -> Result<Ended, Refusal> {
        self.finish(self.runner.prepare_one(sql, client, Origin::Page).await?).await
    }

    pub async fn finish(&self, submission: Submission) -> Result<Ended, Refusal> {
        struct StopOnDrop(Arc<Statement>);
        impl Drop for StopOnDrop {
            fn drop(&mut self) {
                self.0.stop();
            }
        }
        let statement = StopOnDrop(submission.statement.clone());
        let outcome =
            self.runner.start(submission).await.map_err(|crash| Error::new(crash.to_string()))?;
        let rows = statement.0.progress().output.and_then(Output::into_kept);
        Ok(Ended { statement: statement.0.clone(), rows, outcome })
    }
}

pub struct Ended {
    pub statement: Arc<Statement>,
    /// Also those before a failure.
    pub rows: Option<Arc<Mutex<KeptRows>>>,
    pub outcome: Result<()>,
}
