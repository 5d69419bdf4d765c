//! Functions that go wrong.

use std::hint::black_box;

#[udfkit::scalar]
fn panic_at(value: i64, bad: i64) -> i64 {
    assert!(value != bad, "found {bad}");
    value
}

/// Counts from 1 to `last`, and panics on reaching `bad`.
#[udfkit::table]
fn count_until_panic(last: i64, bad: i64) -> impl Iterator<Item = i64> {
    (1..=last).map(move |value| panic_at(value, bad))
}

#[udfkit::scalar]
fn recurse(depth: i64) -> i64 {
    if depth == 0 { 0 } else { black_box(recurse(black_box(depth - 1))) ^ 1 }
}

#[udfkit::scalar]
fn spin(value: i32) -> i32 {
    udfkit::log::info!("spinning");
    while black_box(true) {}
    value
}
