//! Kafka's broker, and the schema registry.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::servers::{Server, empty_folder, has_jdk, http, jars, new_port, wait_until};
use crate::support::Outcome;

pub const USER: &str = "alice";
pub const PASSWORD: &str = "open-sesame";
pub const STORE_PASSWORD: &str = "store-secret";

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
        self.server = Some(
            Server::start(&mut kafka(&self.arguments), &self.folder.join("log"))
                .on(self.listeners[0].1),
        );
        self.wait_for_groups();
    }
}

fn kafka(arguments: &[String]) -> Command {
    let mut command = Server::script("scripts/kafka");
    command.args(arguments);
    command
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
        let server = Server::start(
            &mut kafka(&["registry".into(), port.to_string()]),
            &empty_folder("registry").join("log"),
        )
        .on(port);
        let url = format!("http://127.0.0.1:{port}/apis/ccompat/v7");
        wait_until("the registry answers", || http().get(format!("{url}/subjects")).call().is_ok());
        (server, url)
    });
    &REGISTRY.1
}
