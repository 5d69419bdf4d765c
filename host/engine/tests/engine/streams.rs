//! Unbounded input: limits, changes, and inserts that run in the background.

use std::collections::BTreeMap;

use test_support::scripts::stream;

use crate::support::{Format, error, json, rows, run, run_up_to};

const KEYED: &str = "CREATE TABLE t (PRIMARY KEY (k) NOT ENFORCED) AS SELECT k, v FROM s;\n";

#[test]
fn a_limit_ends_a_stream_and_bounds_it() {
    assert_eq!(
        json(
            &(stream(1000)
                + "SELECT COUNT(*) AS n FROM (SELECT * FROM s UNION ALL SELECT * FROM s LIMIT 25);")
        ),
        "{\"n\":25}\n"
    );
}

/// Replays a changelog of `k` and `v`, checking that each retraction matches.
fn replay(changes: impl IntoIterator<Item = serde_json::Value>) -> BTreeMap<i64, i64> {
    let mut table = BTreeMap::new();
    for change in changes {
        let (key, value) = (change["k"].as_i64().unwrap(), change["v"].as_i64().unwrap());
        match change["$op"].as_str().unwrap() {
            "+I" | "+U" => assert_eq!(table.insert(key, value), None, "{change}"),
            _ => assert_eq!(table.remove(&key), Some(value), "{change}"),
        }
    }
    table
}

#[test]
fn a_limit_over_changes_ends_when_the_result_has_that_many_rows() {
    assert_eq!(
        replay(rows(&(stream(1000) + KEYED + "SELECT * FROM t WHERE v > 7 LIMIT 3;"))).len(),
        3
    );
}

#[test]
fn a_row_that_leaves_a_filter_is_deleted_downstream() {
    let script = stream(1000)
        + KEYED
        + "CREATE TABLE u (PRIMARY KEY (k) NOT ENFORCED) AS SELECT * FROM t WHERE v < 5; SELECT * FROM u;";
    let lines = run_up_to(300, &script, Format::Json).success();
    let changes: Vec<serde_json::Value> = lines.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(changes.len(), 300);
    assert!(
        ["+I", "-U", "+U", "-D"].iter().all(|op| changes.iter().any(|change| change["$op"] == *op))
    );
    assert!(replay(changes).values().all(|&value| value < 5));
}

#[test]
fn a_query_follows_a_table_from_its_start() {
    let script = stream(1000)
        + "CREATE TABLE t (k INT); INSERT INTO t VALUES (-1); INSERT INTO t SELECT k FROM s; SELECT * FROM t LIMIT 50;";
    let rows = rows(&script);
    assert_eq!((rows.len(), rows[0].to_string()), (50, r#"{"k":-1}"#.to_owned()));
}

#[test]
fn a_stream_passes_through_a_full_table_which_a_later_query_cannot_read() {
    let script = stream(100_000)
        + "SET 'udfkit.memory-table.max-size' = '1 mb'; CREATE TABLE t AS SELECT * FROM s;";
    let first = "SELECT COUNT(*) AS n FROM (SELECT * FROM t LIMIT 200000);";
    let outcome = run(&format!("{script} {first} {first}"), Format::Json);
    assert_eq!(outcome.output, "{\"n\":200000}\n");
    assert!(outcome.failure().contains("can no longer be read from its start"));
}

#[test]
fn a_failed_background_insert_fails_the_run() {
    let script = stream(1000) + "CREATE TABLE t AS SELECT 1 / v AS x FROM s;";
    for ending in ["", "SELECT * FROM t;", "SELECT * FROM s;"] {
        assert!(error(&format!("{script}{ending}")).contains("division by zero"), "{ending}");
    }
}

#[test]
fn updates_need_a_table_with_a_key_and_a_table_cannot_feed_itself() {
    assert!(
        error(&(stream(10) + KEYED + "CREATE TABLE u AS SELECT * FROM t;"))
            .contains("cannot take updates")
    );
    assert!(
        error(&(stream(10) + KEYED + "INSERT INTO t SELECT * FROM t;")).contains("feed itself")
    );
}
