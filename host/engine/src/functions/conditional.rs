//! Logic and choice. A part that can fail runs only on the rows that need it, as in Flink.

use std::mem;

use udfkit_sql::types::{Kind, Value, cast, rules};
use udfkit_sql::{Error, Result};

use super::comparison::{compare, compared_as, connected};
use super::{Scalar, Typed};
use crate::expr::{Comparison, Expr, Purity, Test};

pub fn and(left: Typed, right: Typed) -> Result<Typed> {
    Ok(connected(Expr::all, vec![left.into_condition("AND")?, right.into_condition("AND")?]))
}

pub fn or(left: Typed, right: Typed) -> Result<Typed> {
    Ok(connected(Expr::any, vec![left.into_condition("OR")?, right.into_condition("OR")?]))
}

pub fn not(operand: Typed) -> Result<Typed> {
    let operand = operand.into_condition("NOT")?;
    Ok(Typed::new(!operand.expr, operand.ty))
}

pub fn not_if(negated: bool, operand: Typed) -> Result<Typed> {
    if negated { not(operand) } else { Ok(operand) }
}

pub fn case(branches: Vec<(Typed, Typed)>, otherwise: Option<Typed>) -> Result<Typed> {
    let (conditions, mut results): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
    results.push(otherwise.map_or_else(|| Typed::null(&Kind::Null), Ok)?);
    let nullable = can_be_null(&conditions, &results);
    let (mut results, ty) = Typed::unify(results, "the results")?;
    if ty.kind == Kind::Null {
        return Err(
            Error::new("every result is NULL, so this has no type").with_help("CAST one of them")
        );
    }
    let otherwise = results.remove(results.len() - 1).expr;
    let conditions = conditions.into_iter().map(|condition| condition.into_condition("WHEN"));
    let conditions = Typed::exprs(conditions.collect::<Result<_>>()?);
    Ok(Typed::new(
        Expr::case(conditions.into_iter().zip(Typed::exprs(results)), otherwise),
        ty.kind.nullable_if(nullable),
    ))
}

/// Flink's planner leaves out the branches that cannot be taken, and knows what `IS NOT NULL` says.
fn can_be_null(conditions: &[Typed], results: &[Typed]) -> bool {
    for (condition, result) in conditions.iter().zip(results) {
        let is_nullable =
            result.ty.nullable && condition.expr != result.expr.clone().is(Test::NotNull);
        match condition.expr.known_truth() {
            Some(true) => return is_nullable,
            None if is_nullable => return true,
            _ => {}
        }
    }
    results.last().is_none_or(|otherwise| otherwise.ty.nullable)
}

/// `CASE operand WHEN value THEN result … END`
pub fn case_of(
    operand: Typed,
    branches: Vec<(Typed, Typed)>,
    otherwise: Option<Typed>,
) -> Result<Typed> {
    let tested =
        |(value, result)| Ok((compare(Comparison::Equal, operand.clone(), value)?, result));
    case(branches.into_iter().map(tested).collect::<Result<_>>()?, otherwise)
}

pub fn coalesce(values: Vec<Typed>) -> Result<Typed> {
    let nullable = values.iter().all(|value| value.ty.nullable);
    let (values, kind) = widened(values)?;
    let ty = kind.nullable_if(nullable);
    if values[1..].iter().all(|value| value.expr.is_total()) {
        let first_known = Scalar::by_row("COALESCE", ty, |row| {
            Ok(row.iter_mut().map(mem::take).find(|value| !value.is_null()).into())
        });
        return Ok(first_known.call(values));
    }
    Ok(Typed::new(Expr::coalesce(Typed::exprs(values)), ty))
}

pub fn null_if(value: Typed, unwanted: Typed) -> Result<Typed> {
    let (own, common) = (value.kind().clone(), compared_as(value.kind(), unwanted.kind(), true)?);
    if rules::cast_needs_zone(&own, &common) {
        let is_unwanted = compare(Comparison::Equal, value.clone(), unwanted)?;
        return case(vec![(is_unwanted, Typed::null(&own)?)], Some(value));
    }
    let unwanted = unwanted.cast(&common)?;
    let purity = if rules::cast_can_fail(&own, &common) { Purity::Fallible } else { Purity::Total };
    let kernel = Scalar::by_row(format!("NULLIF AS {common}"), value.ty.or_null(), move |row| {
        let is_unwanted = !row[1].is_null() && cast::cast(row[0].clone(), &own, &common)? == row[1];
        Ok(if is_unwanted { Value::Null } else { mem::take(&mut row[0]) })
    });
    Ok(kernel.with_purity(purity).call(vec![value, unwanted]))
}

/// `GREATEST` or `LEAST`, which are NULL if any argument is.
pub fn extreme(values: Vec<Typed>, name: &str, wanted: std::cmp::Ordering) -> Result<Typed> {
    let nullable = Typed::any_nullable(&values);
    let (unified, kind) = widened(values.clone())?;
    // Flink takes a TIMESTAMP for an instant in UTC here, whatever the session's zone.
    let values = if kind.is_instant() { values } else { unified };
    compared_as(&kind, &kind, false)?;
    let kernel = Scalar::by_row(name, kind.nullable_if(nullable), move |row| {
        if row.iter().any(Value::is_null) {
            return Ok(Value::Null);
        }
        let pick = |best, next: Value<'_>| next.partial_cmp(best) == Some(wanted);
        let best = (1..row.len())
            .fold(0, |best, next| if pick(&row[best], row[next].clone()) { next } else { best });
        Ok(mem::take(&mut row[best]))
    });
    Ok(kernel.call(values))
}

/// As [`Typed::unify`], but with the rule of Flink's functions: `DOUBLE` always beats `FLOAT`, and
/// `TIMESTAMP_LTZ` beats `TIMESTAMP`.
fn widened(values: Vec<Typed>) -> Result<(Vec<Typed>, Kind)> {
    let has_double = values.iter().any(|value| *value.kind() == Kind::Double);
    let has_instant = values.iter().any(|value| value.kind().is_instant());
    let widen = |value: Typed| match *value.kind() {
        Kind::Timestamp(digits) if has_instant => value.cast(&Kind::TimestampLtz(digits)),
        ref kind if has_double && rules::casts_implicitly(kind, &Kind::Double) => {
            value.cast(&Kind::Double)
        }
        _ => Ok(value),
    };
    let (values, ty) =
        Typed::unify(values.into_iter().map(widen).collect::<Result<_>>()?, "the arguments")?;
    Ok((values, ty.kind))
}
