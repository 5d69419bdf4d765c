//! `+`, `-`, `*`, `/` and `%`. Integers wrap, and a decimal that overflows is NULL.

use arrow::array::ArrayRef;
use arrow::compute::kernels::numeric;
use udfkit_runtime::Argument;
use udfkit_sql::types::decimal::Decimal;
use udfkit_sql::types::rules::{self, Arithmetic};
use udfkit_sql::types::{Kind, Value, cast};
use udfkit_sql::{Error, Result};

use super::{Scalar, Typed, intervals};
use crate::expr::{Purity, datum};

pub fn binary(operator: Arithmetic, left: Typed, right: Typed) -> Result<Typed> {
    if [left.kind(), right.kind()].iter().any(|kind| kind.is_temporal() || kind.is_interval()) {
        return intervals::binary(operator, left, right);
    }
    let symbol = operator.to_string();
    let (left, right) = match (left.kind(), right.kind()) {
        (Kind::Null, known) => (Typed::null(known)?, right),
        (known, Kind::Null) => (left.clone(), Typed::null(known)?),
        _ => (left, right),
    };
    let kind = rules::arithmetic(operator, left.kind(), right.kind()).ok_or_else(|| {
        let takes =
            if operator == Arithmetic::Remainder { "integers and decimals" } else { "numbers" };
        Error::new(format!("cannot compute {} {symbol} {}", left.kind(), right.kind()))
            .with_help(format!("`{symbol}` takes {takes}: CAST what is not one"))
    })?;
    let ty = kind.clone().nullable_if(left.ty.nullable || right.ty.nullable);

    let divides = matches!(operator, Arithmetic::Divide | Arithmetic::Remainder);
    if kind.is_floating() || left.kind().is_integer() && right.kind().is_integer() && !divides {
        let operands = vec![left.cast(&kind)?, right.cast(&kind)?];
        return Ok(Scalar::by_batch(symbol, ty, move |operands, _| {
            vectorized(operator, &operands)
        })
        .call(operands));
    }

    let can_fail =
        divides && right.constant().is_none_or(|divisor| is_zero(&Value::of(&divisor, 0)));
    let scales = (left.kind().scale(), right.kind().scale());
    let kernel = Scalar::by_row(symbol.clone(), ty, move |row| {
        let (Some(left), Some(right)) = (exact(&row[0], scales.0), exact(&row[1], scales.1)) else {
            return Ok(Value::Null);
        };
        if divides && right.unscaled == 0 {
            return Err(Error::new(format!("division by zero: {left} {symbol} {right}"))
                .with_help("NULLIF(divisor, 0) makes the result NULL"));
        }
        let integer = |number: i128| Value::Int(cast::wrapped(number as i64, &kind));
        Ok(match kind {
            Kind::Decimal(precision, scale) => {
                left.apply(operator, right, precision, scale).map(Value::Decimal).into()
            }
            _ if operator == Arithmetic::Divide => integer(left.unscaled / right.unscaled),
            _ => integer(left.unscaled % right.unscaled),
        })
    });
    Ok(kernel
        .with_purity(if can_fail { Purity::Fallible } else { Purity::Total })
        .call(vec![left, right]))
}

fn vectorized(operator: Arithmetic, operands: &[Argument]) -> Result<ArrayRef> {
    let kernel = match operator {
        Arithmetic::Add => numeric::add_wrapping,
        Arithmetic::Subtract => numeric::sub_wrapping,
        Arithmetic::Multiply => numeric::mul_wrapping,
        Arithmetic::Divide => numeric::div,
        Arithmetic::Remainder => numeric::rem,
    };
    Ok(kernel(&*datum(&operands[0]), &*datum(&operands[1]))?)
}

/// An integer or a decimal of this scale, as a decimal.
pub fn exact(value: &Value<'_>, scale: u8) -> Option<Decimal> {
    match *value {
        Value::Int(number) => Some(Decimal::new(number, 0)),
        Value::Decimal(unscaled) => Some(Decimal::new(unscaled, scale)),
        _ => None,
    }
}

fn is_zero(value: &Value<'_>) -> bool {
    matches!(value, Value::Int(0) | Value::Decimal(0))
}

/// Unary `+` or `-`.
pub fn signed(operand: Typed, negates: bool) -> Result<Typed> {
    if operand.kind().is_interval() {
        return if negates { intervals::negate(operand) } else { Ok(operand) };
    }
    if !operand.kind().is_numeric() {
        return Err(Error::new(format!("a sign needs a number, and this is {}", operand.kind())));
    }
    if !negates {
        return Ok(operand);
    }
    let kernel = Scalar::by_batch("NEGATE", operand.ty.clone(), |operands, _| {
        let values = operands[0].array();
        Ok(numeric::neg_wrapping(values)?)
    });
    Ok(kernel.call(vec![operand]))
}
