//! Confluent's options, on a table with no connector.

use crate::support::{error, json};

#[test]
fn they_are_accepted() {
    let script = "CREATE TABLE t (n INT) WITH (
        'changelog.mode' = 'upsert', 'scan.startup.mode' = 'earliest-offset', 'key.format' = 'raw',
        'value.format' = 'avro-registry', 'value.avro-registry.schema-context' = '.dev',
        'kafka.retention.time' = '0', 'kafka.retention.size' = '0 bytes',
        'kafka.producer.compression.type' = 'snappy', 'value.fields-include' = 'all');
        INSERT INTO t VALUES (1); SELECT * FROM t";
    assert_eq!(json(script), "{\"n\":1}\n");
}

#[test]
fn a_plain_mistake_is_refused() {
    for (option, expected) in [
        ("'changelog.mode' = 'upserts'", "'upsert'"),
        ("'scan.startup.mode' = 'earliest'", "'earliest-offset'"),
        ("'value.format' = 'avro-regsitry'", "`avro-registry`"),
        ("'kafka.retention.time' = 'a week'", "a duration"),
        ("'changelog-mode' = 'append'", "`changelog.mode`"),
    ] {
        let message = error(&format!("CREATE TABLE t (n INT) WITH ({option})"));
        assert!(message.contains(expected), "{message}");
    }
}
