//! The benchmark's functions, with the same bodies, in arrow-udf's terms.

// The JSON helpers take `Result` and `log` from a crate of this name.
extern crate self as udfkit;

#[allow(dead_code, reason = "only the address function has keys")]
#[path = "../../../../guest-udfs/json/src/lenient.rs"]
mod lenient;

use arrow_udf::function;
use arrow_udf::types::StructType;
pub use log;
use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::value::RawValue;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[function("add_one(int) -> int")]
fn add_one(number: i32) -> i32 {
    number + 1
}

#[function("price_with_tax(decimal, decimal) -> decimal")]
fn price_with_tax(price: Decimal, tax_rate: Decimal) -> Decimal {
    (price * tax_rate).round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero)
}

#[derive(StructType)]
struct Email {
    email_index: i32,
    email: Option<String>,
}

#[function("normalize_json_array(string, boolean) -> setof struct Email")]
fn normalize_json_array(json: &str, fail_on_error: bool) -> Result<impl Iterator<Item = Email>> {
    let elements: Vec<&RawValue> = lenient::parse(json, Some(fail_on_error))?.unwrap_or_default();
    let email = |json| lenient::text(json).map(Into::into);
    Ok((0..)
        .zip(elements)
        .map(move |(email_index, json)| Email { email_index, email: email(json) }))
}
