//! Each format writes the bytes that Flink writes, and reads them as Flink does.

use super::flink;
use super::servers::{Broker, registry};
use super::topic::{Record, Topic};
use crate::support::json;

const PLAIN: &str = "id INT NOT NULL, flag BOOLEAN, tiny TINYINT, small SMALLINT, big BIGINT, single FLOAT,
    dbl DOUBLE, price DECIMAL(10, 2), huge DECIMAL(38, 0), name STRING, bin BYTES, born DATE, wakes TIME(0), seen TIMESTAMP(3)";
const PLAIN_ROWS: [&str; 3] = [
    "1, TRUE, CAST(-128 AS TINYINT), CAST(300 AS SMALLINT), -9223372036854775807, CAST(1.5 AS FLOAT), 1e-7, 100.00,
    CAST('99999999999999999999999999999999999999' AS DECIMAL(38, 0)), 'Zoë, \"🦀\"', x'00ff', DATE '1969-12-31', TIME '23:59:59', TIMESTAMP '1969-12-31 23:59:59.999'",
    "2, FALSE, CAST(0 AS TINYINT), CAST(-1 AS SMALLINT), 64, CAST(-0.25 AS FLOAT), 12345678.9e0, -1.28,
    -128, 'plain', x'61', DATE '2024-02-29', TIME '00:00:00', TIMESTAMP '2024-02-29 12:00:00.5'",
    "3",
];
const NESTED: &str = "id INT NOT NULL, tags ARRAY<STRING>, counts MAP<STRING, INT>,
    place ROW<city STRING, at_ ROW<x DOUBLE, y DOUBLE>>, items ARRAY<ROW<sku STRING, price DECIMAL(5, 2)>>";
const NESTED_ROWS: [&str; 2] = [
    "1, ARRAY['a', CAST(NULL AS STRING)], MAP['k', 1], ROW('York', ROW(1e0, 2e0)), ARRAY[ROW('tea', 1.50), ROW('jam', 2.00)]",
    "2",
];

/// Fills one topic from udfkit and one from Flink. `TOPIC` in the options stands for their prefix.
///
/// A row of one digit is an `id`, with NULL in the other columns.
fn compare(broker: &Broker, name: &str, columns: &str, rows: &[&str], options: &str) {
    let [ours, flinks] =
        ["udfkit", "flink"].map(|writer| broker.topic(&format!("{name}-{writer}")));
    let options = options.replace("TOPIC", name);
    let table = |topic: &Topic| topic.whole("t", columns, &options);
    let (ids, rows_in_full): (Vec<&str>, Vec<_>) = rows.iter().partition(|row| row.len() == 1);
    let mut insert = format!("INSERT INTO t VALUES ({});\n", rows_in_full.join("), ("));
    insert.extend(ids.iter().map(|id| format!("INSERT INTO t (id) VALUES ({id});\n")));
    json(&(table(&ours) + &insert));
    flink::run(&(table(&flinks) + &insert));

    let has_keys = options.contains("key.format");
    let contents = |topic: &Topic| {
        let place = |r: Record| (has_keys.then_some(r.partition), r.key, r.value);
        let mut records: Vec<_> = topic.records().into_iter().map(place).collect();
        records.sort();
        records
    };
    assert_eq!(contents(&ours), contents(&flinks), "{name}:\n{}\n{}", ours.text(), flinks.text());
    assert_eq!(flink::agreed(&(table(&flinks) + "SELECT * FROM t")).lines().count(), rows.len());
}

fn compare_all_types(broker: &Broker, format: &str, options: &str) {
    let options = format!("'format' = '{format}'{options}");
    compare(broker, &format!("plain-{format}"), PLAIN, &PLAIN_ROWS, &options);
    compare(broker, &format!("nested-{format}"), NESTED, &NESTED_ROWS, &options);
}

/// One subject for both writers: the ids in their records are equal only if their schemas are.
fn registered(format: &str) -> String {
    format!(", '{format}.url' = '{}', '{format}.subject' = 'TOPIC'", registry())
}

#[test]
fn json_and_debezium_json() {
    compare_all_types(broker!(), "json", "");
    compare_all_types(broker!(), "debezium-json", "");
}

#[test]
fn csv() {
    compare(
        broker!(),
        "plain-csv",
        PLAIN,
        &PLAIN_ROWS,
        "'format' = 'csv', 'csv.null-literal' = 'n/a'",
    );
    let scientific = "'format' = 'csv', 'csv.write-bigdecimal-in-scientific-notation' = 'true'";
    compare(
        broker!(),
        "decimal-csv",
        "price DECIMAL(12, 8)",
        &["100.00", "1.50", "0.00000001", "0.000001", "-10", "0.0", "-0.5", "101"],
        scientific,
    );
}

#[test]
fn raw() {
    compare(
        broker!(),
        "text-raw",
        "v STRING",
        &["'Zoë'", "''", "CAST(NULL AS STRING)"],
        "'format' = 'raw'",
    );
    compare(
        broker!(),
        "number-raw",
        "v BIGINT",
        &["-2", "CAST(NULL AS BIGINT)"],
        "'format' = 'raw'",
    );
}

#[test]
fn avro() {
    compare_all_types(broker!(), "avro", "");
    let rows = ["TIMESTAMP '2024-01-01 10:00:00.123', TO_TIMESTAMP_LTZ(5, 3)"];
    let distinct = "'format' = 'avro', 'avro.timestamp_mapping.legacy' = 'false'";
    compare(broker!(), "instants-avro", "a TIMESTAMP(3), b TIMESTAMP_LTZ(3)", &rows, distinct);
}

#[test]
fn avro_with_a_registry() {
    let broker = broker!();
    for format in ["avro-confluent", "debezium-avro-confluent"] {
        compare_all_types(broker, format, &registered(format));
    }
}

#[test]
fn keys_go_to_flinks_partitions() {
    let rows: Vec<_> = (0..40).map(|n| format!("'{}', {n}", "ké".repeat(n))).collect();
    let rows: Vec<_> = rows.iter().map(String::as_str).collect();
    for format in ["raw", "json", "csv", "avro"] {
        let options = format!("'key.format' = '{format}', 'key.fields' = 'k', 'format' = 'json'");
        let rows = if format == "csv" { &rows[1..] } else { &rows };
        compare(broker!(), &format!("keyed-{format}"), "k STRING, n INT", rows, &options);
    }
}
