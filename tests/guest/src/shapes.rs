//! The signatures that the SDK accepts.

use udfkit::{Result, Row};

#[udfkit::scalar]
fn answer() -> i32 {
    42
}

#[udfkit::scalar]
fn or_default<'a>(text: Option<&'a str>, default: &'a str) -> &'a str {
    text.unwrap_or(default)
}

#[udfkit::scalar]
fn parse_int(text: &str) -> Result<i64> {
    Ok(text.parse()?)
}

#[udfkit::scalar]
fn total(numbers: Vec<i32>) -> i32 {
    numbers.iter().sum()
}

#[derive(Row)]
struct Word<'a> {
    position: i32,
    word: &'a str,
}

#[udfkit::table]
fn split_words(text: &str) -> impl Iterator<Item = Word<'_>> {
    (1..).zip(text.split_whitespace()).map(|(position, word)| Word { position, word })
}

#[udfkit::table]
fn count_to(last: i64) -> std::ops::RangeInclusive<i64> {
    1..=last
}

#[udfkit::table]
fn parse_each(list: &str) -> impl Iterator<Item = Result<i32, std::num::ParseIntError>> {
    list.split(',').map(str::parse)
}
