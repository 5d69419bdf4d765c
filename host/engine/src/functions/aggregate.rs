//! Aggregate functions, on top of DataFusion's.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Decimal256Type};
use datafusion::functions_aggregate::{array_agg, count, first_last, min_max, sum};
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::{AggregateUDF, Expr, cast};
use std::sync::Arc;
use udfkit_runtime::Argument;
use udfkit_sql::types::Kind;
use udfkit_sql::types::rules::{self, Arithmetic};
use udfkit_sql::{Error, Result};

use super::arithmetic::binary;
use super::gathered::{self, Manner};
use super::{Kernel, Typed, comparison, conditional, nested, ordered_sum};

const RUNNING: [&str; 7] = ["AVG", "COUNT", "FIRST_VALUE", "LAST_VALUE", "MAX", "MIN", "SUM"];
/// No number of rows takes a sum of such decimals beyond 38 digits.
const SHORT_DIGITS: u8 = 18;

pub fn names() -> impl Iterator<Item = &'static &'static str> {
    RUNNING.iter().chain(&gathered::NAMES)
}

/// A call of an aggregate function.
pub struct Aggregate<'a> {
    pub manner: Manner,
    pub filter: Option<Typed>,
    /// Adds one of DataFusion's aggregates to the query, and gives its column.
    pub compute: &'a mut dyn FnMut(Expr) -> Expr,
}

impl Aggregate<'_> {
    /// `name` is one of [`names`].
    pub fn bind(&mut self, name: &'static str, mut arguments: Vec<Typed>) -> Result<Typed> {
        if !RUNNING.contains(&name) {
            let finisher = gathered::finisher(name, &arguments, self.manner)?;
            let rows = self.filtered(nested::row(arguments)?)?;
            self.manner.distinct = false;
            let groups =
                self.call(array_agg::array_agg_udaf(), rows.expr, Kind::Array(rows.ty.into()));
            return Ok(finisher.call(vec![groups]));
        }
        match (arguments.pop(), self.manner.keeps_nulls) {
            (_, Some(true)) => Err(Error::unsupported(format!("{name} that respects NULLs"))),
            (Some(argument), _) if arguments.is_empty() => self.running(name, argument),
            _ => Err(Error::new(format!("{name} takes one argument"))),
        }
    }

    /// A row that does not count is NULL, and this way the argument is not computed for it.
    fn filtered(&mut self, argument: Typed) -> Result<Typed> {
        match self.filter.take() {
            Some(filter) => {
                conditional::case(vec![(filter.into_condition("FILTER")?, argument)], None)
            }
            None => Ok(argument),
        }
    }

    /// The aggregates that keep a result so far. All of them skip NULLs.
    fn running(&mut self, name: &str, argument: Typed) -> Result<Typed> {
        let argument = self.filtered(argument)?;
        let kind = argument.kind().clone();
        let nullable = argument.ty.nullable || self.manner.can_be_empty;
        let result = match name {
            "COUNT" => return Ok(self.count(argument)),
            "MIN" | "MAX" => {
                comparison::compared_as(&kind, &kind, false)?;
                let function =
                    if name == "MIN" { min_max::min_udaf() } else { min_max::max_udaf() };
                self.manner.distinct = false;
                self.call(function, argument.expr, kind)
            }
            "FIRST_VALUE" | "LAST_VALUE" if self.manner.distinct => {
                return Err(Error::unsupported(format!("{name} with DISTINCT")));
            }
            "FIRST_VALUE" | "LAST_VALUE" => {
                let function = if name == "FIRST_VALUE" {
                    first_last::first_value_udaf()
                } else {
                    first_last::last_value_udaf()
                };
                self.call(function, argument.expr, kind)
            }
            _ if !kind.is_numeric() => {
                return Err(Error::new(format!("{name} takes a number, and this is {kind}")));
            }
            "SUM" => self.sum(argument)?.cast(&rules::sum(&kind))?,
            _ => {
                // Both parts take the very same expression, so that it is computed once.
                let argument = match kind {
                    Kind::Decimal(..) => argument,
                    Kind::Float | Kind::Double => argument.cast(&Kind::Double)?,
                    _ => argument.cast(&Kind::BigInt)?,
                };
                let count = match kind {
                    Kind::Decimal(precision, scale) => {
                        self.count(widened(argument.clone(), precision, scale))
                    }
                    _ => self.count(argument.clone()),
                };
                // Without values the sum is NULL, so this never divides by zero.
                binary(Arithmetic::Divide, self.sum(argument)?, count)?
                    .cast(&rules::average(&kind))?
            }
        };
        Ok(Typed::new(result.expr, result.ty.kind.nullable_if(nullable)))
    }

    fn call(&mut self, function: Arc<AggregateUDF>, argument: Expr, kind: Kind) -> Typed {
        let nulls = (function.supports_null_handling_clause()
            && RUNNING.iter().any(|name| name.eq_ignore_ascii_case(function.name())))
        .then_some(NullTreatment::IgnoreNulls);
        let call = AggregateFunction::new_udf(
            function,
            vec![argument],
            self.manner.distinct,
            None,
            Vec::new(),
            nulls,
        );
        Typed::new((self.compute)(Expr::AggregateFunction(call)), kind.nullable())
    }

    fn count(&mut self, argument: Typed) -> Typed {
        Typed::new(
            self.call(count::count_udaf(), argument.expr, Kind::BigInt).expr,
            Kind::BigInt.not_null(),
        )
    }

    /// Integers are summed as `BIGINT`.
    fn sum(&mut self, argument: Typed) -> Result<Typed> {
        Ok(match argument.kind().clone() {
            kind @ (Kind::Float | Kind::Double) => {
                self.call(ordered_sum::function(), argument.expr, kind)
            }
            Kind::Decimal(precision, scale) => {
                let wide = widened(argument, precision, scale).expr;
                let kind = Kind::Decimal(38, scale);
                let wide_sum = self.call(sum::sum_udaf(), wide, kind.clone());
                if precision <= SHORT_DIGITS {
                    return Ok(wide_sum);
                }
                Kernel::by_batch("NARROW", kind.nullable(), move |sums, _| {
                    narrowed(&sums[0], scale)
                })
                .call(vec![wide_sum])
            }
            _ => self.call(sum::sum_udaf(), argument.cast(&Kind::BigInt)?.expr, Kind::BigInt),
        })
    }
}

/// Wide enough that no sum wraps around. One beyond 38 digits is then seen, and becomes NULL.
fn widened(decimal: Typed, precision: u8, scale: u8) -> Typed {
    let wide = match precision {
        ..=SHORT_DIGITS => DataType::Decimal128(38, scale as i8),
        _ => DataType::Decimal256(76, scale as i8),
    };
    Typed::new(cast(decimal.expr, wide), decimal.ty)
}

fn narrowed(sums: &Argument, scale: u8) -> Result<ArrayRef> {
    use arrow::datatypes::Decimal128Type;
    let sums = sums.array();
    let sums =
        sums.as_primitive::<Decimal256Type>().unary_opt::<_, Decimal128Type>(|sum| sum.to_i128());
    Ok(Arc::new(sums.null_if_overflow_precision(38).with_precision_and_scale(38, scale as i8)?))
}
