//! What the SDK does inside an artifact.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use serde_json::json;
use test_support::logs::Logs;
use udfkit_runtime::Argument;

use crate::support::{array, call, call_once, call_site, numbers};

#[test]
fn a_slice_is_an_array_and_a_hash_map_is_sorted() {
    assert_eq!(call_once(&call_site("small_primes"), &[]), Ok(vec![json!([2, 3, 5])]));
    let site = call_site("invert");
    let map = json!({"1": "e", "2": "d", "3": "c", "4": "b", "5": "a"});
    let map = array(&site.function().parameters()[0].data_type, &[map]);
    let inverted = site.call(vec![Argument::Column(map)], 1).next().unwrap().unwrap().values;
    let inverted = inverted.as_map();
    assert_eq!(String::from_iter(inverted.keys().as_string::<i32>().iter().flatten()), "abcde");
    assert_eq!(inverted.values().as_primitive::<Int32Type>().values(), &[5, 4, 3, 2, 1]);
}

#[test]
fn only_a_nondeterministic_function_gets_the_clock() {
    assert_eq!(call_site("clock").call(vec![], 1).next().unwrap().unwrap().values.null_count(), 0);
    let message = call_once(&call_site("undeclared_clock"), &[]).unwrap_err();
    let expected = "(nondeterministic)] gets the clock, at tests/guest/src/features.rs";
    assert!(message.contains(expected), "{message}");
}

#[test]
fn logs_carry_the_name_and_are_limited() {
    let logs = Logs::capture();
    call(&call_site("chatty"), vec![Argument::Column(numbers(1..=5000))], 5000).unwrap();
    let logs = logs.take();
    assert!(
        logs.starts_with("warning: chatty: saw 1\n") && logs.contains("more not shown"),
        "{logs}"
    );
}
