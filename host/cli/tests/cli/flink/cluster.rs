//! A JobManager, its TaskManagers and a SQL Gateway, each a process of its own.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;
use test_support::ROOT;

use crate::servers::{Server, empty_folder, has_jdk, http, new_port, wait_until, without_places};
use crate::support::{Outcome, json, runner, sorted_lines};

/// Cargo builds it for the tests, which spares them the minutes of a first `udfkit package`.
pub static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_BIN_EXE_udfkit")).with_file_name("deps");
    folder.join(format!("{DLL_PREFIX}udfkit_flink{DLL_SUFFIX}"))
});

pub struct Cluster {
    pub folder: PathBuf,
    pub task_managers: Vec<Server>,
    /// Empty for the release of tests/jvm/pom.xml.
    pub version: &'static str,
    dashboard: u16,
    pub gateway: u16,
    _servers: Vec<Server>,
}

impl Cluster {
    pub fn shared() -> Option<&'static Self> {
        static SHARED: LazyLock<Cluster> = LazyLock::new(|| Cluster::start("flink", "", 2, &[]));
        has_jdk().then(|| &*SHARED)
    }

    /// `options` are for the JVMs of the TaskManagers.
    pub fn own(
        name: &str,
        version: &'static str,
        task_managers: usize,
        options: &[&str],
    ) -> Option<Self> {
        has_jdk().then(|| Self::start(name, version, task_managers, options))
    }

    fn start(name: &str, version: &'static str, task_managers: usize, options: &[&str]) -> Self {
        let (folder, [dashboard, rpc, gateway]) =
            (empty_folder(name), [(); 3].map(|()| new_port()));
        let mut configure = Command::new(ROOT.join("scripts/flink"));
        configure
            .arg("configure")
            .arg(&folder)
            .args([dashboard, rpc, gateway].map(|port| port.to_string()));
        Outcome::of(configure.env("FLINK_VERSION", version)).success();

        let mut cluster = Self {
            folder,
            task_managers: Vec::new(),
            version,
            dashboard,
            gateway,
            _servers: Vec::new(),
        };
        let servers = ["jobmanager", "gateway"].map(|role| cluster.spawn(role, role, &[]));
        (0..task_managers).for_each(|_| cluster.add_task_manager(options));
        cluster._servers = servers
            .into_iter()
            .zip([dashboard, gateway])
            .map(|(server, port)| server.on(port))
            .collect();
        wait_until("the TaskManagers have joined", || {
            cluster.get("overview")["taskmanagers"] == task_managers
        });
        cluster
    }

    pub fn add_task_manager(&mut self, options: &[&str]) {
        let name = format!("taskmanager-{}", new_port());
        // The jobs are too short for the optimizing compiler to pay.
        let options = [options, &["-XX:TieredStopAtLevel=1"]].concat();
        self.task_managers.push(self.spawn("taskmanager", &name, &options));
    }

    fn spawn(&self, role: &str, name: &str, options: &[&str]) -> Server {
        let mut script = Server::script("scripts/flink");
        script.arg(role).arg(&self.folder).args(options).env("FLINK_VERSION", self.version);
        Server::start(&mut script, &self.folder.join(format!("{name}.log")))
    }

    /// A resource of the JobManager's REST API, or null.
    pub fn get(&self, path: &str) -> Value {
        let reply = http().get(format!("http://127.0.0.1:{}/{path}", self.dashboard)).call();
        reply.map_or(Value::Null, |mut reply| {
            serde_json::from_reader(reply.body_mut().as_reader()).unwrap()
        })
    }

    /// The job with this `pipeline.name`, once it is in this state.
    pub fn job(&self, name: &str, state: &str) -> String {
        let find = || {
            let jobs = self.get("jobs/overview")["jobs"].take();
            let job =
                jobs.as_array()?.iter().find(|job| job["name"] == name && job["state"] == state)?;
            Some(job["jid"].as_str()?.to_owned())
        };
        wait_until(&format!("{name} is {state}"), || find().is_some());
        find().unwrap()
    }

    pub fn cancel(&self, job: &str) {
        let url = format!("http://127.0.0.1:{}/jobs/{job}?mode=cancel", self.dashboard);
        http().patch(url).send_empty().unwrap();
    }

    pub fn logs(&self) -> String {
        self.task_managers.iter().map(Server::log).collect()
    }

    /// `udfkit run - --on-flink`, for JSON Lines.
    pub fn runner(&self) -> Command {
        runner(&["--format=json", &format!("--on-flink=127.0.0.1:{}", self.gateway)])
    }

    pub fn runner_with(&self, library: &Path) -> Command {
        let mut command = self.runner();
        command.arg("--native-lib").arg(library);
        command
    }

    /// A runner for the portable back end, and one for the native.
    pub fn both_runners(&self) -> [Command; 2] {
        [self.runner(), self.runner_with(&LIBRARY)]
    }

    pub fn run(&self, script: &str) -> Outcome {
        Outcome::with_input(&mut self.runner(), script.as_bytes())
    }

    /// The rows that the script gives both here and embedded, sorted.
    #[track_caller]
    pub fn agreed(&self, script: &str) -> String {
        self.agreed_by(self.runner(), script)
    }

    #[track_caller]
    pub fn agreed_by(&self, mut runner: Command, script: &str) -> String {
        let rows = sorted_lines(&Outcome::with_input(&mut runner, script.as_bytes()).success());
        assert_eq!(rows, sorted_lines(&json(script)), "Flink is on the left:\n{script}");
        rows
    }

    /// The words of a failure.
    #[track_caller]
    pub fn error_text(&self, script: &str) -> String {
        failure_text(self.run(script))
    }
}

#[track_caller]
pub fn failure_text(outcome: Outcome) -> String {
    let words = without_places(&outcome.failure());
    words.split_inclusive('\n').filter(|line| !line.contains("the job is")).collect()
}
