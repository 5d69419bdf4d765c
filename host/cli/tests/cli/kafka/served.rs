//! `udfkit serve` with a broker.

use std::collections::BTreeSet;

use serde_json::json;

use super::avro::{record_of, register};
use super::servers::{Broker, registry};
use super::topic::{Record, numbers};
use super::wait_until;
use crate::serve::served::{Served, serve};
use crate::servers::new_port;

fn with_variables(broker: &Broker, script: &str) -> Served {
    let mut command = serve(&["--port=0", "--init=/dev/stdin"]);
    command.env("KAFKA_BOOTSTRAP_SERVERS", &broker.address).env("SCHEMA_REGISTRY_URL", registry());
    Served::reading(&mut command, script)
}

#[test]
fn records_are_produced_to_a_topic_that_no_table_declares() {
    let broker = broker!();
    let (with_schema, without) =
        (broker.filled("served-avro", []), broker.filled("served-bytes", []));
    let fields =
        json!([{ "name": "email", "type": "string" }, { "name": "n", "type": ["null", "int"] }]);
    register("served-avro-value", json!({ "schema": record_of(fields).to_string() }));
    let server = with_variables(broker, "CREATE CATALOG same_cluster WITH ('type' = 'kafka');");

    let job = server.produce("produce", json!({ "topic": "served-avro", "count": 100 }));
    assert_eq!((&job["status"], with_schema.len()), (&json!("completed"), 100));
    let last = json!({ "email": "last@example.com" });
    server.produce("produce/custom", json!({ "table": "served-avro", "payload": last }));
    let latest = server.get("api/produce/latest?topic=served-avro");
    assert_eq!(latest["rows"][0]["cells"][1], "last@example.com");
    let session = server.session();
    session.rows("SET 'sql.snapshot.mode' = 'now'");
    assert_eq!(
        session.rows("SELECT COUNT(*) FROM kafka.`default`.`served-avro` WHERE email LIKE '%@%'"),
        json!([[101]])
    );

    let refusal = server.refusal("POST", "produce", json!({ "topic": "served-bytes" }));
    assert!(refusal.starts_with("400 the topic has no schema"), "{refusal}");
    server.produce(
        "produce/custom",
        json!({ "topic": "served-bytes", "payload": r#"{"any": 1.10}"# }),
    );
    assert_eq!(without.records()[0].value.as_deref(), Some(&br#"{"any": 1.10}"#[..]));
    assert_eq!(
        server.get("api/produce/latest?topic=served-bytes")["rows"][0]["cells"][0],
        r#"{"any": 1.10}"#
    );
    assert_eq!(server.send("POST", "produce", json!({ "topic": "served-nowhere" })).0, 404);
}

#[test]
fn made_up_records_have_keys_of_their_own_without_a_primary_key() {
    let topic = broker!().topic("served-keys");
    let options = "'format' = 'json', 'key.format' = 'json', 'key.fields' = 'id'";
    let server = Served::with(&topic.table("t", "id INT", options));
    server.produce("produce", json!({ "topic": "served-keys", "count": 200 }));
    assert_eq!(
        BTreeSet::from_iter(topic.records().into_iter().map(|record| record.key)).len(),
        200
    );
}

#[test]
fn a_bad_record_shows_in_its_statement_and_the_end_of_the_server_commits() {
    let broker = broker!();
    let source = broker.filled("served-source", numbers(0..10).chain([Record::of("oops")]));
    let sink = broker.topic("served-sink");
    let options = "'format' = 'json', 'properties.group.id' = 'served', 'scan.startup.mode' = 'earliest-offset'";
    let server = Served::with(&format!(
        "{} {} SET 'udfkit.on-error' = 'null'; SET 'execution.checkpointing.interval' = '1 h'; INSERT INTO sink SELECT * FROM source;",
        source.table("source", "n INT", options),
        sink.table("sink", "n INT", "'format' = 'json'"),
    ));
    wait_until("all is copied", || sink.len() == 10);
    let insert = server.page().until("api/statements/5", |it| it["failedRowCount"] == 1);
    assert!(
        insert["failedRows"][0]["arguments"].as_str().unwrap().contains(r#""value":"oops""#),
        "{insert}"
    );
    server.process.interrupt().success();
    assert_eq!(source.committed("served"), Some(11));
}

#[test]
fn health_tells_which_brokers_answer() {
    let (broker, nowhere) = (broker!(), format!("127.0.0.1:{}", new_port()));
    let server = with_variables(broker, "");
    let health = server.get("health");
    assert_eq!(
        (&health["status"], &health["brokers"][0]["address"]),
        (&json!("ok"), &json!(broker.address))
    );

    server.session().rows(&format!(
        "CREATE CATALOG down WITH ('type' = 'kafka', 'properties.bootstrap.servers' = '{nowhere}')"
    ));
    let health = server.get("health");
    let down =
        health["brokers"].as_array().unwrap().iter().find(|it| it["address"] == nowhere).unwrap();
    assert_eq!((&health["status"], &down["isReachable"]), (&json!("degraded"), &json!(false)));
    assert!(
        server
            .refusal("POST", "produce", json!({ "table": "served-there" }))
            .starts_with("502 no table is declared")
    );
}
