//! The settings of the limits, and queries whose values are too large for one batch.

use insta::assert_snapshot;
use test_support::scripts::create_functions;

use crate::support::{Format, error, json, run};

fn first_line(text: &str) -> &str {
    text.lines().find(|line| line.starts_with("error")).unwrap_or(text)
}

#[test]
fn each_limit_names_the_function_its_value_and_its_setting() {
    let functions =
        ["spin", "spin_in_set_up", "allocate", "recurse", "recurse_with_buffers", "filler"];
    let messages = [
        "SET 'udfkit.limit.time' = '200 ms'; SELECT spin(1);",
        "SET 'udfkit.limit.time' = '200 ms'; SELECT spin_in_set_up();",
        "SELECT allocate(300);",
        "SET 'udfkit.limit.memory' = '1 mb'; SELECT allocate(0);",
        "SELECT recurse(100000);",
        "SELECT recurse_with_buffers(1000);",
        "SELECT filler(70000000);",
        "SET 'udfkit.limit.artifact-size' = '1 kb'; CREATE FUNCTION f AS 'f' USING JAR 'README.md';",
    ]
    .map(|sql| first_line(&error(&(create_functions(&functions) + sql))).to_owned());
    assert_snapshot!(messages.join("\n"));
}

#[test]
fn a_setting_raises_its_limit_and_reset_restores_it() {
    let script = create_functions(&["allocate", "recurse", "filler", "byte_count"])
        + "SET 'udfkit.limit.memory' = '1gb'; SET 'udfkit.limit.stack' = '64 MiB';
           SET 'udfkit.limit.output' = '100 mb';
           SELECT allocate(300) AS a, recurse(100000) AS b, byte_count(filler(70000000)) AS c;
           RESET 'udfkit.limit.stack'; SELECT recurse(100000);";
    let outcome = run(&script, Format::Json);
    assert_eq!(outcome.output, "{\"a\":300,\"b\":0,\"c\":70000000}\n");
    assert!(outcome.failure().contains("stack limit of 512 KiB"));
}

#[test]
fn the_log_rate_is_a_setting() {
    let script = create_functions(&["chatty", "count_to"])
        + "SET 'udfkit.limit.log-rate' = '1000'; SELECT MAX(chatty(n)) FROM TABLE(count_to(100)) t(n);";
    assert_eq!(run(&script, Format::Text).logs.matches("chatty: saw").count(), 100);
}

#[test]
fn more_large_values_pass_than_one_batch_can_hold() {
    let script = create_functions(&["filler", "byte_count", "count_to"])
        + "SELECT SUM(byte_count(filler(4000000 + n - n))) AS total FROM TABLE(count_to(600)) t(n);
           SELECT SUM(byte_count(b)) AS total
           FROM (SELECT filler(4000000) AS b FROM TABLE(count_to(8000)) t(n) LIMIT 10);";
    assert_eq!(json(&script), "{\"total\":2400000000}\n{\"total\":40000000}\n");
}

#[test]
fn a_large_value_may_match_thousands_of_rows() {
    for condition in ["TRUE", "k = MOD(n, 1)", "k < n"] {
        let script = create_functions(&["filler", "count_to"])
            + &format!(
                "SELECT COUNT(b) AS c FROM (SELECT 0 AS k, filler(300000) AS b)
                 JOIN TABLE(count_to(8000)) t(n) ON {condition};"
            );
        assert_eq!(json(&script), "{\"c\":8000}\n");
    }
}
