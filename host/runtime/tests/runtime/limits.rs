//! A function that only has much to do is not stopped, and the row to blame is found.

use std::sync::Arc;

use arrow_array::BinaryArray;
use serde_json::{Value, json};
use udfkit_runtime::Argument;

use crate::support::{call, call_once, call_site, call_site_in, limited, numbers};

/// The arguments `n` and `constant`, for each `n` from 1 to `last`.
fn counting(last: i64, constant: i64) -> Vec<Argument> {
    vec![Argument::Column(numbers(1..=last)), Argument::Constant(numbers([constant]))]
}

fn sum(values: Vec<Value>) -> i64 {
    values.iter().map(|value| value.as_i64().unwrap()).sum()
}

#[test]
fn slow_rows_do_not_fail_for_being_a_batch() {
    let site = call_site_in(&limited("time", "2 s"), "dawdle");
    assert_eq!(call(&site, counting(60, 50), 60).map(sum), Ok(1830));
}

#[test]
fn a_row_that_never_returns_is_found_among_the_others() {
    let site = call_site_in(&limited("time", "1 s"), "spin_at_every");
    let errors = site.call(counting(8000, 5000), 8000).flat_map(|chunk| chunk.unwrap().errors);
    assert_eq!(Vec::from_iter(errors.map(|error| error.row)), [4999]);
}

#[test]
fn a_row_is_not_blamed_for_what_earlier_rows_leaked() {
    assert_eq!(call(&call_site("leak"), counting(20, 100), 20).map(sum), Ok(210));
}

#[test]
fn a_batch_of_arguments_larger_than_the_memory_limit_passes() {
    let site = call_site_in(&limited("memory", "16 mb"), "byte_count");
    let values = BinaryArray::from_iter_values((1..=150).map(|n| vec![b'x'; 100_000 + n]));
    assert_eq!(call(&site, vec![Argument::Column(Arc::new(values))], 150).map(sum), Ok(15_011_325));
}

#[test]
fn the_output_limit_is_for_one_row_of_a_table_function() {
    let site = call_site_in(&limited("output", "1 kb"), "count_to");
    assert_eq!(call_once(&site, &[json!(20_000)]).unwrap().len(), 20_000);
}
