//! The mock runs the uploaded JAR on Apache Flink, so these scripts give real rows.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;
use test_support::ROOT;
use test_support::scripts::create_functions;

use super::mock::Mock;
use crate::support::{Outcome, json, udfkit};

#[test]
fn the_email_walkthrough_goes_from_a_build_to_rows_and_runs_again() {
    let Some(mock) = Mock::on_flink() else { return };
    let artifact = Outcome::of(udfkit().args(["build", "guest-udfs/json"])).success();
    // The artifact is elsewhere if Cargo's target folder is.
    let script = fs::read_to_string(ROOT.join("examples/emails.sql"))
        .unwrap()
        .replace("target/udfkit/json_udfs.wasm", artifact.trim());

    let first = mock.run(&script, &["--max-rows=40"]);
    print!("{}{}", first.stderr, first.stdout);
    let mut table = BTreeMap::new();
    for line in first.success().lines() {
        let mut row: Value = serde_json::from_str(line).unwrap();
        let key = (row["customer_id"].as_i64().unwrap(), row["email_index"].as_i64());
        assert_eq!(
            row["email"].as_str().map(|email| email.contains('@')),
            key.1.map(|_| true),
            "{line}"
        );
        match row["$op"].take().as_str().unwrap() {
            "-U" | "-D" => assert_eq!(table.remove(&key), Some(row), "{line}"),
            _ => assert_eq!(table.insert(key, row), None, "{line}"),
        }
    }
    assert!(table.keys().any(|(_, index)| *index == Some(1)), "{table:?}");

    assert_eq!(mock.run(&script, &["--max-rows=5"]).success().lines().count(), 5);
    assert_eq!((mock.artifacts.count(), mock.statements.started("CREATE").len()), (1, 3));
    let alive = mock.statements.started("").into_iter().filter(|statement| statement.is_alive());
    assert_eq!(
        Vec::from_iter(alive.map(|statement| statement.sql()[..28].to_owned())),
        ["CREATE TABLE customer_emails"]
    );
}

#[test]
fn a_script_that_fills_its_tables_ends_with_the_rows_that_it_has_embedded() {
    let Some(mock) = Mock::on_flink() else { return };
    let script = create_functions(&["pad", "parse_int"])
        + "CREATE TABLE t (k STRING, n INT);
           INSERT INTO t VALUES ('a', 1), (CAST(NULL AS STRING), 5), ('b', 2), ('a', 3);
           SELECT pad(text => k, filler => '-', width => 3) AS k, SUM(n) AS total FROM t WHERE n != 0 GROUP BY k ORDER BY COUNT(*), total DESC;
           SET 'table.local-time-zone' = 'Asia/Kolkata';
           SELECT TRUE AS b, CAST(-1 AS TINYINT) AS i, CAST(1.1 AS FLOAT) AS f, 1e-7 AS d, -12.50 AS n, x'00ff' AS x, '<NULL>' AS s,
             DATE '2024-02-29' AS `day`, TIME '01:02:03' AS t, TIMESTAMP '1969-12-31 23:59:59.123456' AS ts, TO_TIMESTAMP_LTZ(1, 3) AS ltz,
             INTERVAL '-1-02' YEAR TO MONTH AS ym, INTERVAL '1 02:03:04.005' DAY TO SECOND AS ds, CAST(NULL AS DATE) AS nothing,
             ARRAY[1, NULL] AS a, MAP['k', ARRAY[TRUE]] AS m, CAST(ROW(1, 'a') AS ROW<z INT, y STRING>) AS r;";
    let rows = json(&script);
    assert_eq!(rows.lines().count(), 4);
    let outcome = mock.run(&(script + "\nSELECT parse_int(k) FROM t;"), &[]);
    assert_eq!(outcome.stdout, rows, "{}", outcome.stderr);
    let message = outcome.failure();
    assert!(message.contains("the function parse_int failed"), "{message}");
}
