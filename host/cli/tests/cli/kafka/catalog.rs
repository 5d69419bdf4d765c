//! A catalog over the cluster, whose tables are inferred from its topics.

use std::time::{Duration, Instant};

use insta::assert_snapshot;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use udfkit_engine::{ArtifactStore, Session};

use super::avro::{framed, record_of, register};
use super::servers::{Broker, PASSWORD, USER, registry};
use super::topic::{PARTITIONS, Record, Topic, numbers};
use super::{error_text, sorted, wait_until};
use crate::examples::example;
use crate::servers::{http, new_port};
use crate::support::{Outcome, json, run, runner, sorted_lines};

const SNAPSHOT: &str = "SET 'sql.snapshot.mode' = 'now';";

fn create(broker: &Broker) -> String {
    format!(
        "CREATE CATALOG rental WITH ('type' = 'kafka', 'default-database' = 'rentaldb', \
        'properties.bootstrap.servers' = '{}', 'schema-registry.url' = '{}');",
        broker.address,
        registry()
    )
}

/// Statements inside the catalog, whose queries end.
fn inside(broker: &Broker, statements: &str) -> String {
    format!("{} USE CATALOG rental; {SNAPSHOT}\n{statements}", create(broker))
}

/// The names and types of a table's columns.
fn columns(described: &str) -> String {
    let column = |line: &str| {
        let row: Value = serde_json::from_str(line).unwrap();
        let [name, ty] = ["name", "type"].map(|key| row[key].as_str().unwrap());
        format!("{name} {ty}{}\n", if row["null"] == true { "" } else { " NOT NULL" })
    };
    described.lines().map(column).collect()
}

fn avro(subject: &str, schema: Value) -> u32 {
    register(subject, json!({ "schema": schema.to_string() }))
}

fn json_schema(subject: &str, schema: Value) -> u32 {
    register(subject, json!({ "schemaType": "JSON", "schema": schema.to_string() }))
}

fn versions(subject: &str) -> String {
    let reply = http().get(format!("{}/subjects/{subject}/versions", registry())).call();
    reply.unwrap().body_mut().read_to_string().unwrap()
}

fn compacted(broker: &Broker, name: &str) -> Topic {
    let topic = broker.topic(name);
    let admin: AdminClient<_> = topic.config().create().unwrap();
    let new = NewTopic::new(name, PARTITIONS, TopicReplication::Fixed(1));
    let new = [new.set("cleanup.policy", "compact")];
    Runtime::new().unwrap().block_on(admin.create_topics(&new, &AdminOptions::new())).unwrap();
    topic.add([]);
    topic
}

fn session(runtime: &Runtime, brokers: Option<String>, script: &str) -> Session {
    let variable = move |name: &str| brokers.clone().filter(|_| name == "KAFKA_BOOTSTRAP_SERVERS");
    let mut session = Session::new(ArtifactStore::new("unused")).unwrap().with_variables(variable);
    execute(runtime, &mut session, script).unwrap();
    session
}

fn execute(runtime: &Runtime, session: &mut Session, script: &str) -> Result<(), String> {
    let statements = udfkit_engine::parse("test.sql", script, |_| None).unwrap();
    let mut outcomes = statements.iter().map(|it| runtime.block_on(session.execute(it)).map(drop));
    outcomes.try_for_each(|outcome| outcome.map_err(|error| error.to_string()))
}

