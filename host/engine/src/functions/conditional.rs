//! Logic and choice. A part that can fail runs only on the rows that need it, as in Flink.

use std::mem;

use datafusion::logical_expr::{Case, Expr, Operator, lit};
use udfkit_sql::types::{Kind, Value, cast, rules};
use udfkit_sql::{Error, Result};

use super::comparison::{compare, compared_as, is_total, test};
use super::once::once;
use super::{Kernel, Purity, Typed};

pub fn and(left: Typed, right: Typed) -> Result<Typed> {
    connect("AND", false, Expr::and, left, right)
}

pub fn or(left: Typed, right: Typed) -> Result<Typed> {
    connect("OR", true, Expr::or, left, right)
}

/// `decisive` is the value of the left side that makes the right side needless.
fn connect(
    name: &str,
    decisive: bool,
    eager: fn(Expr, Expr) -> Expr,
    left: Typed,
    right: Typed,
) -> Result<Typed> {
    let (left, right) = (left.into_condition(name)?, right.into_condition(name)?);
    let ty = Kind::Boolean.nullable_if(left.ty.nullable || right.ty.nullable);
    if is_total(&right) {
        return Ok(Typed::new(eager(left.expr, right.expr), ty));
    }
    let if_unknown = left
        .ty
        .nullable
        .then_some(eager(Typed::null(&Kind::Boolean)?.expr, right.expr.clone()).into());
    let branches = vec![
        (lit(decisive).into(), lit(decisive).into()),
        (lit(!decisive).into(), right.expr.into()),
    ];
    Ok(Typed::new(Expr::Case(Case::new(Some(left.expr.into()), branches, if_unknown)), ty))
}

/// The conditions joined by `AND`, which is TRUE for none.
pub fn all(conditions: Vec<Typed>) -> Result<Typed> {
    let mut conditions = conditions.into_iter();
    let first = conditions.next().unwrap_or(Typed::new(lit(true), Kind::Boolean.not_null()));
    conditions.try_fold(first, and)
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
    let (mut results, ty) = Typed::unify(results, "the results")?;
    if ty.kind == Kind::Null {
        return Err(
            Error::new("every result is NULL, so this has no type").with_help("CAST one of them")
        );
    }
    let otherwise = results.pop().map(|result| result.expr.into());
    let branches = conditions.into_iter().zip(results).map(|(condition, result)| {
        Ok((condition.into_condition("WHEN")?.expr.into(), result.expr.into()))
    });
    Ok(Typed::new(Expr::Case(Case::new(None, branches.collect::<Result<_>>()?, otherwise)), ty))
}

/// `CASE operand WHEN value THEN result … END`
pub fn case_of(
    operand: Typed,
    branches: Vec<(Typed, Typed)>,
    otherwise: Option<Typed>,
) -> Result<Typed> {
    once(operand, |operand| {
        let tested = |(value, result)| Ok((compare(Operator::Eq, operand.clone(), value)?, result));
        case(branches.into_iter().map(tested).collect::<Result<_>>()?, otherwise)
    })
}

pub fn coalesce(values: Vec<Typed>) -> Result<Typed> {
    let nullable = values.iter().all(|value| value.ty.nullable);
    let (mut values, kind) = widened(values)?;
    let ty = kind.nullable_if(nullable);
    if values[1..].iter().all(is_total) {
        let first_known = Kernel::by_row("COALESCE", ty, |row| {
            Ok(row.iter_mut().map(mem::take).find(|value| !value.is_null()).into())
        });
        return Ok(first_known.call(values));
    }
    let last = values.pop().map_or_else(|| Typed::null(&ty.kind), Ok)?;
    let first_known = values.into_iter().try_rfold(last, |rest, value| {
        once(value, |value| case(vec![(test(value.clone(), Expr::IsNotNull), value)], Some(rest)))
    })?;
    Ok(Typed::new(first_known.expr, ty))
}

pub fn null_if(value: Typed, unwanted: Typed) -> Result<Typed> {
    let (own, common) = (value.kind().clone(), compared_as(value.kind(), unwanted.kind(), true)?);
    if rules::cast_needs_zone(&own, &common) {
        return once(value, |value| {
            let is_unwanted = compare(Operator::Eq, value.clone(), unwanted)?;
            case(vec![(is_unwanted, Typed::null(&own)?)], Some(value))
        });
    }
    let unwanted = unwanted.cast(&common)?;
    let purity = if rules::cast_can_fail(&own, &common) { Purity::Fallible } else { Purity::Total };
    let kernel = Kernel::by_row(format!("NULLIF AS {common}"), value.ty.or_null(), move |row| {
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
    let kernel = Kernel::by_row(name, kind.nullable_if(nullable), move |row| {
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
