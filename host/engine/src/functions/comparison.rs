//! `=`, `<`, `IN` and their like.

use arrow::compute::cast;
use arrow::datatypes::DataType;
use udfkit_sql::types::{Kind, Value, rules};
use udfkit_sql::{Error, Result};

use super::candidates::Candidates;
use super::{Scalar, Typed, nested};
use crate::expr::{Comparison, Expr, Kernel, Test, wide_values};

pub fn compare(comparison: Comparison, left: Typed, right: Typed) -> Result<Typed> {
    // Flink compares two ROW(…) field by field, so that a NULL field makes the answer unknown.
    if comparison == Comparison::Equal
        && let (Some(left), Some(right)) =
            (nested::constructed_fields(&left), nested::constructed_fields(&right))
        && left.len() == right.len()
    {
        let fields =
            left.into_iter().zip(right).map(|(left, right)| compare(comparison, left, right));
        return Ok(connected(Expr::all, fields.collect::<Result<_>>()?));
    }
    let tests_equality = !comparison.is_order();
    let nullable = !comparison.takes_null_as_a_value() && (left.ty.nullable || right.ty.nullable);
    let kind = compared_as(left.kind(), right.kind(), tests_equality)?;
    let scale = left.kind().scale().max(right.kind().scale());

    let operand = |operand: Typed| -> Result<Expr> {
        Ok(match kind {
            // Text that is no date or time equals nothing, unless it is a literal, which is a mistake.
            _ if tests_equality
                && kind.is_temporal()
                && operand.kind().is_text()
                && operand.constant().is_none() =>
            {
                operand.cast_explicitly(&kind, true)?.expr
            }
            // The common type of two wide decimals has too few places for one of them.
            Kind::Decimal(_, places) if places < scale => {
                let wide = DataType::Decimal256(76, scale as i8);
                let widen = Kernel::by_batch("WIDEN", wide.clone(), move |x, _, _| {
                    Ok(cast(x[0].array(), &wide)?)
                });
                Expr::call(widen, vec![operand.expr])
            }
            _ => operand.cast(&kind)?.expr,
        })
    };
    Ok(Typed::new(
        operand(left)?.compare(comparison, operand(right)?),
        Kind::Boolean.nullable_if(nullable),
    ))
}

/// Conditions under `Expr::all` or `Expr::any`.
pub fn connected(connect: fn(Vec<Expr>) -> Expr, conditions: Vec<Typed>) -> Typed {
    let ty = Kind::Boolean.nullable_if(Typed::any_nullable(&conditions));
    Typed::new(connect(Typed::exprs(conditions)), ty)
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
    let above = compare(Comparison::GreaterOrEqual, value.clone(), low)?;
    Ok(connected(Expr::all, vec![above, compare(Comparison::LessOrEqual, value, high)?]))
}

pub fn in_list(value: Typed, list: Vec<Typed>) -> Result<Typed> {
    if let Some(fields) = nested::constructed_fields(&value) {
        return in_rows(&value, fields, list);
    }
    // Unlike `=`, `IN` reads text as a number.
    let kind = list.iter().try_fold(value.kind().clone(), |kind, item| {
        compared_as(&kind, item.kind(), kind.is_nested())
    })?;
    let (value, list) = (value.cast(&kind)?, list.into_iter().map(|item| item.cast(&kind)));
    let (literals, others): (Vec<_>, Vec<_>) =
        list.collect::<Result<Vec<_>>>()?.into_iter().partition(|item| item.constant().is_some());
    let ty = Kind::Boolean.nullable_if(value.ty.nullable || Typed::any_nullable(&others));
    let among_others = Scalar::by_row("IN", ty, |row| {
        let (value, others) = (&row[0], &row[1..]);
        Ok(match others.contains(value) {
            is_found if value.is_null() || !is_found && others.iter().any(Value::is_null) => {
                Value::Null
            }
            is_found => Value::Bool(is_found),
        })
    });
    let others =
        (!others.is_empty()).then(|| Ok(among_others.call([vec![value.clone()], others].concat())));
    let literals: Vec<_> = literals.into_iter().map(|literal| vec![literal]).collect();
    let listed = (!literals.is_empty()).then(|| in_literals(vec![value.clone()], &literals));
    Ok(connected(Expr::any, listed.into_iter().chain(others).collect::<Result<_>>()?))
}

