//! `=`, `<` and their like.

use std::cmp::Ordering;

use datafusion::logical_expr::{Expr, Operator, binary_expr};
use udfkit_sql::types::{Kind, Value, rules};
use udfkit_sql::{Error, Result};

use super::arithmetic::exact;
use super::once::once;
use super::{Kernel, Purity, Typed, conditional, nested, purity};

pub fn compare(operator: Operator, left: Typed, right: Typed) -> Result<Typed> {
    // Flink compares two ROW(…) field by field, so that a NULL field makes the answer unknown.
    if operator == Operator::Eq
        && let (Some(left), Some(right)) =
            (nested::constructed_fields(&left), nested::constructed_fields(&right))
        && left.len() == right.len()
    {
        let fields =
            left.into_iter().zip(right).map(|(left, right)| compare(operator, left, right));
        return conditional::all(fields.collect::<Result<_>>()?);
    }
    let tests_equality =
        !matches!(operator, Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq);
    let null_is_a_value =
        matches!(operator, Operator::IsDistinctFrom | Operator::IsNotDistinctFrom);
    let ty = Kind::Boolean.nullable_if(!null_is_a_value && (left.ty.nullable || right.ty.nullable));
    let kind = compared_as(left.kind(), right.kind(), tests_equality)?;

    // Text that is no date or time equals nothing, unless it is a literal, which is a mistake.
    let read = |operand: Typed| match operand.kind().is_text() && operand.constant().is_none() {
        true if tests_equality && kind.is_temporal() => operand.cast_explicitly(&kind, true),
        _ => Ok(operand),
    };
    let (left, right) = (read(left)?, read(right)?);

    let scales = (left.kind().scale(), right.kind().scale());
    // The common type of two wide decimals has too few places for one of them.
    let loses_places = matches!(kind, Kind::Decimal(_, scale) if scale < scales.0.max(scales.1));
    let operands =
        if loses_places { vec![left, right] } else { vec![left.cast(&kind)?, right.cast(&kind)?] };
    // Arrow orders doubles in its own way: NaN equals NaN, and -0.0 is less than 0.0.
    if !loses_places && !kind.is_floating() && !kind.is_nested() {
        return Ok(Typed::new(
            binary_expr(operands[0].expr.clone(), operator, operands[1].expr.clone()),
            ty,
        ));
    }
    let kernel = Kernel::by_row(operator.to_string(), ty, move |row| {
        let order = match (exact(&row[0], scales.0), exact(&row[1], scales.1)) {
            _ if !null_is_a_value && row.iter().any(Value::is_null) => return Ok(Value::Null),
            (Some(left), Some(right)) if loses_places => Some(left.compare(right)),
            _ => row[0].partial_cmp(&row[1]),
        };
        Ok(Value::Bool(match operator {
            Operator::Lt => order.is_some_and(Ordering::is_lt),
            Operator::LtEq => order.is_some_and(Ordering::is_le),
            Operator::Gt => order.is_some_and(Ordering::is_gt),
            Operator::GtEq => order.is_some_and(Ordering::is_ge),
            Operator::Eq | Operator::IsNotDistinctFrom => order == Some(Ordering::Equal),
            _ => order != Some(Ordering::Equal),
        }))
    });
    Ok(kernel.call(operands))
}

/// The type in which two values are compared.
pub fn compared_as(left: &Kind, right: &Kind, tests_equality: bool) -> Result<Kind> {
    let reads_text = |kind: &Kind| kind.is_temporal() || kind.is_numeric() && !tests_equality;
    // Between a TIMESTAMP and a TIMESTAMP_LTZ of one precision, an order goes by the second.
    let prefers_right = !tests_equality && left.is_timestamp();
    let common = if prefers_right {
        rules::common_kind(right, left)
    } else {
        rules::common_kind(left, right)
    };
    let kind = match common {
        Some(Kind::Null) => Some(Kind::Boolean),
        Some(kind) if kind.contains(&|part| part.as_map().is_some()) => {
            return Err(Error::unsupported("comparing MAPs"));
        }
        Some(kind) if kind.is_nested() && !tests_equality => {
            return Err(Error::unsupported(format!("putting values of {kind} in order")));
        }
        Some(kind) => Some(kind),
        None if left.is_text() && reads_text(right) => Some(right.clone()),
        None if right.is_text() && reads_text(left) => Some(left.clone()),
        None => None,
    };
    kind.ok_or_else(|| {
        Error::new(format!("cannot compare {left} with {right}")).with_help("CAST one of them")
    })
}

pub fn between(value: Typed, low: Typed, high: Typed) -> Result<Typed> {
    once(value, |value| {
        conditional::and(
            compare(Operator::GtEq, value.clone(), low)?,
            compare(Operator::LtEq, value, high)?,
        )
    })
}

pub fn in_list(value: Typed, list: Vec<Typed>) -> Result<Typed> {
    if let Some(fields) = nested::constructed_fields(&value) {
        return once(value, |row| in_rows(row, fields.len(), list));
    }
    let ty = Kind::Boolean.nullable_if(value.ty.nullable || Typed::any_nullable(&list));
    // Unlike `=`, `IN` reads text as a number.
    let kind = list.iter().try_fold(value.kind().clone(), |kind, item| {
        compared_as(&kind, item.kind(), kind.is_nested())
    })?;
    let operands = [value].into_iter().chain(list).map(|operand| operand.cast(&kind));
    let kernel = Kernel::by_row("IN", ty, |row| {
        Ok(membership(&row[0], row[1..].contains(&row[0]), row[1..].iter().any(Value::is_null)))
    });
    Ok(kernel.call(operands.collect::<Result<_>>()?))
}

/// `(a, b) IN ((1, 2), …)`
fn in_rows(row: Typed, width: usize, list: Vec<Typed>) -> Result<Typed> {
    let row = match nested::constructed_fields(&row) {
        Some(_) => row,
        None => {
            let field = |position| nested::field(row.clone(), &format!("EXPR${position}"));
            nested::row((0..width).map(field).collect::<Result<_>>()?)?
        }
    };
    let never = Typed::literal(&Value::Bool(false), Kind::Boolean)?;
    list.into_iter().try_fold(never, |any, item| {
        conditional::or(any, compare(Operator::Eq, row.clone(), item)?)
    })
}

/// The three-valued answer of `IN` over candidates that are not empty.
pub fn membership(value: &Value<'_>, is_found: bool, candidates_hold_null: bool) -> Value<'static> {
    if value.is_null() || !is_found && candidates_hold_null {
        Value::Null
    } else {
        Value::Bool(is_found)
    }
}

/// `IS NULL`, `IS TRUE` and their like.
pub fn test(operand: Typed, test: fn(Box<Expr>) -> Expr) -> Typed {
    Typed::new(test(operand.expr.into()), Kind::Boolean.not_null())
}

/// Whether evaluating an expression on rows that do not need it is harmless.
pub fn is_total(value: &Typed) -> bool {
    purity(&value.expr) == Purity::Total
}
