//! Starts the servers on loopback. They end with the tests, however those end.

use std::fs::{self, File};
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex};

use super::wait_until;
use crate::support::{Outcome, ROOT};

pub const USER: &str = "alice";
pub const PASSWORD: &str = "open-sesame";
pub const STORE_PASSWORD: &str = "store-secret";

static PORTS: Mutex<Vec<u16>> = Mutex::new(Vec::new());

/// One that is free, and that no other test was given.
pub fn new_port() -> u16 {
    let mut given = PORTS.lock().unwrap();
    // Below those that clients are given, so that a server that restarts finds its own free.
    let first = 20_000 + (std::process::id() % 100) as u16 * 100;
    let is_free =
        |port: &u16| !given.contains(port) && TcpListener::bind(("127.0.0.1", *port)).is_ok();
    let port = (first..).find(is_free).unwrap();
    given.push(port);
    port
}

pub fn ports() -> Vec<u16> {
    PORTS.lock().unwrap().clone()
}

fn has_jdk() -> bool {
    static IS_THERE: LazyLock<bool> = LazyLock::new(|| {
        let runs =
            |tool| Command::new(tool).arg("--version").output().is_ok_and(|o| o.status.success());
        runs("javac") && runs("mvn")
    });
    if !*IS_THERE {
        assert!(std::env::var_os("CI").is_none(), "the Kafka tests need a JDK and Maven");
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // Unlike `eprintln!`, this is not captured.
        _ = writeln!(std::io::stderr(), "skipped {test}: it needs a JDK and Maven");
    }
    *IS_THERE
}

pub fn jars(profile: &str) -> String {
    Outcome::of(Command::new(ROOT.join("scripts/jars")).arg(profile)).success().trim().to_owned()
}

pub fn empty_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("kafka").join(name);
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// Dropping it sends SIGKILL.
struct Server(Child);

impl Server {
    fn start(arguments: &[String], port: u16, folder: &Path) -> Self {
        const UNTIL_INPUT_ENDS: &str = r#"exec 3<&0; scripts/kafka "$@" & server=$!; (read -r _ <&3; kill -9 $server) & wait $server"#;
        let log = folder.join("log");
        let output = File::options().create(true).append(true).open(&log).unwrap();
        let mut command = Command::new("bash");
        command.current_dir(&*ROOT).args(["-c", UNTIL_INPUT_ENDS, "bash"]).args(arguments);
        command.stdin(Stdio::piped()).stdout(output.try_clone().unwrap()).stderr(output);
        let mut server = Self(command.spawn().unwrap());
        wait_until("the server listens", || {
            assert!(
                server.0.try_wait().unwrap().is_none(),
                "{}",
                fs::read_to_string(&log).unwrap()
            );
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.wait();
    }
}

pub struct Broker {
    pub address: String,
    /// Its certificate is there, as `broker.pem`, `broker.p12` and `trust.p12`.
    pub folder: PathBuf,
    /// The protocol of each listener, and its port.
    listeners: Vec<(&'static str, u16)>,
    arguments: Vec<String>,
    server: Option<Server>,
}

impl Broker {
    /// It has a listener for each protocol, of which `SSL` demands a client's certificate.
    pub fn shared() -> Option<&'static Self> {
        static SHARED: LazyLock<Broker> = LazyLock::new(|| {
            let folder = empty_folder("shared");
            let settings = secure_settings(&folder);
            Broker::start(folder, &["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], settings)
        });
        has_jdk().then(|| &*SHARED)
    }

    pub fn own(name: &str, settings: &[&str]) -> Option<Self> {
        let settings = settings.iter().map(|&setting| setting.to_owned()).collect();
        has_jdk().then(|| Self::start(empty_folder(name), &["PLAINTEXT"], settings))
    }

    fn start(folder: PathBuf, protocols: &[&'static str], settings: Vec<String>) -> Self {
        jars("kafka");
        let listeners: Vec<_> = protocols.iter().map(|&protocol| (protocol, new_port())).collect();
        let (port, controller) = (listeners[0].1, new_port());
        let list: String =
            listeners.iter().map(|(name, port)| format!("{name}://127.0.0.1:{port},")).collect();
        let mut arguments = vec!["broker".into(), folder.display().to_string(), port.to_string()];
        arguments.extend([
            controller.to_string(),
            format!("listeners={list}CONTROLLER://127.0.0.1:{controller}"),
        ]);
        arguments.extend(settings);
        let address = format!("127.0.0.1:{port}");
        let mut broker = Self { address, folder, listeners, arguments, server: None };
        broker.revive();
        broker
    }

    pub fn address_for(&self, protocol: &str) -> String {
        format!(
            "127.0.0.1:{}",
            self.listeners.iter().find(|(name, _)| *name == protocol).unwrap().1
        )
    }

    pub fn kill(&mut self) {
        self.server = None;
    }

    pub fn revive(&mut self) {
        self.server = Some(Server::start(&self.arguments, self.listeners[0].1, &self.folder));
        self.wait_for_groups();
    }
}

fn secure_settings(folder: &Path) -> Vec<String> {
    let keytool = |arguments: &str| {
        let mut command = Command::new("keytool");
        command.current_dir(folder).args(arguments.split(' '));
        Outcome::of(command.args(["-storepass", STORE_PASSWORD, "-alias", "broker"])).success()
    };
    keytool("-genkeypair -keystore broker.p12 -keyalg EC -dname CN=broker -ext SAN=ip:127.0.0.1");
    keytool("-exportcert -keystore broker.p12 -rfc -file broker.pem");
    keytool("-importcert -keystore trust.p12 -file broker.pem -noprompt");
    let mut settings = vec![
        "listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL".to_owned(),
        "listener.name.ssl.ssl.client.auth=required".to_owned(),
        "sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512".to_owned(),
    ];
    for (store, file) in [("keystore", "broker.p12"), ("truststore", "trust.p12")] {
        settings.push(format!("ssl.{store}.location={}", folder.join(file).display()));
        settings.push(format!("ssl.{store}.password={STORE_PASSWORD}"));
    }
    for bits in [256, 512] {
        settings.push(format!("--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]"));
    }
    for listener in ["sasl_plaintext", "sasl_ssl"] {
        let entry = |mechanism: &str, module: &str| {
            format!(
                "listener.name.{listener}.{mechanism}.sasl.jaas.config=org.apache.kafka.common.security.{module};"
            )
        };
        settings.push(entry(
            "plain",
            &format!(r#"plain.PlainLoginModule required user_{USER}="{PASSWORD}""#),
        ));
        settings.extend(
            ["scram-sha-256", "scram-sha-512"].map(|m| entry(m, "scram.ScramLoginModule required")),
        );
    }
    settings
}

/// The URL of the shared registry.
pub fn registry() -> &'static str {
    static REGISTRY: LazyLock<(Server, String)> = LazyLock::new(|| {
        jars("registry");
        let port = new_port();
        let server =
            Server::start(&["registry".into(), port.to_string()], port, &empty_folder("registry"));
        let url = format!("http://127.0.0.1:{port}/apis/ccompat/v7");
        wait_until("the registry answers", || http().get(format!("{url}/subjects")).call().is_ok());
        (server, url)
    });
    &REGISTRY.1
}

pub fn http() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}