/// `(a, b) IN ((1, 2), …)`
fn in_rows(row: &Typed, fields: Vec<Typed>, list: Vec<Typed>) -> Result<Typed> {
    if let Some((fields, literals)) = as_literals(&fields, &list) {
        return in_literals(fields, &literals);
    }
    // A field that can fail is read from the whole row, which is computed before any comparison.
    let field = |position| nested::field(row.clone(), &format!("EXPR${position}"));
    let row = match row.expr.is_total() {
        true => row.clone(),
        false => nested::row((0..fields.len()).map(field).collect::<Result<_>>()?)?,
    };
    let tests = list.into_iter().map(|item| compare(Comparison::Equal, row.clone(), item));
    Ok(connected(Expr::any, tests.collect::<Result<_>>()?))
}

/// The fields and the rows in common types, if the rows are literals that lose nothing by that.
fn as_literals(fields: &[Typed], list: &[Typed]) -> Option<(Vec<Typed>, Vec<Vec<Typed>>)> {
    let rows = list
        .iter()
        .map(|row| nested::constructed_fields(row).filter(|row| row.len() == fields.len()));
    let (mut rows, mut fields) = (rows.collect::<Option<Vec<_>>>()?, fields.to_vec());
    for (position, field) in fields.iter_mut().enumerate() {
        let common =
            |kind: Kind, row: &Vec<Typed>| compared_as(&kind, row[position].kind(), true).ok();
        let kind = rows.iter().try_fold(field.kind().clone(), common)?;
        let cast = |value: &Typed| {
            let is_exact = kind.is_floating() || value.kind().scale() <= kind.scale();
            value.clone().cast(&kind).ok().filter(|_| is_exact)
        };
        *field = cast(field).filter(|cast| cast.expr.purity() == field.expr.purity())?;
        for row in &mut rows {
            row[position] = cast(&row[position]).filter(|literal| literal.constant().is_some())?;
        }
    }
    Some((fields, rows))
}

fn in_literals(mut values: Vec<Typed>, rows: &[Vec<Typed>]) -> Result<Typed> {
    let literal =
        |literal: &Typed| literal.constant().map(|value| Value::of(&value, 0).into_owned()).into();
    let mut candidates = Candidates::default();
    rows.iter().for_each(|row| candidates.add(row.iter().map(literal).collect()));
    let nullable = Typed::any_nullable(&values) || rows.iter().any(|row| Typed::any_nullable(row));

    // The list is a last argument that the call does not read, so that two lists make two calls.
    let row = nested::row(values.clone())?.ty;
    let list = Value::List(candidates.distinct().map(|row| Value::List(row.to_vec())).collect());
    values.push(Typed::literal(&list, Kind::Array(row.into()))?);
    let test =
        Scalar::by_batch("IN", Kind::Boolean.nullable_if(nullable), move |arguments, rows| {
            let tested = |row| {
                arguments[..arguments.len() - 1]
                    .iter()
                    .map(move |value| wide_values::value_at(value, row))
            };
            let answers =
                (0..rows).map(|row| match candidates.contain(&Vec::from_iter(tested(row))) {
                    Value::Bool(answer) => Some(answer),
                    _ => None,
                });
            Ok(std::sync::Arc::new(arrow::array::BooleanArray::from_iter(answers)))
        });
    Ok(test.call(values))
}

/// `IS NULL`, `IS TRUE` and their like.
pub fn test(operand: Typed, test: Test) -> Typed {
    Typed::new(operand.expr.is(test), Kind::Boolean.not_null())
}