#[test]
fn the_rental_topics_are_read_and_written_without_a_create_table() {
    let (broker, script) = (broker!(), example("kafka/rentals.sql"));
    let on_topics = |script: &str| {
        let mut command = runner(&["--format", "json"]);
        command.env("KAFKA_BOOTSTRAP_SERVERS", &broker.address);
        command.env("SCHEMA_REGISTRY_URL", registry());
        let outcome = Outcome::with_input(&mut command, format!("{SNAPSHOT}{script}").as_bytes());
        assert_eq!(outcome.stderr, "");
        outcome.success()
    };
    let fill = &script[script.find("create table").unwrap()..script.find("select e.").unwrap()];
    let fill = fill.replace("'topic' = '", "'topic' = 'rental.");
    let declared =
        on_topics(&format!("{fill} SELECT * FROM `raw-orders`; SELECT * FROM order_details"));
    let inferred = |statements: &str| {
        on_topics(&format!(
            "CREATE CATALOG rental WITH ('type' = 'kafka', 'default-database' = 'rentaldb');
            USE CATALOG rental; USE rentaldb; {statements}"
        ))
    };
    let both = "SELECT * FROM `rental.raw-orders`; SELECT * FROM `rental.order-details`";
    assert_eq!(sorted_lines(&inferred(both)), sorted_lines(&declared));
    assert_snapshot!(
        inferred("SHOW TABLES LIKE 'rental.%'; SHOW TABLES LIKE '\\_%'")
            + &columns(&inferred("DESCRIBE `rental.raw-orders`; DESCRIBE `rental.order-details`"))
    );

    // The topics were made without compaction, so each record is a row until the mode is changed.
    let twice = "INSERT INTO `rental.raw-orders` SELECT * FROM `rental.raw-orders`;
        INSERT INTO `rental.order-details` SELECT * FROM `rental.order-details`;
        SELECT COUNT(*) AS n FROM `rental.raw-orders` WHERE $rowtime <= NOW();
        ALTER TABLE `rental.raw-orders` SET ('changelog.mode' = 'upsert');
        ALTER TABLE `rental.order-details` SET ('changelog.mode' = 'upsert');";
    assert_eq!(
        sorted_lines(&inferred(&format!("{twice} {both}"))),
        sorted_lines(&format!("{declared}{{\"n\":6}}"))
    );
    assert_eq!(versions("rental.raw-orders-value"), "[1]");
    assert_eq!(versions("rental.order-details-value"), "[1]");
}

#[test]
fn a_topic_without_schemas_has_bytes_and_is_a_table_like_any_other() {
    let broker = broker!();
    broker.filled("plain", [Record::keyed("a", Some("1")), Record::keyed("b", None)]);
    let script = format!(
        "{} {SNAPSHOT}
        INSERT INTO rental.rentaldb.plain (val) VALUES (x'32');
        CREATE VIEW texts AS SELECT CAST(`key` AS STRING) AS k, CAST(val AS STRING) AS v FROM rental.rentaldb.plain;
        SELECT * FROM texts ORDER BY k;
        CREATE TABLE copied (at_ BIGINT METADATA FROM 'offset' VIRTUAL) LIKE rental.rentaldb.plain;
        SELECT at_ FROM copied WHERE `key` = x'62' AND $rowtime IS NOT NULL;
        USE CATALOG rental;
        SELECT SUM(n) AS n FROM (SELECT COUNT(*) AS n FROM TUMBLE(TABLE plain, DESCRIPTOR($rowtime), INTERVAL '1' HOUR) GROUP BY window_start, window_end);
        ALTER TABLE plain ADD place INT METADATA FROM 'partition' VIRTUAL;
        ALTER TABLE plain MODIFY WATERMARK FOR $rowtime AS $rowtime - INTERVAL '5' SECOND;
        SELECT place FROM plain WHERE `key` = x'61';
        DROP TABLE plain; DROP TABLE IF EXISTS plain;
        CREATE TABLE IF NOT EXISTS plain (n INT);
        SELECT * FROM plain WHERE `key` = x'61';
        CREATE TABLE plain (n INT); INSERT INTO plain VALUES (7); SELECT * FROM plain;
        DROP TABLE plain;
        EXPLAIN SELECT val FROM plain",
        create(broker)
    );
    let refused = ["SELECT * FROM plian", "DROP TABLE plain", "DROP VIEW plain"];
    let refused = refused.map(|statement| error_text(&inside(broker, statement)));
    assert_snapshot!(json(&script) + &refused.concat());
}

