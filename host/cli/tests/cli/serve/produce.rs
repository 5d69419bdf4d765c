//! The routes that produce records, on tables in memory. kafka/served.rs has those on topics.

use insta::assert_snapshot;
use serde_json::{Value, json};

use super::served::Served;

const ORDERS: &str = "CREATE TABLE `raw-orders` (
    id BIGINT NOT NULL PRIMARY KEY NOT ENFORCED, email STRING, paid DECIMAL(20, 2), `at` TIMESTAMP(3),
    items ARRAY<ROW<code STRING NOT NULL, count_ INT>>, tags MAP<STRING, BOOLEAN>, loud AS UPPER(email));";

#[test]
fn records_of_every_type_are_made_up() {
    let server = Served::with(&format!(
        "{ORDERS} CREATE TABLE every (a BOOLEAN, b TINYINT, c FLOAT, d DECIMAL(2, 2), e CHAR(2), f BYTES, g DATE, h TIME,
           i TIMESTAMP(9), j TIMESTAMP_LTZ(0) NOT NULL, k MULTISET<STRING>, l MAP<INT, ARRAY<ROW<x DOUBLE>>>,
           m TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', n BIGINT METADATA FROM 'offset' VIRTUAL);"
    ));
    let job = server.produce("produce", json!({ "topic": "raw-orders", "count": 1000 }));
    assert_eq!(
        [&job["status"], &job["sent"], &job["kind"]],
        [&json!("completed"), &json!(1000), &json!("generated")]
    );
    let session = server.session();
    assert_eq!(
        session.rows(
            "SELECT COUNT(*) FROM `raw-orders` WHERE email LIKE '%@%' AND items[1].code <> ''"
        ),
        json!([[1000]])
    );

    // An example is a record that fits.
    for _ in 0..20 {
        let payload = server.get("api/produce/example?table=every")["payload"].take();
        assert_eq!(
            server.produce("produce/custom", json!({ "table": "every", "payload": payload }))["status"],
            "completed"
        );
    }
    assert_eq!(server.get("produce/jobs").as_array().unwrap().len(), 21);
    assert_eq!(server.get("api/produce/latest?table=every")["rows"].as_array().unwrap().len(), 20);
}

#[test]
fn custom_records_arrive_exactly() {
    let server = Served::with(&format!(
        "{ORDERS} CREATE TABLE log (text STRING); SET 'udfkit.memory-table.follow' = 'true';"
    ));
    let body = r#"{"table": "default_database.`raw-orders`", "payload": [
        {"id": 9007199254740993, "paid": 123456789012345678.90, "at": "2020-01-02T03:04:05", "items": [{"code": "'); DROP TABLE log; -- ${HOME}"}]},
        {"id": 2, "at": 1500, "tags": {"a": null}}]}"#;
    assert_eq!(server.exchange("POST", "produce/custom", &[], body.as_bytes()).0, 202);
    server.produce(
        "produce/custom",
        json!({ "table": "log", "payload": { "text": "again" }, "count": 3 }),
    );
    let session = server.session();
    assert_eq!(session.rows("SELECT id FROM `raw-orders` LIMIT 2").as_array().unwrap().len(), 2);
    session.rows("SET 'sql.snapshot.mode' = 'now'");
    assert_snapshot!(session.rows("SELECT id, CAST(paid AS STRING), `at`, items, tags FROM `raw-orders` ORDER BY id"), @r#"[[2,null,"1970-01-01T00:00:01.5",null,{"a":null}],[9007199254740993,"123456789012345678.90","2020-01-02T03:04:05",[{"code":"'); DROP TABLE log; -- ${HOME}","count_":null}],null]]"#);
    assert_eq!(session.rows("SELECT * FROM log"), json!([["again"], ["again"], ["again"]]));
}

