//! The types and values of literals.

use super::{Kind, cast, decimal};
use crate::diagnostics::{Error, Result};
use crate::types::Value;

pub type Literal = (Value<'static>, Kind);

/// An integer is an `INT` if it fits, a fraction makes a `DECIMAL` and an exponent a `DOUBLE`.
pub fn number(text: &str) -> Result<Literal> {
    let parsed = match text.split_once('.') {
        _ if text.contains(['e', 'E']) => {
            let number = text.parse().ok().filter(|number: &f64| number.is_finite());
            number.map(|number| (Value::Float(number), Kind::Double))
        }
        Some((whole, fraction)) if !fraction.is_empty() => {
            let precision = whole.trim_start_matches('-').len() + fraction.len();
            (precision <= 38).then_some((precision as u8, fraction.len() as u8)).and_then(
                |(p, s)| {
                    Some((Value::Decimal(decimal::parse(text, p, s).ok()??), Kind::Decimal(p, s)))
                },
            )
        }
        _ => text.trim_end_matches('.').parse().ok().map(|number| {
            let kind = if i32::try_from(number).is_ok() { Kind::Int } else { Kind::BigInt };
            (Value::Int(number), kind)
        }),
    };
    parsed.ok_or_else(|| {
        Error::new(format!("the number {text} is out of range"))
            .with_help("a whole number must fit BIGINT, and a decimal has at most 38 digits")
    })
}

pub fn string(text: &str) -> Literal {
    (Value::Text(text.to_owned().into()), Kind::Char(text.encode_utf16().count() as u32))
}

pub fn binary(hex: &str) -> Result<Literal> {
    let byte = |start| u8::from_str_radix(hex.get(start..start + 2)?, 16).ok();
    let bytes: Vec<u8> = ((0..hex.len()).step_by(2).map(byte).collect::<Option<_>>())
        .ok_or_else(|| Error::new("a binary literal needs two hexadecimal digits for each byte"))?;
    let kind = Kind::Binary(bytes.len() as u32);
    Ok((Value::Bytes(bytes.into()), kind))
}

/// `DATE '…'`, `TIME '…'` or `TIMESTAMP '…'`. The digits of the fraction are its precision.
pub fn temporal(text: &str, with_digits: fn(u8) -> Kind) -> Result<Literal> {
    let digits = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let kind = with_digits(digits.min(9) as u8);
    let (name, form) = match kind {
        Kind::Date => ("DATE", "2020-12-31"),
        Kind::Time(_) => ("TIME", "23:59:59"),
        _ => ("TIMESTAMP", "2020-12-31 23:59:59"),
    };
    // A cast forgives a missing part or a day too many, and a literal does not.
    let is_exact = |value: &Value<'_>| {
        let numbers = |text: &str| -> Vec<Option<u32>> {
            text.split('.')
                .take(1)
                .flat_map(|t| t.split([' ', '-', ':']))
                .map(|n| n.parse().ok())
                .collect()
        };
        let (written, read) = (numbers(text), numbers(&super::text::to_text(value, &kind)));
        written.len() >= 3 && read.starts_with(&written)
    };
    let value = cast::from_text(text, &kind).filter(is_exact).ok_or_else(|| {
        Error::new(format!("'{text}' is not a valid {name}"))
            .with_help(format!("write {name} '{form}'"))
    })?;
    Ok((value, kind))
}
