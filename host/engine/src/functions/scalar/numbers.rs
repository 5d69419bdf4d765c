//! Functions that round numbers, or keep their type.

use bigdecimal::{BigDecimal, RoundingMode};
use udfkit_sql::types::Value::{self, Decimal as Exact, Float, Int, Null};
use udfkit_sql::types::decimal::Decimal;
use udfkit_sql::types::rules::{self, Arithmetic};
use udfkit_sql::types::{Kind, cast, text};
use udfkit_sql::{Error, Result};

use super::Parameter::{Integer, Number};
use super::{Builtin, Call, builtin};
use crate::expr::Purity;
use crate::functions::arithmetic::binary;
use crate::functions::{Scalar, Typed};

pub const ALL: &[Builtin] = &[
    builtin("ABS", &[Number], |call| {
        let kind = call.kind(0);
        call.strict(kind.clone(), move |row| match row[0] {
            Int(number) => Int(cast::wrapped(number.wrapping_abs(), &kind)),
            Float(number) => Float(number.abs()),
            Exact(unscaled) => Exact(unscaled.abs()),
            _ => Null,
        })
    }),
    builtin("CEIL", &[Number], |call| to_whole(call, RoundingMode::Ceiling, f64::ceil)),
    builtin("CEILING", &[Number], |call| to_whole(call, RoundingMode::Ceiling, f64::ceil)),
    builtin("FLOOR", &[Number], |call| to_whole(call, RoundingMode::Floor, f64::floor)),
    builtin("MOD", &[Number, Number], |call| {
        let [dividend, divisor] = call.exactly();
        binary(Arithmetic::Remainder, dividend, divisor)
    }),
    builtin("ROUND", &[Number, Integer], |call| to_places(call, RoundingMode::HalfUp))
        .last_optional(),
    builtin("SIGN", &[Number], |call| {
        let kind = call.kind(0);
        let (precision, scale) = kind.as_decimal().unwrap_or_default();
        call.strict(kind, move |row| match row[0] {
            Int(number) => Int(number.signum()),
            Float(number) => Float(if number == 0.0 { number } else { number.signum() }),
            Exact(unscaled) => {
                Decimal::new(unscaled.signum(), 0).fit(precision, scale).map(Exact).into()
            }
            _ => Null,
        })
    }),
    builtin("TRUNCATE", &[Number, Integer], |call| to_places(call, RoundingMode::Down))
        .last_optional(),
];

fn to_whole(call: Call, mode: RoundingMode, of_floating: fn(f64) -> f64) -> Result<Typed> {
    let from = call.kind(0);
    let (precision, scale) = from.as_decimal().unwrap_or_default();
    let kind = if let Kind::Decimal(..) = from { Kind::Decimal(precision, 0) } else { from };
    call.strict(kind, move |row| match row[0] {
        Float(number) => Float(of_floating(number)),
        Exact(unscaled) => {
            Decimal::new(unscaled, scale).round(0, mode, precision, 0).map(Exact).into()
        }
        _ => std::mem::take(&mut row[0]),
    })
}

fn to_places(call: Call, mode: RoundingMode) -> Result<Typed> {
    let (name, from) = (call.name, call.kind(0));
    let kind = match call.arguments.get(1).map_or(Some(0), Typed::constant_integer) {
        Some(places) => rules::rounded(&from, places),
        None if matches!(from, Kind::Decimal(..)) => {
            return Err(Error::unsupported(format!(
                "{name} of a DECIMAL to places that are not a literal"
            )));
        }
        None => from.clone(),
    };
    let purity = if from.is_floating() { Purity::Fallible } else { Purity::Total };
    let ty = kind.clone().nullable_if(Typed::any_nullable(&call.arguments));
    let kernel = Scalar::by_row(name, ty, move |row| {
        let (Int(places), value) = (row.get(1).unwrap_or(&Int(0)), &row[0]) else {
            return Ok(Null);
        };
        Ok(match *value {
            Int(number) => {
                let rounded = Decimal::new(number, 0).round(*places, mode, 38, 0);
                rounded.map(|rounded| Int(cast::wrapped(rounded as i64, &kind))).into()
            }
            Exact(unscaled) => {
                let (precision, scale) = kind.as_decimal().unwrap_or_default();
                Decimal::new(unscaled, from.scale())
                    .round(*places, mode, precision, scale)
                    .map(Exact)
                    .into()
            }
            Float(number) => round_floating(number, *places, mode, &kind).ok_or_else(|| {
                Error::new(format!("{name} cannot take {}", text::to_text(value, &kind)))
            })?,
            _ => Null,
        })
    });
    Ok(kernel.with_purity(purity).call(call.arguments))
}

/// Rounds the shortest decimal digits of the number, and not its binary value.
fn round_floating(
    number: f64,
    places: i64,
    mode: RoundingMode,
    kind: &Kind,
) -> Option<Value<'static>> {
    let digits: BigDecimal = format!("{number:e}").parse().ok()?;
    let rounded = digits.with_scale_round(places.clamp(-400, 400), mode);
    text::parse_floating(&rounded.to_scientific_notation(), kind).map(Float)
}
