//! A JVM that loads and calls modules for a test. Driver.java is the other end.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::LazyLock;

use udfkit_jvm::{Error, Options};

pub type Classes = BTreeMap<String, Vec<u8>>;

/// The usual limit, and one at which nearly every block is a method.
pub const SPLIT_LIMITS: [usize; 2] = [Options::MAX_SPLIT_LIMIT, 40];

pub fn translate(module: &[u8], split_limit: usize) -> Result<Classes, Error> {
    let mut options = Options::new("test/Guest", "udfkit/wasm");
    options.split_limit = split_limit;
    udfkit_jvm::translate(module, &options)
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub memory: u64,
    pub stack: u64,
    /// At this tick, the host throws an `IllegalStateException`.
    pub ticks: u64,
}

impl Limits {
    pub const LOOSE: Self = Self { memory: 1 << 60, stack: 512 << 10, ticks: 1 << 60 };
}

#[derive(Debug, PartialEq)]
pub struct Failure {
    /// Of a trap, or else the class of what was thrown.
    pub kind: String,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Instance(u64);

pub struct Jvm {
    process: Child,
    input: BufWriter<ChildStdin>,
    output: BufReader<ChildStdout>,
}

impl Jvm {
    /// `None`, after a note, if there is no JDK.
    pub fn start(flags: &[&str]) -> Option<Self> {
        static CLASS_PATH: LazyLock<Option<PathBuf>> = LazyLock::new(compile);
        let Some(class_path) = &*CLASS_PATH else {
            assert!(std::env::var_os("CI").is_none(), "the tests of the translator need a JDK");
            let test = std::thread::current().name().unwrap_or_default().to_owned();
            // Unlike `eprintln!`, this is not captured.
            _ = writeln!(std::io::stderr(), "skipped {test}: it needs a JDK");
            return None;
        };
        let mut java = Command::new("java");
        java.args(["-XX:+UseSerialGC", "-Xmx512m", "-Xss1m", "-XX:+DisplayVMOutputToStderr"]);
        java.args(["-Xlog:disable", "-Xlog:all=warning:stderr"]).args(flags);
        java.arg("-cp").arg(class_path).arg("Driver");
        let mut process = java.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let input = BufWriter::new(process.stdin.take().unwrap());
        let output = BufReader::new(process.stdout.take().unwrap());
        Some(Self { process, input, output })
    }

    /// Verifies all the classes, and starts an instance.
    pub fn load(&mut self, classes: &Classes, limits: Limits) -> Result<Instance, Failure> {
        self.send(b"load");
        self.send_numbers(&[limits.memory, limits.stack, limits.ticks, classes.len() as u64]);
        for (path, bytes) in classes {
            self.send(path.as_bytes());
            self.send(bytes);
        }
        self.outcome().map(|values| Instance(values[0]))
    }

    pub fn load_text(&mut self, text: &str, limits: Limits) -> Result<Instance, Failure> {
        let module = wat::parse_str(text).unwrap();
        self.load(&translate(&module, SPLIT_LIMITS[0]).unwrap(), limits)
    }

    pub fn call(
        &mut self,
        instance: Instance,
        name: &str,
        arguments: &[u64],
    ) -> Result<Vec<u64>, Failure> {
        self.request("call", instance);
        self.send(name.as_bytes());
        self.send_numbers(&[&[arguments.len() as u64], arguments].concat());
        self.outcome()
    }

    pub fn global(&mut self, instance: Instance, name: &str) -> Result<Vec<u64>, Failure> {
        self.request("global", instance);
        self.send(name.as_bytes());
        self.outcome()
    }

    pub fn memory(&mut self, instance: Instance) -> Vec<u8> {
        self.read(instance, 0, u32::MAX)
    }

    pub fn read(&mut self, instance: Instance, address: u32, length: u32) -> Vec<u8> {
        self.request("read", instance);
        self.send_numbers(&[address.into(), length.into()]);
        self.receive()
    }

    pub fn write(&mut self, instance: Instance, address: u32, bytes: &[u8]) {
        self.request("write", instance);
        self.send_numbers(&[address.into()]);
        self.send(bytes);
    }

    pub fn restart(&mut self, instance: Instance) {
        self.request("restart", instance);
    }

    /// Lets later instances import its functions.
    pub fn register(&mut self, instance: Instance, name: &str) {
        self.request("register", instance);
        self.send(name.as_bytes());
    }

    /// Forgets all instances.
    pub fn clear(&mut self) {
        self.send(b"clear");
    }

    fn request(&mut self, name: &str, instance: Instance) {
        self.send(name.as_bytes());
        self.send_numbers(&[instance.0]);
    }

    fn send(&mut self, bytes: &[u8]) {
        self.send_numbers(&[bytes.len() as u64]);
        self.input.write_all(bytes).unwrap();
    }

    fn send_numbers(&mut self, numbers: &[u64]) {
        numbers.iter().for_each(|number| self.input.write_all(&number.to_be_bytes()).unwrap());
    }

    fn outcome(&mut self) -> Result<Vec<u64>, Failure> {
        let kind = String::from_utf8(self.receive()).unwrap();
        if kind.is_empty() {
            return Ok((0..self.receive_number()).map(|_| self.receive_number()).collect());
        }
        Err(Failure { kind, message: String::from_utf8(self.receive()).unwrap() })
    }

    fn receive(&mut self) -> Vec<u8> {
        self.input.flush().unwrap();
        let mut bytes = vec![0; self.receive_number() as usize];
        self.output.read_exact(&mut bytes).unwrap();
        bytes
    }

    fn receive_number(&mut self) -> u64 {
        let mut bytes = [0; 8];
        self.output.read_exact(&mut bytes).unwrap();
        u64::from_be_bytes(bytes)
    }
}

impl Drop for Jvm {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

/// Compiles the runtime and the driver, and gives their folder.
fn compile() -> Option<PathBuf> {
    Command::new("javac").arg("--version").output().ok().filter(|run| run.status.success())?;
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let runtime = fs::read_dir(root.join("java/src/udfkit/wasm")).unwrap();
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("jvm");
    let mut javac = Command::new("javac");
    javac.args(["--release", "11", "-Xlint:all", "-Werror", "-d"]).arg(&folder);
    javac.args(runtime.map(|file| file.unwrap().path())).arg(root.join("tests/jvm/Driver.java"));
    let run = javac.output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    Some(folder)
}
