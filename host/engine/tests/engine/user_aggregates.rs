//! Users' aggregates: what Flink's recorded answers cannot show.

use insta::assert_snapshot;
use test_support::scripts::create_kinds;

use crate::support::{AS_CHANGES, Format, csv, error, final_table, run};

const TIMED: &str =
    "CREATE TABLE timed (n BIGINT, t AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR t AS t);
    INSERT INTO timed VALUES (1), (2), (4);";

fn with_functions(sql: &str) -> String {
    create_kinds(&["tally", "joined", "mean", "largest", "nanos"]) + sql
}

/// The numbers 1 to `rows`.
fn numbers(rows: u32) -> String {
    format!(
        "CREATE TABLE numbers (n BIGINT) WITH ('connector' = 'datagen',
           'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '{rows}');"
    )
}

/// The final table, which a batch and a stream agree on.
#[track_caller]
fn both_ways(set_up: &str, columns: &str, query: &str) -> Vec<String> {
    let [batch, stream] = ["", AS_CHANGES].map(|mode| {
        let sink = format!("CREATE TABLE shown ({columns}) WITH ('connector' = 'print');");
        let script = with_functions(&format!("{mode} {set_up} {sink} INSERT INTO shown {query}"));
        final_table(&run(&script, Format::Text).success()).unwrap()
    });
    assert_eq!(batch, stream);
    batch
}

#[test]
fn a_row_that_fails_leaves_the_state_as_it_was() {
    let set_up = "SET 'udfkit.on-error' = 'null'; SET 'udfkit.limit.time' = '1 s';";
    let rows = "(1, 5), (2, 7), (1, -1), (2, -2), (1, 10), (2, -3), (3, -1), (2, 100), (4, 13)";
    let query = format!("SELECT k, tally(n) FROM (VALUES {rows}) v(k, n) GROUP BY k");
    assert_eq!(
        both_ways(set_up, "k INT, total BIGINT", &query),
        ["[1, 15]", "[2, 107]", "[3, 0]", "[4, null]"]
    );
}

#[test]
fn failures_among_many_rows_cost_only_those_rows() {
    let set_up = numbers(20_000) + "SET 'udfkit.on-error' = 'null';";
    let table = |total: &str| {
        let query = format!(
            "SELECT n % 300, {total} FROM (SELECT n, IF(n % 997 = 0, -1 - n % 2, 20 * n) AS m FROM numbers)
             GROUP BY n % 300"
        );
        both_ways(&set_up, "k BIGINT, total BIGINT", &query)
    };
    assert_eq!(table("tally(m)"), table("SUM(m) FILTER (WHERE m > 0)"));
}

#[test]
fn a_failure_names_its_method_and_its_row() {
    let failure =
        |n| error(&with_functions(&format!("SELECT tally(n) FROM (VALUES (0), ({n})) v(n)")));
    assert_snapshot!([-1, -2, 13].map(failure).join("\n"));
}

#[test]
fn a_query_that_needs_a_missing_method_is_refused() {
    let queries = [
        "SELECT tally(c) FROM (SELECT COUNT(*) AS c FROM timed GROUP BY n % 2)",
        "SELECT tally(n) OVER (ORDER BY t ROWS 1 PRECEDING) FROM timed",
        "SELECT tally(n) FROM timed GROUP BY SESSION(t, INTERVAL '1' SECOND)",
    ];
    let refusal = |query| {
        let [batch, stream] = ["", AS_CHANGES]
            .map(|mode| error(&with_functions(&format!("{mode} {TIMED} EXPLAIN {query}"))));
        assert_eq!(batch, stream);
        batch
    };
    assert_snapshot!(queries.map(refusal).join("\n"));

    let in_batch_mode = format!("SET 'execution.runtime-mode' = 'batch'; {TIMED} {}", queries[1]);
    assert!(csv(&with_functions(&in_batch_mode)).ends_with("\n1\n3\n6\n"));
}

#[test]
fn the_state_of_a_key_has_a_limit() {
    let script = with_functions(&numbers(300))
        + "SET 'udfkit.limit.key-state' = '1 kb';
           SELECT CHAR_LENGTH(joined('0123456789', '')) AS kept FROM numbers";
    assert_snapshot!(error(&script));
    let tolerant = format!("SET 'udfkit.on-error' = 'null'; {script}");
    assert_snapshot!(csv(&tolerant), @r"
    kept
    670
    ");
}

#[test]
fn arguments_may_be_generic_variadic_constant_or_left_out() {
    let query = "SELECT largest(n), largest(s), mean(n, 1, 2), joined(s, 'and'), joined(s, '-', n)
        FROM (VALUES (1, 'b'), (2, 'a'), (CAST(NULL AS INT), 'c')) v(n, s)";
    assert_eq!(
        both_ways("", "a BIGINT, b STRING, c DOUBLE, d STRING, e STRING", query),
        ["[2, c, 1.5, bANDaANDc, b-aa]"]
    );
}

#[test]
fn a_state_is_rounded_after_each_row_wherever_the_batches_end() {
    assert_eq!(both_ways(&numbers(3), "total BIGINT", "SELECT nanos() FROM numbers"), ["[3000]"]);
}

#[test]
fn groups_that_do_not_fit_in_memory_spill() {
    let query = "SELECT SUM(total) AS total, COUNT(*) AS keys
        FROM (SELECT tally(20 * n) AS total FROM numbers GROUP BY n % 100000)";
    let settings =
        "SET 'udfkit.batch.max-memory' = '4 mb'; SET 'execution.runtime-mode' = 'batch';";
    assert_eq!(
        csv(&with_functions(&format!("{settings} {} {query}", numbers(200_000)))),
        "total,keys\n400002000000,100000\n"
    );
}

#[test]
fn a_wrong_use_says_what_the_function_is() {
    let uses = [
        "SELECT * FROM (VALUES (1)) v(n) WHERE tally(n) > 0",
        "SELECT * FROM TABLE(tally(1))",
        "SELECT tally(tally(1))",
        "SELECT tally('a')",
        "SELECT tally(*) FROM (VALUES (1)) v(n)",
        "SELECT joined(s, s) FROM (VALUES ('a'), ('b')) v(s)",
    ];
    assert_snapshot!(uses.map(|sql| error(&with_functions(sql))).join("\n"));
}

#[test]
fn states_that_are_far_larger_than_their_rows_meet_the_querys_limits() {
    let failure = |settings: &str, kilobytes: u32| {
        let query = format!(
            "SELECT CHAR_LENGTH(joined('x', '', {kilobytes} * 1024)) FROM numbers GROUP BY n"
        );
        error(&with_functions(&format!("{settings} {} {query}", numbers(50_000))))
    };
    let (batch, state) =
        ("SET 'udfkit.batch.max-memory' = '20 mb';", "SET 'udfkit.state.max-size' = '20 mb';");
    let within_one_batch = failure(&format!("{batch} {state}"), 100);
    assert!(within_one_batch.contains("the state of the function joined needs more memory"));
    let on_a_stream = failure(&format!("{AS_CHANGES} {state}"), 1);
    assert!(on_a_stream.contains("outgrown its limit of 20"), "{on_a_stream}");
}
