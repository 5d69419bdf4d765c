//! How often a call runs, and what its instances share.

use test_support::scripts::create_functions;

use crate::support::{Format, json, run};

#[test]
fn a_nondeterministic_call_runs_once_for_a_row() {
    for query in [
        "SELECT tally() BETWEEN 0 AND 9 FROM t",
        "SELECT CASE tally() WHEN 7 THEN n WHEN 8 THEN 0 ELSE 1 END FROM t",
        "SELECT COALESCE(tally(), parse_int('1'), n) FROM t",
        "SELECT IFNULL(tally(), parse_int('1')) FROM t",
        "SELECT NULLIF(tally(), 2) FROM t",
        "SELECT (tally(), n) IN ((7, 7), (8, 8), (1, 1)) FROM t",
        "SELECT tally() IN (7, 8, 9) FROM t",
        "SELECT tally() > 0 AND parse_int('1') > 0 FROM t",
        "SELECT AVG(tally()) FROM t",
        "SELECT AVG(CAST(tally() AS DECIMAL(5, 1))) FROM t",
        "SELECT tally() AS c FROM t ORDER BY -c, c * c",
        "SELECT c, c + c FROM (SELECT tally() AS c FROM t) WHERE c > 0 AND c < 9",
        "SELECT c, COUNT(*), SUM(c) FROM (SELECT tally() AS c FROM t) GROUP BY c HAVING c > 0",
        "SELECT c, k FROM (SELECT tally() AS c FROM t), LATERAL TABLE(count_to(c + 1)) u(k) WHERE c > 0",
        "SELECT c FROM (SELECT tally() AS c FROM t) a JOIN t ON c >= n AND c < n + 2",
        "SELECT r.*, r FROM (SELECT ROW(tally(), 1) AS r FROM t)",
    ] {
        let script = create_functions(&["tally", "parse_int", "count_to"])
            + &format!("CREATE VIEW t AS SELECT * FROM (VALUES (1), (2), (3)) v(n); {query};");
        let outcome = run(&script, Format::Text);
        assert_eq!(outcome.logs, "info: tally: called\n".repeat(3), "{query}");
    }
}

#[test]
fn a_value_that_is_computed_once_still_finds_its_group() {
    let script = create_functions(&["parse_int"])
        + "SELECT COALESCE(parse_int(s), parse_int('0')) AS k, parse_int('2') BETWEEN n + 1 AND MAX(n) + 1 AS b
           FROM (VALUES ('5', 1), (NULL, 2)) v(s, n) GROUP BY COALESCE(parse_int(s), parse_int('0')), n + 1;";
    assert_eq!(json(&script), "{\"k\":5,\"b\":true}\n{\"k\":0,\"b\":false}\n");
}

#[test]
fn two_calls_of_one_function_have_their_own_state() {
    let script = create_functions(&["tally"])
        + "SELECT tally() AS a, tally() AS b FROM (VALUES (1), (2)); SELECT tally() AS a;";
    assert_eq!(json(&script), "{\"a\":1,\"b\":1}\n{\"a\":2,\"b\":2}\n{\"a\":1}\n");
}