#[test]
fn other_writers_avro_is_read_and_is_written_with_their_schema() {
    let broker = broker!();
    let topic = compacted(broker, "stock");
    let key = avro("stock-key", json!("string"));
    let state = json!({ "name": "state", "type": { "type": "enum", "name": "S", "symbols": ["NEW", "OLD"] } });
    let at =
        json!({ "name": "seen", "type": { "type": "long", "logicalType": "timestamp-micros" } });
    let units = json!({ "name": "units", "type": "int", "default": 5 });
    let old = avro("stock-value", record_of(json!([state, at])));
    let new = avro("stock-value", record_of(json!([state, at, units])));
    let keyed = |name: &[u8], record| Record { key: framed(key, name).value, ..record };
    topic.add([
        keyed(b"\x02a", framed(old, b"\x02\x06")),
        keyed(b"\x02b", framed(new, b"\x00\x00\x02")),
        keyed(b"\x02b", Record::default()),
    ]);
    let script = "INSERT INTO stock VALUES ('c', 'OLD', TIMESTAMP '1970-01-01 00:00:00.000002', 1);
        SELECT * FROM stock";
    assert_snapshot!(
        columns(&json(&inside(broker, "DESCRIBE stock"))) + &sorted(&inside(broker, script))
    );
    let written = keyed(b"\x02c", framed(new, b"\x02\x04\x02"));
    assert!(
        topic.records().iter().any(|it| (&it.key, &it.value) == (&written.key, &written.value))
    );
    assert_eq!(versions("stock-value"), "[1,2]");

    // What SHOW CREATE TABLE gives makes the same table.
    let shown: Value =
        serde_json::from_str(&json(&inside(broker, "SHOW CREATE TABLE stock"))).unwrap();
    let again = format!("{}; SELECT * FROM stock", shown["result"].as_str().unwrap());
    assert_eq!(sorted(&inside(broker, &again)), sorted(&inside(broker, "SELECT * FROM stock")));
}