#[test]
fn a_payload_that_does_not_fit_says_where_and_sends_nothing() {
    let server = Served::with(ORDERS);
    let payload = r#"[{"id": 1}, {"emial": "😀", "paid": 1.005, "at": "today", "items": [{"code": null, "count_": 1.5}], "tags": [], "loud": ""}]"#;
    let checked =
        server.ok("POST", "produce/check", json!({ "table": "raw-orders", "payload": payload }));
    let units = Vec::from_iter(payload.encode_utf16());
    let line = |problem: &Value| {
        let [from, to] = ["from", "to"].map(|end| problem["range"][end].as_u64().unwrap() as usize);
        format!(
            "{} at {}: {}\n",
            problem["path"],
            String::from_utf16_lossy(&units[from..to]),
            problem["message"].as_str().unwrap()
        )
    };
    assert_snapshot!(String::from_iter(checked["problems"].as_array().unwrap().iter().map(line)), @r#"
    "[1].id" at {: it is missing, and is BIGINT NOT NULL
    "[1].paid" at 1.005: expected a number that fits DECIMAL(20, 2), found 1.005
    "[1].at" at "today": expected a timestamp such as 2020-12-31 23:59:59 that fits TIMESTAMP(3), found today
    "[1].items[0].code" at null: it cannot be null, since it is STRING NOT NULL
    "[1].items[0].count_" at 1.5: expected a whole number that fits INT, found 1.5
    "[1].tags" at []: expected an object, found []
    "[1].emial" at "😀": there is no such field; did you mean `email`?
    "[1].loud" at "": there is no such field; the fields are: id, email, paid, at, items, tags
    "#);
    assert_eq!(
        server
            .send("POST", "produce/custom", json!({ "table": "raw-orders", "payload": payload }))
            .0,
        400
    );
    assert_eq!(server.session().rows("SELECT * FROM `raw-orders`"), json!([]));
}

#[test]
fn a_request_that_cannot_be_met_is_refused() {
    let server = Served::with(
        "CREATE TABLE t (n INT); CREATE VIEW v AS SELECT 1; CREATE DATABASE a; CREATE DATABASE b;
         CREATE TABLE a.twice (n INT); CREATE TABLE b.twice (n INT);",
    );
    let refusals = [
        ("produce", json!({})),
        ("produce", json!({ "table": "t", "topic": "t" })),
        ("produce", json!({ "table": "t", "cuont": 1 })),
        ("produce", json!({ "table": "t", "count": 0 })),
        ("produce", json!({ "table": "t", "count": 1001 })),
        ("produce", json!({ "table": "t", "count": 1.5 })),
        ("produce", json!({ "table": "t", "payload": {} })),
        ("produce", json!({ "table": "twise" })),
        ("produce", json!({ "topic": "nowhere" })),
        ("produce", json!({ "table": "twice" })),
        ("produce", json!({ "table": "v" })),
        ("produce", json!({ "table": "clicks" })),
        ("produce/custom", json!({ "table": "t" })),
        ("produce/custom", json!({ "table": "t", "payload": [] })),
        ("produce/custom", json!({ "table": "t", "payload": [{}, {}], "count": 501 })),
        ("produce/custom", json!({ "table": "t", "payload": "{\"n\": }" })),
        ("produce/custom", json!({ "table": "t", "payload": [null, 1] })),
    ];
    assert_snapshot!(refusals.map(|(path, body)| server.refusal("POST", path, body)).join("\n"), @r"
    400 the request must have either `table` or `topic`
    400 the request must have either `table` or `topic`
    400 the request's body is not valid: cuont: unknown field `cuont`, expected one of `table`, `topic`, `payload`, `count` at line 1 column 20
    400 `count` must be a whole number from 1 to 1000, and is 0
    400 `count` must be a whole number from 1 to 1000, and is 1001
    400 `count` must be a whole number from 1 to 1000, and is 1.5
    400 this route makes its records up, and takes no `payload`; POST it to /produce/custom
    404 there is no table `twise`; did you mean `twice`?
    404 there is no topic `nowhere`; the topics are: t, twice
    400 `twice` can mean several tables; give one of them as `table`, such as `default_catalog`.`a`.`twice` or `default_catalog`.`b`.`twice`
    400 `v` is a view, so it cannot take records
    400 `clicks` is a 'faker' table, so it cannot take records
    400 the request has no `payload`; give a record as a JSON object, or an array of them
    400 the payload does not fit default_catalog.default_database.t: a job sends 1 to 1000 records, and this one would send 0
    400 a job sends 1 to 1000 records, and this one would send 1002
    400 the payload does not fit default_catalog.default_database.t: this is not JSON: expected value at line 1 column 7
    400 the payload does not fit default_catalog.default_database.t: [0]: expected an object, found null; [1]: expected an object, found 1
    ");
    assert_eq!(server.get("produce/jobs"), json!([]));
}

#[test]
fn a_small_payload_cannot_stand_for_a_huge_record() {
    let fields = Vec::from_iter((0..100).map(|n| format!("f{n} INT"))).join(", ");
    let server = Served::with(&format!("CREATE TABLE t (many ARRAY<ROW<{fields}>>);"));
    let refusal = |rows, count| {
        let body =
            json!({ "table": "t", "payload": { "many": vec![json!({}); rows] }, "count": count });
        server.refusal("POST", "produce/custom", body)
    };
    assert!(refusal(20_000, 1).ends_with("it stands for more than 1000000 values"));
    assert_eq!(refusal(100, 1000), "400 a job sends up to 64 MiB; lower `count`");
}

#[test]
fn a_job_that_fails_says_why() {
    let server = Served::with(
        "SET 'udfkit.memory-table.max-size' = '1 kb'; CREATE TABLE t (description STRING);",
    );
    let job = server.produce("produce", json!({ "table": "t", "count": 1000 }));
    assert_eq!(job["status"], "failed");
    assert!(
        job["error"]["message"].as_str().unwrap().starts_with("the table `t` has outgrown"),
        "{job}"
    );
}
