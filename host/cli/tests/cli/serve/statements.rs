//! The cells' statements, with their rows and their figures.

use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::scripts::{create_functions, create_kinds};

use super::served::Served;

fn cells(rows: &Value) -> Value {
    rows["rows"].as_array().unwrap().iter().map(|row| row["cells"].clone()).collect()
}

#[test]
fn a_cells_statements_run_in_order_up_to_a_failure() {
    let server = Served::start();
    let (page, sql) = (
        server.page(),
        "CREATE TABLE t (n INT);\nSELECT * FROM t;\nSELECT '😀', nope FROM t;\nDROP TABLE t",
    );
    let statements = page.run(sql);
    page.until(&statements[3], |it| it["state"] != "pending");
    let statements = Vec::from_iter(statements.iter().map(|path| server.get(path)));
    assert_eq!(
        Vec::from_iter(statements.iter().map(|it| &it["state"])),
        ["finished", "running", "failed", "skipped"]
    );
    assert_eq!(statements[2]["error"]["range"], json!({ "from": 54, "to": 58 }));

    let (status, reply) = server.send(
        "POST",
        &format!("{}/scripts", page.path),
        json!({ "sql": "DROP TABLE t; SELEC 1" }),
    );
    assert_eq!((status, &reply["error"]["range"]), (400, &json!({ "from": 14, "to": 19 })));
    assert_eq!(server.session().rows("SHOW TABLES"), json!([["t"]]));
}

