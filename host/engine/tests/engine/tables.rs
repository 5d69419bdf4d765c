//! Tables with no connector, and the sinks, over bounded input.

use insta::assert_snapshot;
use test_support::scripts::create_functions;

use crate::support::{Format, csv, error, json, run};

fn csv_line(script: &str) -> String {
    csv(script).replace('\n', " ")
}

#[test]
fn inserts_append_and_are_cast_to_the_table() {
    let script = "CREATE TABLE t (a INT, b DECIMAL(4, 1), c STRING);
        INSERT INTO t VALUES (1, 1.25, 'x');
        INSERT INTO t (b, a) VALUES (2, 2);
        INSERT INTO t (SELECT a + 2, b, c FROM t);
        SELECT * FROM t;";
    assert_snapshot!(csv_line(script), @"a,b,c 1,1.3,x 2,2.0, 3,1.3,x 4,2.0,");
}

#[test]
fn a_primary_key_makes_inserts_upserts() {
    let script =
        "CREATE TABLE t (k INT, l STRING, v MAP<STRING, INT>, PRIMARY KEY (k, l) NOT ENFORCED);
        INSERT INTO t VALUES (1, 'a', MAP['v', 1]), (1, 'b', MAP['v', 2]), (1, 'a', MAP['v', 3]);
        INSERT INTO t VALUES (1, 'b', MAP['v', 4]);
        SELECT k, l, v['v'] AS v FROM t;";
    assert_snapshot!(csv_line(script), @"k,l,v 1,a,3 1,b,4");
}

#[test]
fn the_last_row_of_a_key_wins_across_batches() {
    let script = create_functions(&["count_to"])
        + "CREATE TABLE t (PRIMARY KEY (k) NOT ENFORCED) AS SELECT MOD(n, 3) AS k, n FROM TABLE(count_to(30000)) c(n); SELECT * FROM t;";
    assert_snapshot!(csv_line(&script), @"k,n 1,29998 2,29999 0,30000");
}

#[test]
fn a_null_key_is_an_error_or_is_dropped() {
    let script = "CREATE TABLE t (PRIMARY KEY (k) NOT ENFORCED) AS SELECT * FROM (VALUES (1), (NULL)) v(k); SELECT * FROM t;";
    assert!(error(script).contains("the column `k` is NOT NULL"));
    assert_eq!(
        json(&format!("SET 'table.exec.sink.not-null-enforcer' = 'drop'; {script}")),
        "{\"k\":1}\n"
    );
}

#[test]
fn a_filter_over_a_tall_stack_of_views_stays_small() {
    let stack = (0..60).fold("VALUES (1)".to_owned(), |inner, _| {
        format!("SELECT NULLIF(n + n - n, 9) AS n FROM ({inner}) t(n)")
    });
    assert_eq!(json(&format!("SELECT * FROM ({stack}) WHERE n > 0;")), "{\"n\":1}\n");
}

#[test]
fn if_not_exists_leaves_a_table_as_it_is() {
    let script = "CREATE TABLE t AS SELECT 1 AS n; CREATE TABLE IF NOT EXISTS t AS SELECT 2 AS n; SELECT * FROM t;";
    assert_eq!(json(script), "{\"n\":1}\n");
}

#[test]
fn a_table_that_outgrows_its_memory_names_the_setting() {
    let script = create_functions(&["count_to"])
        + "SET 'udfkit.memory-table.max-size' = '1 mb'; CREATE TABLE t AS SELECT * FROM TABLE(count_to(1000000));";
    let message = error(&script);
    assert!(
        message.contains("memory limit of 1.0 MiB")
            && message.contains("udfkit.memory-table.max-size"),
        "{message}"
    );
}

#[test]
fn print_writes_rows_as_flink_does() {
    let script = "CREATE TABLE p (n INT, ok BOOLEAN, at TIMESTAMP(3), r ROW<xs ARRAY<STRING>>)
        WITH ('connector' = 'print', 'print-identifier' = 'out');
        INSERT INTO p VALUES (1, TRUE, TIMESTAMP '2020-01-02 03:04:00', ROW(ARRAY['a', NULL])), (NULL, NULL, NULL, NULL);";
    assert_snapshot!(run(script, Format::Text).success(), @r"
    out> +I[1, true, 2020-01-02T03:04, +I[[a, null]]]
    out> +I[null, null, null, null]
    ");
}

#[test]
fn a_blackhole_still_runs_every_function() {
    let script = create_functions(&["parse_int"])
        + "CREATE TABLE b (n BIGINT) WITH ('connector' = 'blackhole');";
    assert_eq!(json(&format!("{script} INSERT INTO b SELECT parse_int('1');")), "");
    assert!(
        error(&format!("{script} INSERT INTO b SELECT parse_int('x');"))
            .contains("parse_int(text => 'x')")
    );
}