#[test]
fn other_writers_json_is_read_and_is_written_as_their_schema_allows() {
    let broker = broker!();
    let key = json_schema(
        "notes-key",
        json!({ "$schema": "http://json-schema.org/draft-07/schema#", "type": "integer" }),
    );
    let fields = json!({ "key": { "type": "string" }, "due": { "type": ["number", "null"] } });
    let value = json_schema(
        "notes-value",
        json!({ "type": "object", "properties": fields, "required": ["due"] }),
    );
    let keyed = |text: &[u8], record| Record { key: framed(key, text).value, ..record };
    let first = keyed(b"1", framed(value, br#"{"key":"a","due":1.5}"#));
    let topic = broker.filled("notes", [first, keyed(b"1", Record::default())]);
    assert_eq!(
        sorted(&inside(broker, "INSERT INTO notes (key_key) VALUES (2); SELECT * FROM notes")),
        "{\"key_key\":1,\"key\":\"a\",\"due\":1.5}\n{\"key_key\":2,\"key\":null,\"due\":null}"
    );
    let written = keyed(b"2", framed(value, br#"{"due":null}"#));
    assert!(
        topic.records().iter().any(|it| (&it.key, &it.value) == (&written.key, &written.value))
    );
}

#[test]
fn debeziums_events_are_changes() {
    let broker = broker!();
    let id = json!({ "name": "id", "type": "int" });
    let row = json!({ "type": "record", "name": "Value", "fields": [id, { "name": "n", "type": "int" }] });
    let key = avro("cdc-key", record_of(json!([id])));
    let value = avro(
        "cdc-value",
        record_of(json!([
            { "name": "before", "type": ["null", row] }, { "name": "after", "type": ["null", "Value"] },
            { "name": "ts_ms", "type": "long" }, { "name": "op", "type": "string" },
        ])),
    );
    let keyed = |id: &[u8], record| Record { key: framed(key, id).value, ..record };
    broker.filled(
        "cdc",
        [
            keyed(b"\x02", framed(value, b"\x00\x02\x02\x02\x00\x02c")),
            keyed(b"\x04", framed(value, b"\x00\x02\x04\x02\x00\x02c")),
            keyed(b"\x02", framed(value, b"\x02\x02\x02\x02\x02\x06\x00\x02u")),
            keyed(b"\x04", framed(value, b"\x02\x04\x02\x00\x00\x02d")),
            keyed(b"\x04", Record::default()),
        ],
    );
    assert_eq!(json(&inside(broker, "SELECT * FROM cdc")), "{\"id\":1,\"n\":3}\n");
    let refused = error_text(&inside(broker, "INSERT INTO cdc VALUES (1, 1)"));
    assert!(refused.contains("writing the events of a Debezium connector"), "{refused}");
}

#[test]
fn a_schema_that_gives_no_table_is_named() {
    let broker = broker!();
    let proto = r#"syntax = "proto3"; message M { int32 n = 1; }"#;
    register("odd.proto-value", json!({ "schemaType": "PROTOBUF", "schema": proto }));
    avro("odd.union-value", record_of(json!([{ "name": "u", "type": ["int", "string"] }])));
    let refused = ["odd.proto", "odd.union"].map(|name| {
        broker.filled(name, []);
        error_text(&inside(broker, &format!("SELECT * FROM `{name}`")))
    });
    assert_snapshot!(json(&inside(broker, "SHOW TABLES LIKE 'odd.%'")) + &refused.concat());
}

#[test]
fn later_statements_see_what_has_changed() {
    let (broker, runtime) = (broker!(), Runtime::new().unwrap());
    let mut session = session(&runtime, None, &inside(broker, "")).dry_run();
    let mut check = |statement: &str| execute(&runtime, &mut session, statement);
    assert_eq!(check("DESCRIBE late").unwrap_err(), "there is no table or view `late`");
    let topic = broker.filled("late", []);
    check("CREATE VIEW keys AS SELECT `key` FROM late WHERE val IS NULL").unwrap();
    avro("late-value", record_of(json!([{ "name": "fresh", "type": "int" }])));
    assert_eq!(check("SELECT * FROM keys").unwrap_err(), "there is no column `val`");
    check("SELECT fresh FROM late").unwrap();

    let mut other = self::session(&runtime, None, &inside(broker, ""));
    let mut has_column = || {
        // The topics of other tests may have faults.
        runtime.block_on(other.load_topics());
        other.qualified_names().iter().any(|name| name == &["rental", "rentaldb", "late", "fresh"])
    };
    wait_until("the overview has the column", &mut has_column);
    let admin: AdminClient<_> = topic.config().create().unwrap();
    runtime.block_on(admin.delete_topics(&["late"], &AdminOptions::new())).unwrap();
    wait_until("the topic is gone", || !has_column());
    assert_eq!(check("SELECT fresh FROM late").unwrap_err(), "there is no table or view `late`");
}

#[test]
fn a_catalogs_login_is_used_and_hidden() {
    let broker = broker!();
    broker.filled("guarded", [Record::of("x")]);
    let script = |password: &str| {
        format!(
            "CREATE CATALOG c WITH ('type' = 'kafka', 'properties.bootstrap.servers' = '{}',
            'properties.security.protocol' = 'SASL_PLAINTEXT', 'properties.sasl.username' = '{USER}',
            'properties.sasl.password' = '{password}'); USE CATALOG c; {SNAPSHOT}
            SELECT CAST(val AS STRING) AS v FROM guarded; SHOW CREATE TABLE guarded",
            broker.address_for("SASL_PLAINTEXT")
        )
    };
    let output = json(&script(PASSWORD));
    assert!(
        output.starts_with(r#"{"v":"x"}"#) && output.contains("password' = '******'"),
        "{output}"
    );
    let refused = error_text(&script("mistaken"));
    assert!(refused.contains("cannot log in to Kafka"), "{refused}");
}

#[test]
fn only_what_needs_a_topic_waits_for_the_brokers() {
    let (broker, runtime) = (broker!(), Runtime::new().unwrap());
    let nobody = format!("127.0.0.1:{}", new_port());
    // Any of these would fail if it asked.
    let script = format!(
        "CREATE CATALOG gone WITH ('type' = 'kafka', 'properties.bootstrap.servers' = '{nobody}');
        USE CATALOG gone; SHOW DATABASES; SHOW VIEWS; CREATE TABLE t (n INT); INSERT INTO t VALUES (1);
        WITH w AS (SELECT * FROM t) SELECT * FROM w, examples.marketplace.orders LIMIT 1; DROP TABLE t;
        {}",
        broker.topic("any").table("declared", "n INT", "'format' = 'json'")
    );
    let mut session = session(&runtime, Some(broker.address.clone()), &script);
    let (started, check) = (Instant::now(), session.check_brokers());
    let (checks, errors) = runtime.block_on(async { tokio::join!(check, session.load_topics()) });
    assert!(started.elapsed() < Duration::from_secs(9));
    let answers = |address| checks.iter().find(|(it, _)| it == address).unwrap().1.is_ok();
    assert_eq!((checks.len(), answers(&broker.address), answers(&nobody)), (2, true, false));
    let errors = Vec::from_iter(errors.iter().map(ToString::to_string));
    assert_eq!(errors, [format!("the catalog `gone`: cannot reach Kafka at {nobody}")]);
}

#[test]
fn a_catalogs_options_are_checked() {
    let options =
        ["", ", 'properties.bootstrap.servers' = '127.0.0.1:1', 'schema-registry.uri' = 'x'"];
    let errors =
        options.map(|it| error_text(&format!("CREATE CATALOG c WITH ('type' = 'kafka'{it})")));
    assert_snapshot!(errors.concat());
}

#[test]
fn a_test_with_fixtures_must_declare_its_tables() {
    let runtime = Runtime::new().unwrap();
    let mut session = session(&runtime, None, "").with_fixtures("no-such-folder".into());
    let script = "CREATE CATALOG c WITH ('type' = 'kafka'); USE CATALOG c; SHOW TABLES;
        CREATE TABLE IF NOT EXISTS orders (n INT); SELECT * FROM orders, other";
    let refused = execute(&runtime, &mut session, script).unwrap_err();
    assert_eq!(refused, "a test with fixtures cannot infer the table `other`");
}

#[test]
fn a_scan_can_start_at_the_last_records_of_each_partition() {
    let topic = broker!().filled("tail", numbers(0..10));
    let table = topic.table("t", "n INT", "'format' = 'json', 'properties.group.id' = 'tail'");
    let last = |count: u8| {
        let script = format!(
            "{table} {SNAPSHOT} CREATE TABLE p (n INT) WITH ('connector' = 'print');
            INSERT INTO p SELECT SUM(n) FROM t /*+ OPTIONS('udfkit.scan.last-records' = '{count}') */"
        );
        run(&script, &[]).success()
    };
    assert_eq!([last(1), last(50)], ["+I[24]\n", "+I[45]\n"]);
    assert_eq!(topic.committed("tail"), None);
}

#[cfg(unix)]
#[test]
fn the_shell_completes_topics_and_their_columns() {
    use crate::shell::{enter, shell};

    let (broker, home) = (broker!(), tempfile::tempdir().unwrap());
    let id =
        avro("tabbed-topic-value", record_of(json!([{ "name": "quux_count", "type": "int" }])));
    broker.filled("tabbed-topic", [framed(id, b"\x54")]);
    let mut shell = shell(home.path());
    enter(&mut shell, &format!("{} USE CATALOG rental; {SNAPSHOT}", create(broker)), "");
    // On a busy machine, the first Tab may give up before it has the columns.
    wait_until("Tab has the column", || {
        shell.send_line("SELECT quux\t AS n FROM tabbed\t;").unwrap();
        let (_, answer) = shell.exp_regex(r#"\{"n":42\}|there is no"#).unwrap();
        shell.exp_string("udfkit> ").unwrap();
        answer.contains("42")
    });
    enter(&mut shell, "SHOW TABLES LIKE 'tabbed%';", r#"{"table name":"tabbed-topic"}"#);
}
