//! `udfkit.on-error` and the dead-letter file.

use std::fs;

use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::scripts::create_functions;

use crate::support::{Format, Outcome, run};

fn tolerant(sql: &str) -> Outcome {
    let functions = [
        "answer",
        "byte_count",
        "count_to",
        "count_until_panic",
        "filler",
        "panic_at",
        "parse_each",
        "parse_int",
        "recurse",
        "spin_at_every",
    ];
    run(&(create_functions(&functions) + "SET 'udfkit.on-error' = 'null';" + sql), Format::Csv)
}

#[test]
fn a_failed_call_is_null_and_is_counted() {
    let outcome = tolerant(
        "SET 'udfkit.limit.time' = '1 s';
         SELECT parse_int(s) AS a, panic_at(n, 2) AS b, recurse((n / 4) * 100000) AS c, spin_at_every(n, 3) AS d
         FROM (VALUES (1, 'x'), (2, '2'), (3, 'y'), (4, '4')) v(n, s);",
    );
    assert_eq!(outcome.output, "a,b,c,d\n,1,0,1\n2,,0,2\n,3,0,\n4,4,,4\n");
    assert_snapshot!(outcome.logs);
    outcome.success();
}

#[test]
fn each_row_counts_once() {
    for expression in [
        "parse_int('x')",
        "parse_int('x' || CAST(n AS STRING)) BETWEEN 1 AND 2",
        "parse_int('x' || CAST(n AS STRING)) + byte_count(filler(1000000 + n))",
    ] {
        let outcome =
            tolerant(&format!("SELECT COUNT({expression}) AS c FROM TABLE(count_to(50)) t(n);"));
        assert!(outcome.logs.contains(" 50 calls of parse_int failed"), "{}", outcome.logs);
        assert_eq!(outcome.success(), "c\n0\n");
    }
}

#[test]
fn a_failed_table_call_gives_no_rows_wherever_the_chunks_end() {
    let outcome = tolerant(
        "SELECT s, n FROM (VALUES ('1'), ('2,x,3'), ('4')) v(s) LEFT JOIN LATERAL TABLE(parse_each(s)) t(n) ON TRUE;
         SELECT COUNT(*) AS c FROM TABLE(count_to(3000)) a(k), LATERAL TABLE(count_until_panic(7, MOD(k, 2) * 7));
         SELECT COUNT(*) AS c FROM TABLE(count_to(3000)) a(k),
           LATERAL TABLE(parse_each(IF(MOD(k, 2) = 0, '1,2,3,4,5,6,7', '1,2,3,4,5,6,x')));",
    );
    assert_eq!(outcome.success(), "s,n\n1,1\n\"2,x,3\",\n4,4\nc\n10500\nc\n10500\n");
}

#[test]
fn rows_of_a_long_call_stay_once_they_have_left() {
    let outcome = tolerant(
        "SELECT COUNT(*) AS c, MAX(n) AS m FROM TABLE(count_until_panic(50000, 20000)) t(n);",
    );
    assert!(outcome.logs.contains("1 call of count_until_panic failed"), "{}", outcome.logs);
    assert_eq!(outcome.success(), "c,m\n16384,16384\n");
}

#[test]
fn a_function_may_panic_on_every_row() {
    let outcome = tolerant("SELECT COUNT(panic_at(n, n)) AS c FROM TABLE(count_to(3000)) t(n);");
    assert!(outcome.logs.contains("3000 calls of panic_at failed"), "{}", outcome.logs);
    assert_eq!(outcome.success(), "c\n0\n");
}

#[test]
fn a_function_that_hangs_on_every_row_is_given_up() {
    let outcome = tolerant(
        "SET 'udfkit.limit.time' = '200 ms'; SET 'udfkit.limit.failure-time' = '1 s';
         SELECT spin_at_every(n, 1) FROM TABLE(count_to(1000000)) t(n);",
    );
    assert!(outcome.failure().contains("went over the failure time limit of 1 s"));
}

#[test]
fn dead_letters_are_added_to_the_file_in_either_mode() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("failed.jsonl");
    let outcome = tolerant(&format!(
        "SET 'udfkit.dead-letter-path' = '{}';
         SELECT parse_int(s) FROM (VALUES ('1'), (U&'a\"\\000A')) v(s);
         SELECT * FROM TABLE(parse_each('1,x'));
         SET 'udfkit.on-error' = 'fail'; SELECT parse_int('');",
        path.display()
    ));
    outcome.failure();
    let letters: Vec<Value> =
        fs::read_to_string(path).unwrap().lines().map(|line| line.parse().unwrap()).collect();
    let invalid = "invalid digit found in string";
    assert_eq!(
        letters,
        [
            json!({"function": "parse_int", "arguments": {"text": "a\"\n"}, "error": invalid}),
            json!({"function": "parse_each", "arguments": {"list": "1,x"}, "error": invalid}),
            json!({"function": "parse_int", "arguments": {"text": ""}, "error": "cannot parse integer from empty string"}),
        ]
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_dead_letter_that_cannot_be_written_fails_the_query() {
    for path in ["no/such/folder/failed.jsonl", "/dev/full"] {
        let outcome =
            tolerant(&format!("SET 'udfkit.dead-letter-path' = '{path}'; SELECT parse_int('x');"));
        assert_eq!(outcome.output, "");
        assert!(outcome.failure().contains(&format!("cannot write the dead-letter file {path}")));
    }
}
