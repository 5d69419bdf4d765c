//! Binds the tests and functions that are written with keywords, such as `BETWEEN` and `TRIM`.

use sqlparser::ast::{CeilFloorKind, DateTimeField, Expr, JsonPredicateType, TrimWhereField};
use udfkit_sql::Result;
use udfkit_sql::json::Json;
use udfkit_sql::types::literal;

use super::expression::{Expressions, from_literal, unsupported};
use crate::expr::{Comparison, Test};
use crate::functions::comparison::{self, compare};
use crate::functions::conditional::{not_if, or};
use crate::functions::scalar::{self, strings};
use crate::functions::{Typed, pattern};

impl Expressions<'_, '_> {
    pub(super) fn predicate(&mut self, expr: &Expr) -> Result<Typed> {
        let mut truth_test =
            |operand, test| Ok(comparison::test(self.bind(operand)?.into_condition("IS")?, test));
        match expr {
            Expr::IsTrue(operand) => truth_test(operand, Test::True),
            Expr::IsNotTrue(operand) => truth_test(operand, Test::NotTrue),
            Expr::IsFalse(operand) => truth_test(operand, Test::False),
            Expr::IsNotFalse(operand) => truth_test(operand, Test::NotFalse),
            Expr::IsUnknown(operand) => truth_test(operand, Test::Null),
            Expr::IsNotUnknown(operand) => truth_test(operand, Test::NotNull),
            Expr::IsNull(operand) => Ok(comparison::test(self.bind(operand)?, Test::Null)),
            Expr::IsNotNull(operand) => Ok(comparison::test(self.bind(operand)?, Test::NotNull)),
            Expr::IsDistinctFrom(a, b) => {
                compare(Comparison::Distinct, self.bind(a)?, self.bind(b)?)
            }
            Expr::IsNotDistinctFrom(a, b) => {
                compare(Comparison::NotDistinct, self.bind(a)?, self.bind(b)?)
            }
            Expr::InList { expr, list, negated } => {
                not_if(*negated, comparison::in_list(self.bind(expr)?, self.bind_all(list)?)?)
            }
            Expr::Between { expr, negated, low, high }
                if let Expr::Prefixed { value: low, .. } = &**low =>
            {
                let (value, a, b) = (self.bind(expr)?, self.bind(low)?, self.bind(high)?);
                let ascending = comparison::between(value.clone(), a.clone(), b.clone())?;
                not_if(*negated, or(ascending, comparison::between(value, b, a)?)?)
            }
            Expr::Between { expr, negated, low, high } => not_if(
                *negated,
                comparison::between(self.bind(expr)?, self.bind(low)?, self.bind(high)?)?,
            ),
            Expr::Like { negated, any: false, expr, pattern, escape_char } => not_if(
                *negated,
                pattern::like(self.bind(expr)?, self.bind(pattern)?, self.optional(escape_char)?)?,
            ),
            Expr::SimilarTo { negated, expr, pattern, escape_char } => not_if(
                *negated,
                pattern::similar(
                    self.bind(expr)?,
                    self.bind(pattern)?,
                    self.optional(escape_char)?,
                )?,
            ),
            Expr::IsJson { expr, kind, unique_keys: None, negated } => {
                let (name, accepts): (_, fn(&Json) -> bool) = match kind {
                    None | Some(JsonPredicateType::Value) => ("IS JSON", |_| true),
                    Some(JsonPredicateType::Array) => {
                        ("IS JSON ARRAY", |json| matches!(json, Json::Array(_)))
                    }
                    Some(JsonPredicateType::Object) => {
                        ("IS JSON OBJECT", |json| matches!(json, Json::Object(_)))
                    }
                    Some(JsonPredicateType::Scalar) => ("IS JSON SCALAR", Json::is_scalar),
                };
                not_if(*negated, scalar::json::is_json(self.bind(expr)?, name, accepts)?)
            }
            _ => self.function_with_keywords(expr),
        }
    }

    fn function_with_keywords(&mut self, expr: &Expr) -> Result<Typed> {
        const WHOLE: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        let (name, arguments): (_, Vec<&Expr>) = match expr {
            Expr::Ceil { expr, field } if *field == WHOLE => ("CEIL", vec![expr]),
            Expr::Floor { expr, field } if *field == WHOLE => ("FLOOR", vec![expr]),
            Expr::Overlay { expr, overlay_what, overlay_from, overlay_for } => (
                "OVERLAY",
                [&**expr, overlay_what, overlay_from]
                    .into_iter()
                    .chain(overlay_for.as_deref())
                    .collect(),
            ),
            Expr::Substring { expr, substring_from: Some(start), substring_for, .. } => (
                "SUBSTRING",
                [&**expr, start].into_iter().chain(substring_for.as_deref()).collect(),
            ),
            Expr::Trim { trim_where: side, trim_what, expr, trim_characters: None } => {
                let unwanted = self
                    .optional(trim_what)?
                    .map_or_else(|| from_literal(literal::string(" ")), Ok)?;
                let (leading, trailing) = (
                    *side != Some(TrimWhereField::Trailing),
                    *side != Some(TrimWhereField::Leading),
                );
                return strings::trim(self.bind(expr)?, unwanted, leading, trailing);
            }
            _ => return Err(unsupported(expr)),
        };
        scalar::find(name)
            .ok_or_else(|| unsupported(expr))?
            .call(self.bind_all(arguments)?, &self.binder.job.environment)
    }
}