#[test]
fn an_updated_row_keeps_its_place_in_the_table() {
    let server = Served::with("CREATE TABLE t (k STRING, n BIGINT);");
    let page = server.page();
    let query = page
        .last("SELECT k, SUM(n) AS total, ARRAY[ROW(k, MAP[1, TRUE])] AS nested FROM t GROUP BY k");
    let records = json!([{ "k": "=1+1", "n": 1 }, { "k": null, "n": 2 }, { "k": "=1+1", "n": 9007199254740992_u64 }]);
    server.produce("produce/custom", json!({ "table": "t", "payload": records }));
    page.until(&format!("{query}/rows?view=changes"), |it| it["total"] == 4);
    let table = server.get(&format!("{query}/rows"));
    assert_eq!(
        [&table["rows"][0]["id"], &table["rows"][0]["revision"], &table["total"]],
        [0, 3, 2]
    );
    let file = |parameters: &str| {
        server.exchange("GET", &format!("{query}/download?{parameters}"), &[], b"").1
    };
    assert_snapshot!(format!("{}\n{}{}", cells(&table), file("format=json"), file("format=csv&view=changes")), @r#"
    [["=1+1","9007199254740993",[{"entries":[["EXPR$0","=1+1"],["EXPR$1",{"entries":[["1","TRUE"]]}]]}]],[null,"2",[{"entries":[["EXPR$0",null],["EXPR$1",{"entries":[["1","TRUE"]]}]]}]]]
    [{"k":"=1+1","total":9007199254740993,"nested":[{"EXPR$0":"=1+1","EXPR$1":{"1":true}}]},
    {"k":null,"total":2,"nested":[{"EXPR$0":null,"EXPR$1":{"1":true}}]}]
    "op","k","total","nested"
    "'+I","'=1+1",1,"[{""EXPR$0"":""=1+1"",""EXPR$1"":{""1"":true}}]"
    "'+I",,2,"[{""EXPR$0"":null,""EXPR$1"":{""1"":true}}]"
    "'-U","'=1+1",1,"[{""EXPR$0"":""=1+1"",""EXPR$1"":{""1"":true}}]"
    "'+U","'=1+1",9007199254740993,"[{""EXPR$0"":""=1+1"",""EXPR$1"":{""1"":true}}]"
    "#);
}

#[test]
fn the_table_of_a_top_n_is_in_its_order() {
    let server = Served::with(
        "CREATE TABLE t (x DOUBLE); INSERT INTO t VALUES (5), (CAST(NULL AS INT)), (9), (3), (7);",
    );
    let page = server.page();
    let top = |order: &str, expected: Value| {
        let query = page.last(&format!("SELECT x FROM t ORDER BY {order} LIMIT 3"));
        page.until(&format!("{query}/rows"), |it| cells(it) == expected);
    };
    top("x", json!([[null], ["3.0"], ["5.0"]]));
    top("1 DESC", json!([["9.0"], ["7.0"], ["5.0"]]));
    top("x DESC NULLS FIRST", json!([[null], ["9.0"], ["7.0"]]));
}

#[test]
fn only_the_first_rows_of_a_result_and_the_latest_of_a_stream_are_kept() {
    let server = Served::with(&create_functions(&["count_to"]));
    let page = server.page();
    let rows =
        |query: &str| page.until(&format!("{query}/rows?limit=1"), |it| it["total"] == 25_000);
    let result = rows(&page.last("SELECT * FROM LATERAL TABLE(count_to(25000))"));
    assert_eq!((cells(&result), &result["kept"]), (json!([["1"]]), &json!(10_000)));

    let stream = rows(&page.last("CREATE TABLE t (n BIGINT); INSERT INTO t SELECT * FROM LATERAL TABLE(count_to(25000)); SELECT * FROM t"));
    assert_eq!((cells(&stream), &stream["kept"]), (json!([["25000"]]), &json!(10_000)));

    let groups = page.last("SELECT n, COUNT(*) FROM t GROUP BY n");
    assert_eq!(cells(&rows(&groups)), json!([["15001", "1"]]));
    // The first row is no longer kept, so its update comes last.
    page.last("INSERT INTO t VALUES (1), (20000)");
    page.until(&format!("{groups}/rows?view=changes"), |it| it["total"] == 25_004);
    let last = server.get(&format!("{groups}/rows?offset=9999"));
    assert_eq!((cells(&last), &last["total"]), (json!([["1", "2"]]), &json!(25_000)));
}

#[test]
fn each_statement_has_its_own_figures_failures_and_log() {
    let table = "CREATE TABLE t (text STRING, `at` TIMESTAMP(3), WATERMARK FOR `at` AS `at` - INTERVAL '1' SECOND);";
    let server = Served::with(&(create_functions(&["parse_int", "chatty"]) + table));
    let page = server.page();
    let quiet = page.last("SELECT * FROM t");
    let query = page.last(
        "SET 'udfkit.on-error' = 'null';
         SELECT window_end, SUM(chatty(parse_int(text))) FROM TABLE(TUMBLE(TABLE t, DESCRIPTOR(`at`), INTERVAL '1' HOUR))
         GROUP BY window_start, window_end",
    );
    let records = json!([{ "text": "7", "at": "2020-01-01 00:00:05" }, { "text": "x", "at": "2020-01-01 00:00:09" }]);
    server.produce("produce/custom", json!({ "table": "t", "payload": records }));
    let has_figures = |it: &Value| {
        it["stateBytes"].as_u64() > Some(2) && it["rates"].to_string().contains(r#""read":2"#)
    };
    page.until(&query, has_figures);
    server.ok("POST", &format!("{query}/stop"), Value::Null);
    let details = page.until(&query, |it| it["state"] == "stopped");
    let calls = details["functions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["name"], it["calls"], it["failures"]]));
    let facts =
        [&details["watermark"], &Value::from_iter(calls), &details["failedRows"], &details["logs"]];
    assert_snapshot!(facts.map(Value::to_string).join("\n"), @r#"
    "2020-01-01 00:00:08.000"
    [["chatty",2,0],["parse_int",2,1]]
    [{"source":"parse_int","arguments":"{\"text\":\"x\"}","error":"invalid digit found in string"}]
    [{"level":"warn","source":"chatty","message":"saw 7"}]
    "#);
    assert_eq!(server.get(&quiet)["logs"], json!([]));
}

#[test]
fn an_insert_that_is_stopped_while_it_waits_loses_no_row_for_any_follower() {
    let server = Served::with(&(create_functions(&["count_to"]) + "CREATE TABLE t (n BIGINT);"));
    let (page, session) = (server.page(), server.session());
    let follows = json!({ "udfkit.memory-table.follow": "true" });
    let mut slow = session.submit_with("SELECT * FROM t", follows);
    slow.page("JSON").unwrap();
    let follower = page.last("SELECT * FROM t");
    let insert =
        page.run("INSERT INTO t SELECT * FROM LATERAL TABLE(count_to(10000000))").remove(0);
    let is_held_up = |it: &Value| {
        it["rowsWritten"] != 0 && it["rates"].to_string().ends_with(r#""written":0}]"#)
    };
    page.until(&insert, is_held_up);
    server.ok("POST", &format!("{insert}/stop"), Value::Null);
    page.until(&insert, |it| it["state"] == "stopped");
    server.ok("DELETE", &format!("{}/close", slow.path), Value::Null);
    let count = session.rows("SELECT COUNT(*) FROM t")[0][0].take();
    page.until(&follower, |it| it["rowsWritten"] == count);
}

#[test]
fn dropping_a_table_ends_the_statements_that_follow_it() {
    let server = Served::start();
    let page = server.page();
    let query = page.last("CREATE TABLE t (n INT); SELECT * FROM t");
    page.last("ALTER TABLE t RENAME TO u; INSERT INTO u VALUES (1)");
    page.until(&query, |it| it["rowsWritten"] == 1);
    server.session().rows("DROP TABLE u");
    let ended = page.until(&query, |it| it["state"] == "failed");
    assert_eq!(ended["error"]["message"], "the table `t` has been dropped or replaced");
}

#[test]
fn an_update_that_finds_no_row_is_warned_of() {
    let server = Served::with("CREATE TABLE t (k INT PRIMARY KEY NOT ENFORCED, n INT);");
    let page = server.page();
    let query = page.last("SELECT *, UUID() FROM t");
    page.last("INSERT INTO t VALUES (1, 1); INSERT INTO t VALUES (1, 2)");
    page.until(&query, |it| {
        it["warnings"][0].as_str().is_some_and(|it| it.contains("the old row stays"))
    });
}

#[test]
fn secrets_stay_out_of_the_history() {
    let server = Served::start();
    let page = server.page();
    page.last(
        &(create_kinds(&["careless"])
            + "SET 'my.password' = 'hunter2'; SELECT careless('panic', 'hunter2'); SELECT careless('skipped', 'hunter2')"),
    );
    let session = server.session();
    session.rows("SET 'my.password' = 'hunter2'");
    session.error("CREATE TABLE t (n INT) WITH ('password' = 'hunter2' 'a')");
    let told = [
        server.get("api/statements"),
        server.get("api/statements/3"),
        server.get(&session.path),
        session.rows("SHOW JOBS"),
    ];
    assert!(
        told.iter().all(|it| !it.to_string().contains("hunter2") && it.to_string().contains("***")),
        "{told:?}"
    );
}
