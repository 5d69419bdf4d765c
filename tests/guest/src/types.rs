//! Every type, there and back.

use std::collections::{BTreeMap, HashMap};

use udfkit::chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
use udfkit::{Decimal, Precision, Row, rust_decimal};

#[derive(Row)]
struct Scalars<'a> {
    flag: Option<bool>,
    r#type: Option<i8>,
    small: Option<i16>,
    int: Option<i32>,
    big: Option<i64>,
    single: Option<f32>,
    double: Option<f64>,
    narrow: Option<Decimal<1, 1>>,
    wide: Option<Decimal<38, 10>>,
    borrowed: Option<&'a str>,
    owned: Option<String>,
    bytes: Option<&'a [u8]>,
    day: Option<NaiveDate>,
    clock: Option<NaiveTime>,
    local: Option<NaiveDateTime>,
    instant: Option<DateTime<Utc>>,
    nanos: Option<Precision<NaiveDateTime, 9>>,
}

type List<T> = Option<Vec<T>>;

#[derive(Row)]
struct Nested<'a> {
    rows: List<Option<Scalars<'a>>>,
    grid: List<List<Option<bool>>>,
    by_name: Option<BTreeMap<&'a str, List<Option<Vec<u8>>>>>,
}

#[udfkit::scalar]
fn echo_scalars(value: Option<Scalars<'_>>) -> Option<Scalars<'_>> {
    value
}

#[udfkit::scalar]
fn echo_nested(value: Option<Nested<'_>>) -> Option<Nested<'_>> {
    value
}

#[udfkit::scalar]
fn invert(map: HashMap<i32, Option<String>>) -> HashMap<Option<String>, i32> {
    map.into_iter().map(|(key, value)| (value, key)).collect()
}

#[udfkit::scalar]
fn divide(
    dividend: rust_decimal::Decimal,
    divisor: rust_decimal::Decimal,
) -> rust_decimal::Decimal {
    dividend / divisor
}

#[udfkit::scalar]
fn add_days(at: Precision<NaiveDateTime, 3>, days: i64) -> Precision<NaiveDateTime, 1> {
    Precision(*at + TimeDelta::days(days))
}

#[udfkit::scalar]
fn length_by_bytes(text: &str) -> BTreeMap<&[u8], i32> {
    [(text.as_bytes(), text.len() as i32)].into()
}
