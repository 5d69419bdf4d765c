//! Tables that are wrong. No broker is asked.

use insta::assert_snapshot;

use super::error_text;
use crate::support::run;

const JSON: &str = "'format' = 'json'";

fn table(columns: &str, options: &str) -> String {
    format!(
        "CREATE TABLE t ({columns}) WITH ('connector' = 'kafka', 'topic' = 't', 'properties.bootstrap.servers' = '127.0.0.1:1', {options});"
    )
}

fn error_texts<const N: usize>(scripts: [String; N]) -> String {
    scripts.map(|script| error_text(&script)).join("\n")
}

#[test]
fn properties() {
    let cases = [
        "'properties.bootstrap.servers' = ''",
        "'properties.bootstrap.servers' = 'localhost'",
        "'properties.group-id' = 'g'",
        "'properties.interceptor.classes' = 'com.acme.Audit'",
        "'properties.plugin.library.paths' = 'plugin.so'",
        "'properties.linger.ms' = 'soon'",
        "'properties.security.protocol' = 'SASL_SSL'",
        "'properties.security.protocol' = 'SASL_SSL', 'properties.sasl.mechanism' = 'GSSAPI'",
        "'properties.sasl.jaas.config' = 'a.PlainLoginModule required password=hush;'",
        "'properties.sasl.jaas.config' = 'a.Krb5LoginModule required;'",
        "'properties.ssl.truststore.location' = 'README.md'",
    ];
    assert_snapshot!(error_texts(cases.map(|option| table("n INT", &format!("{JSON}, {option}")))));
}

#[test]
fn javas_properties_are_translated() {
    let properties = [
        "acks' = 'all",
        "batch.size' = '16384",
        "buffer.memory' = '1000000",
        "client.id.prefix' = 'me",
        "enable.auto.commit' = 'true",
        "fetch.max.wait.ms' = '100",
        "max.partition.fetch.bytes' = '1048576",
        "max.poll.records' = '500",
        "receive.buffer.bytes' = '-1",
        "request.timeout.ms' = '30000",
        "ssl.protocol' = 'TLSv1.3",
        "transaction.timeout.ms' = '900000",
    ];
    let options: String =
        properties.iter().map(|property| format!(", 'properties.{property}'")).collect();
    let script =
        table("n INT", &format!("{JSON}{options}")) + "INSERT INTO t VALUES (1); SELECT n FROM t";
    assert_eq!(run(&script, &["--dry-run"]).success(), "");
}

#[test]
fn scans() {
    let cases = [
        "'topic' = 'a,b'",
        "'topic-pattern' = 'a.*'",
        "'scan.startup.mode' = 'earliest'",
        "'scan.startup.mode' = 'group-offsets'",
        "'scan.startup.mode' = 'timestamp'",
        "'scan.bounded.mode' = 'specific-offsets', 'scan.bounded.specific-offsets' = '0:42'",
    ];
    assert_snapshot!(error_texts(cases.map(|option| table("n INT", &format!("{JSON}, {option}")))));
}

#[test]
fn layouts() {
    let upsert = |columns, options| table(columns, options).replace("'kafka'", "'upsert-kafka'");
    let keyed = "n INT PRIMARY KEY NOT ENFORCED";
    assert_snapshot!(error_texts([
        table(keyed, JSON),
        table("n INT", "'format' = 'json', 'key.format' = 'raw'"),
        table("n INT", "'format' = 'json', 'key.fields' = 'n'"),
        table("n INT", "'format' = 'json', 'key.format' = 'raw', 'key.fields' = 'N'"),
        table("n INT", "'format' = 'json', 'value.format' = 'json'"),
        table("n INT", "'value.format' = 'json', 'json.ignore-parse-errors' = 'true'"),
        table("n INT", "'format' = 'protobuf'"),
        table("n INT", "'format' = 'avro-confluent'"),
        table("n TIMESTAMP(6)", "'format' = 'avro'"),
        table("n TIMESTAMP_LTZ(3)", "'format' = 'avro'"),
        table("`a b` INT", "'format' = 'avro'"),
        table("n INT, ts TIMESTAMP(3) METADATA", JSON),
        table("n INT, `timestamp` BIGINT METADATA", JSON),
        upsert("n INT", "'key.format' = 'json', 'value.format' = 'json'"),
        upsert(keyed, JSON),
        upsert(keyed, "'key.format' = 'json', 'value.format' = 'debezium-json'"),
        upsert(
            keyed,
            "'key.format' = 'json', 'value.format' = 'json', 'scan.startup.mode' = 'latest-offset'"
        ),
        "CREATE TABLE t (n INT, `offset` BIGINT METADATA) WITH ('connector' = 'datagen')".into(),
    ]));
}

#[test]
fn sinks() {
    let one = "INSERT INTO t (n) VALUES (1)";
    assert_snapshot!(error_texts([
        table("n INT", "'format' = 'json', 'sink.delivery-guarantee' = 'exactly-once'") + one,
        table("n INT", "'format' = 'json', 'sink.partitioner' = 'com.acme.ByRegion'") + one,
        table("n INT", "'format' = 'json', 'topic' = 'a;b'") + one,
        table("n INT, `offset` BIGINT METADATA", JSON) + one,
        table("n INT", JSON) + "INSERT OVERWRITE t VALUES (1)",
    ]));
}

#[test]
fn a_misspelt_option_does_not_show_its_password() {
    let entry = r#"'a.PlainLoginModule required username="me" password="hush-hush";'"#;
    for (name, value) in [("jaas.confg", entry), ("jass.config", entry), ("pasword", "'hush-hush'")]
    {
        let message =
            run(&table("n INT", &format!("{JSON},\n'properties.sasl.{name}' = {value}")), &[])
                .failure();
        assert!(message.contains(name) && !message.contains("hush"), "{message}");
    }
}
