//! Schemas that change, schemas of other writers, and the registry.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use insta::assert_snapshot;
use serde_json::{Value, json};

use super::servers::registry;
use super::topic::{Record, Topic};
use super::{error_text, flink, sorted};
use crate::servers::{http, new_port};
use crate::support::{Outcome, run, runner};

const QUERY: &str = "SELECT * FROM t";

fn confluent() -> String {
    format!("'format' = 'avro-confluent', 'avro-confluent.url' = '{}'", registry())
}

pub fn register(subject: &str, request: Value) -> u32 {
    let url = format!("{}/subjects/{subject}/versions", registry());
    let mut reply =
        http().post(url).content_type("application/json").send(request.to_string()).unwrap();
    let reply: Value = serde_json::from_str(&reply.body_mut().read_to_string().unwrap()).unwrap();
    reply["id"].as_u64().unwrap() as u32
}

pub fn record_of(fields: Value) -> Value {
    json!({ "type": "record", "name": "Order", "namespace": "shop", "fields": fields })
}

pub fn framed(id: u32, body: &[u8]) -> Record {
    Record::of([&[0][..], &id.to_be_bytes(), body].concat())
}

/// A topic with one record, which has these fields.
fn written(name: &str, fields: Value, body: &[u8]) -> Option<Topic> {
    let broker = super::servers::Broker::shared()?;
    let id = register(name, json!({ "schema": record_of(fields).to_string() }));
    Some(broker.filled(name, [framed(id, body)]))
}

/// An id depends on which tests have used the registry before.
fn hide_schema_ids() -> impl Sized {
    let mut settings = insta::Settings::clone_current();
    settings.add_filter("x'00[0-9a-f]{8}", "x'00ID");
    settings.bind_to_scope()
}

#[test]
fn records_of_older_schemas_are_resolved() {
    let topic = broker!().topic("evolving");
    let versions = [
        (
            "id INT NOT NULL, gone ARRAY<ROW<a STRING, b DOUBLE>>, amount INT",
            "1, ARRAY[ROW('x', 1e0)], 5",
        ),
        ("amount FLOAT, id INT NOT NULL, note BYTES", "CAST(2.5 AS FLOAT), 2, x'6869'"),
        (
            "id BIGINT NOT NULL, amount DOUBLE, note STRING, place ROW<city STRING>",
            "3, 7e0, 'new', ROW('York')",
        ),
    ];
    for (columns, row) in versions {
        flink::run(&format!(
            "{}INSERT INTO t VALUES ({row})",
            topic.table("t", columns, &confluent())
        ));
    }
    let read = |columns: &str| topic.whole("t", columns, &confluent()) + QUERY;
    assert_snapshot!(flink::agreed(&read(
        "id BIGINT, amount DOUBLE, note STRING, place ROW<zip INT, city STRING>"
    )));
    for columns in ["id INT", "id BIGINT, note STRING NOT NULL"] {
        assert!(flink::refused(&read(columns)).contains("topic evolving, partition"));
    }
}

#[test]
fn a_readers_schema_brings_enums_aliases_and_defaults() {
    let status = |symbols: Value| json!({ "type": "enum", "name": "Status", "symbols": symbols, "default": "OTHER" });
    let hash = json!({ "name": "digest", "type": { "type": "fixed", "name": "Hash", "size": 2 } });
    let writer = json!([{ "name": "status", "type": status(json!(["OTHER", "LOST"])) }, { "name": "old", "type": "int" }, hash]);
    let Some(topic) = written("reader-schema", writer, b"\x02\x06ab") else { return };
    let reader = record_of(json!([
        { "name": "status", "type": status(json!(["PAID", "OTHER"])) },
        { "name": "renamed", "type": "long", "aliases": ["old"] },
        hash,
        { "name": "tags", "type": { "type": "array", "items": "string" }, "default": ["none"] },
    ]));
    let columns = "status STRING NOT NULL, renamed BIGINT NOT NULL, digest VARBINARY(2) NOT NULL, tags ARRAY<STRING NOT NULL> NOT NULL";
    let options = format!("{}, 'avro-confluent.schema' = '{reader}'", confluent());
    let table = topic.whole("t", columns, &options);
    // Before there is a second record, which could come first from another partition.
    let without_schema = flink::refused(&(topic.whole("t", "status STRING", &confluent()) + QUERY));
    crate::support::json(
        &(table.clone() + "INSERT INTO t VALUES ('PAID', 9, x'0102', ARRAY['a'])"),
    );
    let _hidden = hide_schema_ids();
    assert_snapshot!(
        [
            flink::agreed(&(table.clone() + QUERY)) + "\n",
            without_schema,
            flink::refused(
                &(topic.whole("t", &columns.replace("BIGINT", "INT"), &options) + QUERY)
            ),
            error_text(&(table + "INSERT INTO t VALUES ('PAYD', 9, x'0102', ARRAY['a'])")),
        ]
        .join("\n")
    );
}

