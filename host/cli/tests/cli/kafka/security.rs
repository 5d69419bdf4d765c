//! TLS, SASL, and brokers that cannot be reached.

use std::fs;

use insta::assert_snapshot;

use super::servers::{Broker, PASSWORD, STORE_PASSWORD, USER};
use super::topic::{BOUNDED, numbers};
use super::{error_text, without_places};
use crate::servers::new_port;
use crate::support::{Outcome, runner};

/// Writes a record and reads it.
fn round_trip(topic: &str, options: &str, variables: &[(&str, &str)]) -> Outcome {
    let script = format!(
        "CREATE TABLE t (n INT) WITH ('connector' = 'kafka', 'topic' = '{topic}', 'format' = 'json', {BOUNDED} {options});
        INSERT INTO t VALUES (7); SELECT DISTINCT n FROM t"
    );
    Outcome::with_input(
        runner(&["--format", "csv"]).envs(variables.iter().copied()),
        script.as_bytes(),
    )
}

fn properties(broker: &Broker, protocol: &str, others: &[(&str, &str)]) -> String {
    let address = broker.address_for(protocol);
    let all =
        [&[("bootstrap.servers", &*address), ("security.protocol", protocol)], others].concat();
    all.iter().map(|(name, value)| format!(", 'properties.{name}' = '{value}'")).collect()
}

fn jaas(module: &str, password: &str) -> String {
    format!(
        "org.apache.flink.kafka.shaded.org.apache.kafka.common.security.{module} required\n username=\"{USER}\" password=\"{password}\";"
    )
}

fn file(broker: &Broker, name: &str) -> String {
    broker.folder.join(name).display().to_string()
}

#[test]
fn flinks_properties_log_in() {
    let broker = broker!();
    let (trust, pem, own) =
        (file(broker, "trust.p12"), file(broker, "broker.pem"), file(broker, "broker.p12"));
    let (plain, scram) =
        (jaas("plain.PlainLoginModule", PASSWORD), jaas("scram.ScramLoginModule", PASSWORD));
    let on_one_line = fs::read_to_string(&pem).unwrap().replace(['\r', '\n'], " ");
    let cases: [(&str, &[_]); 5] = [
        ("SASL_PLAINTEXT", &[("sasl.mechanism", "PLAIN"), ("sasl.jaas.config", &*plain)]),
        ("SASL_PLAINTEXT", &[("sasl.mechanism", "SCRAM-SHA-256"), ("sasl.jaas.config", &scram)]),
        (
            "SASL_SSL",
            &[
                ("sasl.mechanisms", "SCRAM-SHA-512"),
                ("sasl.jaas.config", &scram),
                ("ssl.truststore.location", &pem),
                ("ssl.truststore.type", "PEM"),
            ],
        ),
        (
            "SASL_SSL",
            &[
                ("sasl.jaas.config", &plain),
                ("ssl.truststore.certificates", &on_one_line),
                ("ssl.endpoint.identification.algorithm", ""),
            ],
        ),
        (
            "SSL",
            &[
                ("ssl.truststore.location", &trust),
                ("ssl.truststore.password", STORE_PASSWORD),
                ("ssl.keystore.location", &own),
                ("ssl.keystore.password", STORE_PASSWORD),
            ],
        ),
    ];
    for (protocol, others) in cases {
        let outcome = round_trip("login", &properties(broker, protocol, others), &[]);
        assert_eq!((&*outcome.stdout, &*outcome.stderr), ("n\n7\n", ""), "{others:?}");
    }
}

#[test]
fn variables_log_in() {
    let broker = broker!();
    let pem = file(broker, "broker.pem");
    let text = fs::read_to_string(&pem).unwrap();
    let saved = tempfile::NamedTempFile::new().unwrap();
    let as_utf16 =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    fs::write(&saved, as_utf16).unwrap();
    let cases: [(&str, &[_]); 4] = [
        ("SASL_PLAINTEXT", &[("KAFKA_SECURITY_PROTOCOL", "SASL_PLAINTEXT")]),
        (
            "SASL_SSL",
            &[
                ("KAFKA_SECURITY_PROTOCOL", "sasl_ssl"),
                ("KAFKA_SASL_MECHANISM", "SCRAM-SHA-512"),
                ("KAFKA_CERT", &*pem),
            ],
        ),
        ("SASL_SSL", &[("KAFKA_CERT", &text)]),
        ("SASL_SSL", &[("KAFKA_CERT", saved.path().to_str().unwrap())]),
    ];
    for (protocol, others) in cases {
        let address = broker.address_for(protocol);
        let login = [
            ("KAFKA_BOOTSTRAP_SERVERS", &*address),
            ("KAFKA_USER", USER),
            ("KAFKA_PASSWORD", PASSWORD),
        ];
        assert_eq!(round_trip("login", "", &[&login, others].concat()).success(), "n\n7\n");
    }
}

#[test]
fn a_refused_login_says_why_and_shows_no_secret() {
    let broker = broker!();
    let wrong = jaas("scram.ScramLoginModule", "wrong-sesame");
    let cases: [(&str, &[_], &str); 4] = [
        (
            "SASL_PLAINTEXT",
            &[("sasl.mechanism", "SCRAM-SHA-256"), ("sasl.jaas.config", &*wrong)],
            "cannot log in to Kafka at",
        ),
        ("SASL_PLAINTEXT", &[], "Invalid username or password"),
        ("SASL_SSL", &[], "certificate verify failed"),
        (
            "SSL",
            &[
                ("ssl.truststore.location", &file(broker, "trust.p12")),
                ("ssl.truststore.password", "wrong-sesame"),
            ],
            "its password is wrong",
        ),
    ];
    for (protocol, others, expected) in cases {
        let variables = [("KAFKA_USER", USER), ("KAFKA_PASSWORD", "wrong-sesame")];
        let message =
            round_trip("login", &properties(broker, protocol, others), &variables).failure();
        assert!(message.contains(expected) && !message.contains("sesame"), "{message}");
    }
}

#[test]
fn a_broker_that_is_not_there() {
    let address = format!("127.0.0.1:{}", new_port());
    let message = round_trip("none", "", &[("KAFKA_BOOTSTRAP_SERVERS", &address)]).failure();
    assert_snapshot!(without_places(&message));
}

#[test]
fn a_topic_that_is_not_there_is_not_made_by_reading() {
    let broker = broker!();
    broker.filled("shipments", numbers(0..1));
    let script =
        broker.topic("shipmnts").table("t", "n INT", "'format' = 'json'") + "SELECT * FROM t";
    assert_snapshot!(error_text(&script));
    assert_eq!(error_text(&script), error_text(&script));
}
