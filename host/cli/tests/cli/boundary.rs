//! What crosses between the host and a real artifact.

use std::fs;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int64Array, StringArray};
use insta::assert_snapshot;
use udfkit_runtime::{Argument, CallError, CallSite, Runtime};

use crate::support::{TEST_UDFS, create_functions, json, run};

pub fn call_site(name: &str) -> CallSite {
    let runtime =
        Runtime::new().unwrap().with_cache(concat!(env!("CARGO_TARGET_TMPDIR"), "/cache"));
    let artifact = runtime.load(&fs::read(&*TEST_UDFS).unwrap()).unwrap();
    artifact.find(name).next().unwrap().call_site(name, &runtime.environment())
}

fn numbers(values: impl IntoIterator<Item = i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values))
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
fn one_row_expands_without_end_until_a_limit_stops_it() {
    let script = create_functions(&["count_to"])
        + "SELECT SUM(n) AS total FROM (SELECT n FROM TABLE(count_to(9223372036854775807)) t(n) LIMIT 100000);";
    assert_eq!(json(&script), "{\"total\":5000050000}\n");
}

#[test]
fn a_left_join_pads_in_order_across_chunks() {
    let script = create_functions(&["count_to"])
        + "SELECT k, n FROM (VALUES (0), (20000), (0), (8191), (8192), (3)) v(k)
           LEFT JOIN LATERAL TABLE(count_to(k)) t(n) ON MOD(n, 8192) = 0;";
    assert_snapshot!(run(&script, &["--format", "csv"]).success().replace('\n', " "), @"k,n 0, 20000,8192 20000,16384 0, 8191, 8192,8192 3,");
}

#[test]
fn rows_before_a_failed_item_are_delivered() {
    let script = create_functions(&["parse_each"])
        + "SELECT n FROM (VALUES ('1'), ('2,x,3'), ('4')) v(s), LATERAL TABLE(parse_each(s)) t(n);";
    let outcome = run(&script, &["--format", "csv"]);
    assert_eq!(outcome.stdout, "n\n1\n2\n");
    assert!(outcome.failure().contains("parse_each(list => '2,x,3')"));
}

#[test]
fn errors_come_back_for_each_row_of_a_sliced_column() {
    let texts =
        StringArray::from(vec![Some("skipped"), Some("1"), Some("x"), None, Some("4")]).slice(1, 4);
    let chunk = call_site("parse_int")
        .call(vec![Argument::Column(Arc::new(texts))], 4)
        .next()
        .unwrap()
        .unwrap();
    assert_eq!(
        chunk.values.as_primitive::<Int64Type>().iter().collect::<Vec<_>>(),
        [Some(1), None, None, Some(4)]
    );
    assert_eq!(
        chunk.errors.iter().map(|e| (e.row, &*e.message)).collect::<Vec<_>>(),
        [(1, "invalid digit found in string")]
    );
}

#[test]
fn a_panic_costs_only_its_row() {
    let arguments = vec![
        Argument::Column(numbers((0..1000).map(|row| row % 400))),
        Argument::Constant(numbers([7])),
    ];
    let (mut values, mut failed) = (Vec::new(), Vec::new());
    for chunk in call_site("panic_at").call(arguments, 1000).map(Result::unwrap) {
        values.extend(chunk.values.as_primitive::<Int64Type>());
        failed.extend(chunk.errors.iter().map(|error| error.row));
    }
    assert_eq!(failed, [7, 407, 807]);
    assert_eq!(
        values,
        (0..1000).map(|row| Some(row % 400).filter(|&value| value != 7)).collect::<Vec<_>>()
    );
}

#[test]
fn a_panic_in_a_later_row_repeats_no_output() {
    let arguments =
        vec![Argument::Column(numbers([10_000, 5, 3])), Argument::Column(numbers([0, 1, 0]))];
    let (mut pairs, mut failed) = (Vec::new(), Vec::new());
    for chunk in call_site("count_until_panic").call(arguments, 3).map(Result::unwrap) {
        let values = chunk.values.as_primitive::<Int64Type>().values().iter().copied();
        pairs.extend(chunk.input_rows.unwrap().values().iter().copied().zip(values));
        failed.extend(chunk.errors.iter().map(|error| error.row));
    }
    assert_eq!(failed, [1]);
    assert_eq!(
        pairs,
        (1..=10_000).map(|n| (0, n)).chain((1..=3).map(|n| (2, n))).collect::<Vec<_>>()
    );
}

#[test]
fn arguments_of_another_type_are_refused() {
    let mut call = call_site("parse_int").call(vec![Argument::Column(numbers([1]))], 1);
    assert!(matches!(call.next(), Some(Err(CallError::Arguments(_)))));
    assert!(call.next().is_none());
}

#[test]
fn without_signal_handlers_a_stray_access_fails_its_row_alone() {
    let runtime = Runtime::without_signal_handlers().unwrap();
    let artifact = runtime.load(&fs::read(&*TEST_UDFS).unwrap()).unwrap();
    let function = artifact.find("recurse_with_buffers").next().unwrap();
    let site = function.call_site("f", &runtime.environment());
    let call = site.call(vec![Argument::Column(numbers([100_000, 3]))], 2);
    let chunks = Vec::from_iter(call.map(Result::unwrap));
    assert!(chunks[0].errors[0].message.starts_with("it crashed outside its memory"));
    assert_eq!(&chunks[1].values, &numbers([3]));
}

#[test]
fn rows_that_borrow_their_argument_go_on_across_chunks() {
    let script = create_functions(&["split_words"])
        + "SELECT word, COUNT(*) AS n FROM (VALUES (REPEAT('to be ', 10000)), (REPEAT('or ', 9000))) v(s),
           LATERAL TABLE(split_words(s)) GROUP BY word ORDER BY word;";
    assert_snapshot!(run(&script, &["--format", "csv"]).success().replace('\n', " "), @"word,n be,10000 or,9000 to,10000");
}
