//! Runs the command.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use serde_json::Value;
use test_support::{ROOT, scripts};

/// This limit on a wait only keeps a broken build from hanging.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// With the keys, these are the variables of `--on-confluent`.
const CONFLUENT: [&str; 9] = [
    "AUTH_MODE",
    "CLOUD_PROVIDER",
    "CLOUD_REGION",
    "COMPUTE_POOL_ID",
    "ENV_ID",
    "FLINK_PROPERTIES",
    "ORG_ID",
    "PRINCIPAL_ID",
    "REST_ENDPOINT",
];

pub fn udfkit() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_udfkit"));
    command
        .current_dir(&*ROOT)
        .env("UDFKIT_HOME", env!("CARGO_TARGET_TMPDIR"))
        .env("NO_COLOR", "1");
    // No test may reach the developer's own cluster.
    let is_default = |name: &str| {
        name.starts_with("KAFKA_")
            || name.starts_with("SCHEMA_REGISTRY_")
            || name.contains("_API_")
            || CONFLUENT.contains(&name)
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_default)) {
        command.env_remove(name);
    }
    command
}

/// `udfkit run -`, with the paths of the artifacts and of the conformance data in its environment.
pub fn runner(arguments: &[&str]) -> Command {
    let mut command = udfkit();
    command.args(["run", "-"]).args(arguments).envs(scripts::variables());
    command
}

fn spawn(command: &mut Command, script: &[u8]) -> Child {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that is used wrongly exits without reading.
    _ = child.stdin.take().unwrap().write_all(script);
    child
}

pub fn run(script: &str, arguments: &[&str]) -> Outcome {
    Outcome::with_input(&mut runner(arguments), script.as_bytes())
}

/// The rows of a script that succeeds, as JSON Lines.
pub fn json(script: &str) -> String {
    run(script, &["--format", "json"]).success()
}

pub fn rows(script: &str) -> Vec<Value> {
    json(script).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn sorted_lines(text: &str) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines.join("\n")
}

/// The message of a script that fails.
pub fn error(script: &str) -> String {
    run(script, &["--format", "json"]).failure()
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        Self::with_input(command, b"")
    }

    pub fn with_input(command: &mut Command, input: &[u8]) -> Self {
        Self::at_exit(spawn(command, input))
    }

    fn at_exit(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let outcome = Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        };
        assert!(!outcome.stderr.contains("panicked at"), "{}", outcome.stderr);
        outcome
    }

    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn failure(self) -> String {
        assert_eq!(self.status, Some(1), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

/// A run that does not end by itself.
pub struct Running {
    child: Option<Child>,
    stdout: Option<BufReader<ChildStdout>>,
}

impl Running {
    pub fn start(script: &str, arguments: &[&str]) -> Self {
        Self::of(&mut runner(arguments), script)
    }

    pub fn of(command: &mut Command, script: &str) -> Self {
        let mut child = spawn(command, script.as_bytes());
        Self { stdout: child.stdout.take().map(BufReader::new), child: Some(child) }
    }

    pub fn line(&mut self) -> String {
        next_line(self.child.as_ref().unwrap().id(), self.stdout.as_mut().unwrap())
    }

    pub fn error_line(&mut self) -> String {
        let child = self.child.as_mut().unwrap();
        // A larger buffer could take the next line with it.
        next_line(child.id(), BufReader::with_capacity(1, child.stderr.as_mut().unwrap()))
    }

    /// Sends Ctrl-C's signal, and gives what the run wrote after the lines already read.
    pub fn interrupt(self) -> Outcome {
        self.signal("INT")
    }

    pub fn signal(mut self, name: &str) -> Outcome {
        let child = self.child.take().unwrap();
        send_signal(name, child.id());
        let stdout = std::io::read_to_string(self.stdout.take().unwrap()).unwrap();
        Outcome { stdout, ..Outcome::at_exit(child) }
    }

    pub fn close_pipe(mut self) -> Outcome {
        self.stdout = None;
        Outcome::at_exit(self.child.take().unwrap())
    }
}

fn send_signal(name: &str, process: u32) {
    Outcome::of(Command::new("sh").args(["-c", &format!("kill -{name} {process}")])).success();
}

/// A process that stays silent is killed, so that its test fails and does not hang.
fn next_line(process: u32, output: impl BufRead) -> String {
    let (_reading, read) = mpsc::channel::<()>();
    std::thread::spawn(move || {
        if read.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
            send_signal("KILL", process);
        }
    });
    output.lines().next().expect("the run writes another line").unwrap()
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            _ = child.kill();
            _ = child.wait();
        }
    }
}
