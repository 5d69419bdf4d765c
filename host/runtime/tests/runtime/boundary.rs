//! What crosses between the host and a real artifact.

use std::fs;
use std::sync::Arc;

use arrow_array::StringArray;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use test_support::artifacts::TEST_UDFS;
use udfkit_runtime::{Argument, CallError, Runtime};

use crate::support::{call_site, numbers};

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
