//! Confluent Cloud on loopback: its APIs for artifacts and statements, and a cloud's storage.
//!
//! Each exchange is written down, for `tools/check_confluent_api.py` to hold against the OpenAPI files.

mod artifacts;
mod canned;
mod flink;
mod protocol;
mod statements;
mod storage;

use std::cell::Cell;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use serde_json::{Value, json};
use udfkit_connectors::http::basic_login;

use crate::faults::web_server::{Reply, Request, WebServer};
use crate::flink::cluster::Cluster;
use crate::kafka::servers::Broker;
use crate::servers::empty_folder;
use crate::support::{Outcome, runner};
pub use artifacts::Artifacts;
use protocol::{Call, DATABASE, ENVIRONMENT, ORGANIZATION, POOL, REGION, failure};
use statements::Engine;
pub use statements::Statements;
pub use storage::SIGNATURE;
use storage::Storage;

/// The id and the secret of each key.
pub const FLINK_KEY: [&str; 2] = ["FLINKKEYID", "hush-flink"];
pub const ARTIFACT_KEY: [&str; 2] = ["CLOUDKEYID", "hush-cloud"];
pub const GLOBAL_KEY: [&str; 2] = ["GLOBALKEYID", "hush-global"];

pub struct Mock {
    pub api: WebServer,
    pub artifacts: Arc<Artifacts>,
    pub statements: Arc<Statements>,
    pub storage: Arc<Storage>,
}

impl Mock {
    /// With the [canned engine](canned).
    pub fn new() -> Self {
        Self::with_fault(|_, _, serve| serve())
    }

    /// `fault` gets each request, how often its target was asked for before, and the way to serve it.
    pub fn with_fault(
        fault: impl Fn(&Request, usize, &dyn Fn() -> Reply) -> Reply + Send + Sync + 'static,
    ) -> Self {
        Self::start(canned::Canned::default(), fault)
    }

    /// It runs its statements on the shared cluster, and has its topics in the shared broker.
    pub fn on_flink() -> Option<Self> {
        let engine = flink::Flink::new(Cluster::shared()?, Broker::shared()?);
        Some(Self::start(engine, |_, _, serve| serve()))
    }

    fn start(
        engine: impl Engine,
        fault: impl Fn(&Request, usize, &dyn Fn() -> Reply) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let (folder, storage) = (new_folder(), Arc::new(Storage::start()));
        let log = File::create(folder.join("exchanges.jsonl")).unwrap();
        let artifacts = Arc::new(Artifacts::new(storage.clone(), folder));
        let statements = Arc::new(Statements::new(engine, artifacts.clone()));
        let apis = (artifacts.clone(), statements.clone());
        let api = WebServer::start(move |request, earlier| {
            fault(request, earlier, &|| {
                let (status, reply) = serve(request, &apis.0, &apis.1);
                let body = serde_json::from_slice(&request.body).unwrap_or(Value::Null);
                let exchange = json!({ "target": request.target, "body": body, "status": status, "reply": reply });
                (&log).write_all(format!("{exchange}\n").as_bytes()).unwrap();
                (status, reply).into()
            })
        });
        Self { api, artifacts, statements, storage }
    }

    /// A command that has both endpoints here, and no other variable of an account.
    pub fn without_account(&self) -> Command {
        let mut command = runner(&["--on-confluent", "--format=json"]);

        for name in ["ENDPOINT_TEMPLATE", "ARTIFACT_ENDPOINT_TEMPLATE"] {
            command.env(name, format!("http://{}", self.api.address));
        }
        command
    }

    pub fn without_database(&self) -> Command {
        let mut command = self.without_account();
        command.envs([
            ("CLOUD_PROVIDER", "aws"),
            ("CLOUD_REGION", REGION),
            ("ORG_ID", ORGANIZATION),
            ("ENV_ID", ENVIRONMENT),
            ("COMPUTE_POOL_ID", POOL),
            ("FLINK_API_KEY", FLINK_KEY[0]),
            ("FLINK_API_SECRET", FLINK_KEY[1]),
            ("ARTIFACT_API_KEY", ARTIFACT_KEY[0]),
            ("ARTIFACT_API_SECRET", ARTIFACT_KEY[1]),
        ]);
        command
    }

    /// `udfkit run - --on-confluent`, for JSON Lines.
    pub fn runner(&self) -> Command {
        let mut command = self.without_database();
        command.args(["--database", DATABASE]);
        command
    }

    /// Whatever comes of it, no key and no signature may show.
    pub fn run(&self, script: &str, arguments: &[&str]) -> Outcome {
        let outcome = Outcome::with_input(self.runner().args(arguments), script.as_bytes());
        for secret in [FLINK_KEY, ARTIFACT_KEY].concat().into_iter().chain([SIGNATURE]) {
            assert!(!outcome.stderr.contains(secret), "{}", outcome.stderr);
        }
        outcome
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.statements.end_all();
    }
}

/// A test's mocks get the same folders in each run, so that no old recording stays.
fn new_folder() -> PathBuf {
    thread_local!(static COUNT: Cell<usize> = const { Cell::new(0) });
    let test = std::thread::current().name().unwrap().replace("::", "-");
    empty_folder(&format!("confluent/{test}-{}", COUNT.replace(COUNT.get() + 1)))
}

fn serve(request: &Request, artifacts: &Artifacts, statements: &Statements) -> (u16, Value) {
    let has = |key: [&str; 2]| request.header("authorization") == Some(&basic_login(key.join(":")));
    let call = Call::of(request);
    match call.path[..] {
        ["artifact", "v1", ref path @ ..] if has(ARTIFACT_KEY) || has(GLOBAL_KEY) => {
            artifacts.serve(&call, path)
        }
        [
            "sql",
            "v1",
            "organizations",
            ORGANIZATION,
            "environments",
            ENVIRONMENT,
            "statements",
            ref path @ ..,
        ] if has(FLINK_KEY) || has(GLOBAL_KEY) => statements.serve(&call, path),
        _ => failure(401, "Unauthorized"),
    }
}
