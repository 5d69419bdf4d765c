//! The SDK's features, through SQL.

use insta::assert_snapshot;

use crate::support::{create_functions, error, json, rows, run};

#[test]
fn an_overload_is_chosen_by_the_mildest_cast() {
    let arguments = [
        "CAST(1 AS TINYINT)",
        "1",
        "3000000000",
        "1.5",
        "1.555",
        "CAST(1 AS FLOAT)",
        "'x'",
        "ARRAY['x']",
    ];
    let calls = arguments.map(|argument| format!("kind_of({argument})")).join(" || ' ' || ");
    let script = create_functions(&["kind_of"]);
    assert_snapshot!(json(&format!("{script} SELECT {calls} AS kinds;")), @r#"{"kinds":"int int big cents double double text texts"}"#);
    assert_snapshot!(
        ["kind_of(TRUE)", "kind_of(NULL)"]
            .map(|call| error(&format!("{script}SELECT {call};")))
            .join("\n")
    );
}

#[test]
fn a_default_is_for_an_argument_that_is_left_out_and_not_for_null() {
    let script = create_functions(&["pad"])
        + "SELECT pad('a') AS a, pad('a', 3) AS b, pad(filler => '-', text => 'a') AS c, pad('a', CAST(NULL AS INT)) AS d;";
    assert_snapshot!(json(&script), @r#"{"a":"a....","b":"a..","c":"a----","d":null}"#);
}

#[test]
fn a_slice_is_an_array_and_a_hash_map_is_sorted() {
    let script = create_functions(&["small_primes", "invert"])
        + "SELECT small_primes() AS a, invert(MAP[1, 'e', 2, 'd', 3, 'c', 4, 'b', 5, 'a']) AS m;";
    assert_snapshot!(json(&script), @r#"{"a":[2,3,5],"m":{"a":5,"b":4,"c":3,"d":2,"e":1}}"#);
}

#[test]
fn there_is_no_limit_on_arguments() {
    let script = format!(
        "{}SELECT sum_of_many(1{}) AS n;",
        create_functions(&["sum_of_many"]),
        ", 1".repeat(16)
    );
    assert_eq!(json(&script), "{\"n\":17}\n");
}

#[test]
fn set_up_runs_once_for_each_instance_of_each_call() {
    let script = create_functions(&["is_allowed"])
        + "SELECT is_allowed(n, '1,' || '2') AS a, is_allowed(n, '3') AS b, is_allowed(n, NULL) AS c FROM (VALUES (1), (3)) v(n);";
    let outcome = run(&script, &["--format", "csv"]);
    assert_eq!(outcome.stderr, "info: is_allowed: parsing 1,2\ninfo: is_allowed: parsing 3\n");
    assert_eq!(outcome.success(), "a,b,c\ntrue,false,\nfalse,true,\n");
}

#[test]
fn set_up_needs_a_constant_and_reports_its_failure() {
    let script = create_functions(&["is_allowed"]);
    assert!(
        error(&format!("{script}SELECT is_allowed(1, s) FROM (VALUES ('1')) v(s);"))
            .contains("`allowed`, so that must be a constant")
    );
    assert!(
        error(&format!("{script}SELECT is_allowed(1, 'x');"))
            .contains("its set-up failed: invalid digit")
    );
}

#[test]
fn job_parameters_reach_set_up() {
    let query = "SELECT * FROM TABLE(greet('you')) t(word) LIMIT 1;";
    let script = format!(
        "{}{query} SET 'pipeline.global-job-parameters.greeting' = 'a:b'; {query}
         SET 'pipeline.global-job-parameters' = 'other:1, greeting:hi'; {query}",
        create_functions(&["greet"]),
    );
    assert_eq!(
        rows(&script).iter().map(|row| row["word"].as_str().unwrap()).collect::<Vec<_>>(),
        ["hello", "a:b", "hi"]
    );
}

#[test]
fn only_a_nondeterministic_function_gets_the_clock_and_randomness() {
    let script = create_functions(&["roll", "clock", "undeclared_clock", "count_to"]);
    let query = "SELECT COUNT(DISTINCT roll()) AS n, MIN(clock()) > TIMESTAMP '2025-06-01 00:00:00' AS is_late FROM TABLE(count_to(50));";
    assert_eq!(json(&format!("{script}{query}")), "{\"n\":50,\"is_late\":true}\n");
    assert!(
        json(&format!("{script}DESCRIBE FUNCTION EXTENDED roll;"))
            .contains(r#""is deterministic","info value":"false""#)
    );
    let message = error(&format!("{script}SELECT undeclared_clock();"));
    assert!(
        message.contains("(nondeterministic)] gets the clock, at tests/guest/src/features.rs"),
        "{message}"
    );
}

#[test]
fn logs_carry_the_name_and_are_limited() {
    let outcome = run(
        &(create_functions(&["chatty", "count_to"])
            + "SELECT SUM(chatty(n)) FROM TABLE(count_to(5000)) t(n);"),
        &[],
    );
    assert!(
        outcome.stderr.starts_with("warning: chatty: saw 1\n")
            && outcome.stderr.contains("more not shown"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_value_is_exact_or_an_error_for_its_row() {
    let script = create_functions(&["divide", "add_days", "invert"]);
    let query = "SELECT divide(1, 8) AS q, add_days(TIMESTAMP '1969-12-30 00:00:00.299', 1) AS t, invert(MAP[1, 'a']) AS m;";
    assert_snapshot!(json(&format!("{script}{query}")), @r#"{"q":0.125000000000000000,"t":"1969-12-31 00:00:00.2","m":{"a":1}}"#);
    for (call, reason) in [
        ("divide(1, 3)", "does not fit DECIMAL(38, 18)"),
        ("divide(12345678901234567890.123456789012345678, 1)", "too many digits for rust_decimal"),
        ("add_days(TIMESTAMP '9999-12-31 00:00:00', 1)", "the years 0000 to 9999"),
        ("invert(MAP[1, CAST(NULL AS STRING)])", "the key of a map cannot be NULL"),
    ] {
        let message = error(&format!("{script}SELECT {call};"));
        assert!(message.contains(reason) && message.contains("the call was"), "{message}");
    }
}
