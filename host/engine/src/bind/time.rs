//! Binds the literals of dates and times, intervals, and the time functions that have keywords.

use sqlparser::ast::{self, CeilFloorKind, DataType, DateTimeField, Expr, TimezoneInfo};
use udfkit_sql::types::interval::Qualifier;
use udfkit_sql::types::unit::Unit;
use udfkit_sql::types::{Kind, literal};
use udfkit_sql::{Error, Result};

use super::expression::{Expressions, from_literal, unsupported};
use crate::functions::scalar::time::{Rounding, round};
use crate::functions::{Typed, intervals};

impl Expressions<'_, '_> {
    /// None if the expression is of another kind.
    pub(super) fn temporal(&mut self, expr: &Expr) -> Result<Option<Typed>> {
        match expr {
            Expr::TypedString(typed) => typed_constant(typed).map(Some),
            Expr::Interval(interval) => self.interval(interval).map(Some),
            Expr::Floor { expr, field: CeilFloorKind::DateTimeField(field) } => {
                round(self.bind(expr)?, Rounding::Floor, unit(field)?).map(Some)
            }
            Expr::Ceil { expr, field: CeilFloorKind::DateTimeField(field) } => {
                round(self.bind(expr)?, Rounding::Ceil, unit(field)?).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn interval(&mut self, interval: &ast::Interval) -> Result<Typed> {
        let first = unit(interval.leading_field.as_ref().ok_or_else(|| unsupported(interval))?)?;
        let qualifier = Qualifier {
            first,
            last: interval.last_field.as_ref().map_or(Ok(first), unit)?,
            digits: interval.leading_precision.unwrap_or(2),
            fraction_digits: interval.fractional_seconds_precision.unwrap_or(6),
        };
        if let Expr::Value(value) = &*interval.value
            && let ast::Value::SingleQuotedString(text) = &value.value
        {
            return from_literal(qualifier.literal(text)?);
        }
        let count = self.bind(&interval.value)?;
        if !count.kind().is_integer() || interval.last_field.is_some() {
            return Err(Error::new(format!("INTERVAL {qualifier} cannot take {}", count.kind()))
                .with_help("write a string literal, or an integer and a single unit"));
        }
        intervals::multiply(from_literal(qualifier.literal("1")?)?, count)
    }
}

fn unit(field: &DateTimeField) -> Result<Unit> {
    Unit::named(&field.to_string()).ok_or_else(|| unsupported(field))
}

fn typed_constant(typed: &ast::TypedString) -> Result<Typed> {
    let with_digits: fn(u8) -> Kind = match typed.data_type {
        DataType::Date => |_| Kind::Date,
        DataType::Time(None, TimezoneInfo::None) => |digits| Kind::Time(digits.min(3)),
        DataType::Timestamp(None, TimezoneInfo::None) => Kind::Timestamp,
        _ => return Err(unsupported(typed)),
    };
    from_literal(literal::temporal(
        &typed.value.value.clone().into_string().unwrap_or_default(),
        with_digits,
    )?)
}
