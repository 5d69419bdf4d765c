//! How SQL calls a function: overloads, defaults, constants and job parameters.

use insta::assert_snapshot;
use test_support::artifacts::KINDS_UDFS;
use test_support::scripts::{create_functions, create_kinds};

use crate::support::{Format, csv, error, json, rows, run};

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
}

#[test]
fn a_default_is_for_an_argument_that_is_left_out_and_not_for_null() {
    let script = create_functions(&["pad"])
        + "SELECT pad('a') AS a, pad('a', 3) AS b, pad(filler => '-', text => 'a') AS c, pad('a', CAST(NULL AS INT)) AS d;";
    assert_snapshot!(json(&script), @r#"{"a":"a....","b":"a..","c":"a----","d":null}"#);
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
    let outcome = run(&script, Format::Csv);
    assert_eq!(outcome.logs, "info: is_allowed: parsing 1,2\ninfo: is_allowed: parsing 3\n");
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

#[test]
fn null_skips_a_plain_argument_and_reaches_an_option() {
    let script = create_functions(&["answer", "or_default", "split_words"])
        + "SELECT answer() AS n, or_default(s, 'none') AS a, or_default('x', s) AS b, w.*
           FROM (VALUES ('to be'), (NULL)) v(s) LEFT JOIN LATERAL TABLE(split_words(s)) w ON TRUE;";
    assert_snapshot!(json(&script), @r#"
    {"n":42,"a":"to be","b":"x","position":1,"word":"to"}
    {"n":42,"a":"to be","b":"x","position":2,"word":"be"}
    {"n":42,"a":"none","b":null,"position":null,"word":null}
    "#);
}

#[test]
fn a_nondeterministic_function_is_described_so_and_is_not_folded() {
    let script = create_functions(&["roll", "clock", "count_to"]);
    let query = "SELECT COUNT(DISTINCT roll()) AS n, MIN(clock()) > TIMESTAMP '2025-06-01 00:00:00' AS is_late FROM TABLE(count_to(50));";
    assert_eq!(json(&format!("{script}{query}")), "{\"n\":50,\"is_late\":true}\n");
    assert!(
        json(&format!("{script}DESCRIBE FUNCTION EXTENDED roll;"))
            .contains(r#""is deterministic","info value":"false""#)
    );
}

#[test]
fn nanoseconds_reach_a_function_only_in_the_years_that_the_boundary_holds() {
    let script = |at: &str| {
        let row = format!(
            "ROW({}CAST('{at}' AS TIMESTAMP(9)))",
            SCALAR_TYPES.map(|ty| format!("CAST(NULL AS {ty}), ")).concat()
        );
        create_functions(&["echo_scalars"])
            + &format!("SELECT v.r.nanos FROM (SELECT echo_scalars({row}) AS r) v;")
    };
    let near = "1969-12-31 23:59:59.000000001";
    assert_eq!(rows(&script(near))[0]["nanos"], near);
    let message = error(&script("9999-12-31 00:00:00"));
    assert!(message.contains("the years from 1678 to 2261"), "{message}");
}

/// Of the fields that `echo_scalars` has before `nanos`.
const SCALAR_TYPES: [&str; 16] = [
    "BOOLEAN",
    "TINYINT",
    "SMALLINT",
    "INT",
    "BIGINT",
    "FLOAT",
    "DOUBLE",
    "DECIMAL(1, 1)",
    "DECIMAL(38, 10)",
    "STRING",
    "STRING",
    "BYTES",
    "DATE",
    "TIME(3)",
    "TIMESTAMP(6)",
    "TIMESTAMP_LTZ(6)",
];

#[test]
fn a_generic_function_is_an_overload_for_each_type() {
    let script = create_kinds(&["larger"])
        + "SELECT larger(1, 2) AS a, larger(1, 2.5) AS b, larger('b', 'a') AS c, larger(-1) AS d";
    assert_eq!(json(&script), "{\"a\":2,\"b\":2.5,\"c\":\"b\",\"d\":0}\n");
}

#[test]
fn a_variadic_parameter_takes_any_number_of_arguments() {
    let nulls = "CAST(NULL AS INT), ".repeat(100);
    let script = create_kinds(&["first_of", "prefixed"])
        + &format!(
            "SELECT first_of({nulls} n) AS a, first_of(NULL, 'x') AS b, p
             FROM (VALUES (7), (CAST(NULL AS INT))) v(n) LEFT JOIN LATERAL TABLE(prefixed('#', 1, n)) t(p) ON TRUE;
             SELECT COUNT(*) AS c FROM (VALUES (1)) LEFT JOIN LATERAL TABLE(prefixed('#')) t(p) ON TRUE WHERE p IS NULL;"
        );
    assert_eq!(csv(&script), "a,b,p\n7,x,#1\n7,x,#7\n,x,\nc\n1\n");
    assert_snapshot!(error(&(create_kinds(&["first_of"]) + "SELECT first_of(1, 'a')")));
}

#[test]
fn every_kind_of_function_is_described() {
    let names = ["joined", "scripted", "forgetful", "first_of", "notify"];
    let describe = names.map(|name| format!("DESCRIBE FUNCTION EXTENDED {name};")).concat();
    assert_snapshot!(csv(&(create_kinds(&names) + &describe)).replace(&*KINDS_UDFS, "kinds.wasm"));
}