#[test]
fn named_types_are_found_in_the_schema_and_in_its_references() {
    let broker = broker!();
    let place = json!({ "type": "record", "name": "Place", "namespace": "geo", "fields": [{ "name": "city", "type": "string" }] });
    register("place", json!({ "schema": place.to_string() }));
    let order = record_of(json!([
        { "name": "previous", "type": ["null", "Order"] },
        { "name": "place", "type": "geo.Place" },
    ]));
    let references = json!([{ "name": "geo.Place", "subject": "place", "version": 1 }]);
    let id =
        register("referring", json!({ "schema": order.to_string(), "references": references }));
    let topic = broker.filled("referring", [framed(id, b"\x02\x00\x02a\x08York")]);
    let read = |columns| sorted(&(topic.whole("t", columns, &confluent()) + QUERY));
    assert_eq!(read("place ROW<city STRING>"), r#"{"place":{"city":"York"}}"#);
    assert_eq!(
        read("previous ROW<place ROW<city STRING>>"),
        r#"{"previous":{"place":{"city":"a"}}}"#
    );
}

#[test]
fn a_number_is_never_read_in_the_wrong_unit() {
    let _hidden = hide_schema_ids();
    let fields = json!([
        { "name": "price", "type": { "type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3 } },
        { "name": "seen", "type": { "type": "long", "logicalType": "timestamp-micros" } },
    ]);
    let Some(topic) = written("units", fields, b"\x02\x7f\xd0\x0f") else { return };
    let read = |columns| topic.whole("t", columns, &confluent()) + QUERY;
    assert_eq!(
        flink::agreed(&read("price DECIMAL(9, 3), seen BIGINT")),
        r#"{"price":0.127,"seen":1000}"#
    );
    assert_snapshot!(
        ["price DECIMAL(9, 2)", "seen TIMESTAMP(3)"].map(|c| error_text(&read(c))).join("\n")
    );
}

#[test]
fn damaged_records_are_errors_that_can_be_skipped() {
    let fields = json!([
        { "name": "skipped", "type": { "type": "array", "items": "null" } },
        { "name": "chain", "type": ["null", "Order"] },
        { "name": "born", "type": { "type": "int", "logicalType": "date" } },
        { "name": "name", "type": "string" },
    ]);
    let Some(topic) = written("damaged", fields.clone(), b"\x00\x00\x02\x02a") else { return };
    let id = register("damaged", json!({ "schema": record_of(fields).to_string() }));
    let bodies: [&[u8]; 8] = [
        b"",
        b"\x00\x00\x02\x02a!",
        b"\x00\x08",
        b"\x00\x00\x02\x01",
        b"\x00\x00\xfe\xff\xff\xff\x0f\x00",
        b"\xfe\xff\xff\xff\xff\xff\xff\xff\x7f",
        &[0xff; 11],
        &b"\x00\x02".repeat(5000),
    ];
    topic.add(
        bodies
            .map(|body| framed(id, body))
            .into_iter()
            .chain([framed(999_999, b""), Record::of("{}")]),
    );

    let folder = tempfile::tempdir().unwrap();
    let letters = folder.path().join("dead.jsonl");
    let settings = format!(
        "SET 'udfkit.on-error' = 'null'; SET 'udfkit.dead-letter-path' = '{}';",
        letters.display()
    );
    let table = topic.whole("t", "born DATE, name STRING", &confluent());
    assert_eq!(sorted(&(settings + &table + QUERY)), r#"{"born":"1970-01-02","name":"a"}"#);
    let letters = std::fs::read_to_string(letters).unwrap();
    let mut letters: Vec<Value> = letters.lines().map(|line| line.parse().unwrap()).collect();
    // Batches are decoded side by side.
    letters.sort_by_key(|letter| letter["offset"].as_i64());
    let error = |letter: &Value| format!("error: {}\n", letter["error"].as_str().unwrap());
    assert_snapshot!(super::without_places(&letters.iter().map(error).collect::<String>()));
}

#[test]
fn json_with_a_schema() {
    let topic = broker!().topic("json-registry");
    let columns = "id INT NOT NULL, price DECIMAL(5, 2), born DATE, seen TIMESTAMP(3), tags MAP<STRING, ARRAY<TIME>>";
    let script = topic.whole("t", columns, "'format' = 'json-registry'")
        + "INSERT INTO t VALUES (1, 100, DATE '1970-01-03', TIMESTAMP '1970-01-01 00:00:01.5', MAP['a', ARRAY[TIME '00:00:02']]);"
        + QUERY;
    let mut command = runner(&["--format", "json"]);
    let rows =
        Outcome::with_input(command.env("SCHEMA_REGISTRY_URL", registry()), script.as_bytes())
            .success();

    let value = topic.records().remove(0).value.unwrap();
    let id = u32::from_be_bytes(value[1..5].try_into().unwrap());
    let reply = http()
        .get(format!("{}/schemas/ids/{id}", registry()))
        .call()
        .unwrap()
        .body_mut()
        .read_to_string();
    let reply: Value = serde_json::from_str(&reply.unwrap()).unwrap();
    assert_eq!((value[0], &reply["schemaType"]), (0, &json!("JSON")));
    let mistaken = [confluent(), "'format' = 'json'".into()]
        .map(|f| error_text(&(topic.whole("t", "id INT", &f) + QUERY)));
    assert!(mistaken.iter().all(|error| error.contains("'json-registry'")), "{mistaken:?}");
    assert_snapshot!(format!(
        "{rows}{}\n{}",
        str::from_utf8(&value[5..]).unwrap(),
        reply["schema"].as_str().unwrap()
    ));
}

#[test]
fn a_second_registry_stands_in_for_one_that_hangs() {
    let Some(topic) = written("failover", json!([{ "name": "n", "type": "int" }]), b"\x02") else {
        return;
    };
    let silent = TcpListener::bind(("127.0.0.1", new_port())).unwrap();
    let options =
        confluent().replace("http://", &format!("http://{},http://", silent.local_addr().unwrap()));
    assert_eq!(sorted(&(topic.whole("t", "n INT", &options) + QUERY)), r#"{"n":1}"#);
}

#[test]
fn no_record_is_skipped_because_the_registry_is_away() {
    let topic = broker!().filled("no-registry", [framed(1, b"\x02")]);
    let options = format!(
        "'format' = 'avro-confluent', 'avro-confluent.url' = 'http://me:hush-hush@127.0.0.1:{}'",
        new_port()
    );
    let script =
        format!("SET 'udfkit.on-error' = 'null'; {}{QUERY}", topic.whole("t", "n INT", &options));
    let message = run(&script, &[]).failure();
    assert!(!message.contains("hush"), "{message}");
    assert!(message.contains("cannot reach the schema registry at http://127.0.0.1:"), "{message}");
}

/// Apicurio needs an identity provider to check passwords, so this one only refuses them.
#[test]
fn the_registry_is_sent_the_credentials() {
    let topic = broker!().filled("registry-login", [framed(1, b"\x02")]);
    let server = TcpListener::bind(("127.0.0.1", new_port())).unwrap();
    let options = format!(
        "'format' = 'avro-confluent', 'avro-confluent.url' = 'http://{}',
        'avro-confluent.basic-auth.credentials-source' = 'USER_INFO', 'avro-confluent.basic-auth.user-info' = 'me:hush'",
        server.local_addr().unwrap()
    );
    let request = std::thread::spawn(move || {
        let (mut client, _) = server.accept().unwrap();
        let lines = BufReader::new(&client).lines().map(Result::unwrap);
        let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        client.write_all(b"HTTP/1.1 401 Unauthorized\r\ncontent-length: 0\r\n\r\n").unwrap();
        request
    });
    assert_snapshot!(error_text(&(topic.whole("t", "n INT", &options) + QUERY)));
    assert!(request.join().unwrap().contains(&"authorization: Basic bWU6aHVzaA==".to_owned()));
}
