//! The built-in aggregate functions: their arguments and result types.

mod aggregator;
mod collecting;
mod distinct;
mod frames;
mod function;
mod groups;
mod retracting;
mod running;

use std::sync::Arc;

use arrow::array::BooleanArray;
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;
use udfkit_sql::types::rules::{self, Arithmetic};
use udfkit_sql::types::{Kind, Type};
use udfkit_sql::{Error, Result};

pub use distinct::Counts;
pub use function::{AggregateFunction, AnyAggregator, Methods};
pub use groups::{Groups, footprint, unreadable};

use super::scalar::json::JsonForm;
use super::{Scalar, Typed, comparison, conditional, nested};
use crate::expr::{Expr, Kernel};
use aggregator::Aggregator;
use collecting::{
    ArrayAgg, Collect, JsonArrayAgg, JsonObjectAgg, ListAgg, Percentile, SingleValue,
};
use distinct::Distinct;
use retracting::{Extreme, Replaying, Subtracting};
use running::{Average, Count, ExactSum, FloatingSum, IntegerVariance, Pick, Variance};

pub const NAMES: [&str; 19] = [
    "AVG",
    "COUNT",
    "FIRST_VALUE",
    "LAST_VALUE",
    "MAX",
    "MIN",
    "SUM",
    "ARRAY_AGG",
    "COLLECT",
    "JSON_ARRAYAGG",
    "JSON_OBJECTAGG",
    "LISTAGG",
    "PERCENTILE",
    "STDDEV",
    "STDDEV_POP",
    "STDDEV_SAMP",
    "VARIANCE",
    "VAR_POP",
    "VAR_SAMP",
];

/// A call of an aggregate function.
pub struct AggregateCall<'a> {
    /// One of [`NAMES`], unless the function is a user's.
    pub name: &'a str,
    pub distinct: bool,
    /// From `RESPECT NULLS`, `NULL ON NULL` or their opposites.
    pub keeps_nulls: Option<bool>,
    pub filter: Option<Typed>,
    /// Whether a group can be without rows, as the one group of a query without `GROUP BY` can.
    pub can_be_empty: bool,
    pub has_over: bool,
    /// Adds a function with its argument to the query, and gives the column of its results.
    pub add: &'a mut dyn FnMut(AggregateFunction, Expr) -> Expr,
}

impl AggregateCall<'_> {
    pub fn bind(mut self, arguments: &[Typed]) -> Result<Typed> {
        let (name, keeps_nulls) = (self.name, self.keeps_nulls);
        self.can_be_empty |= self.filter.is_some();
        let wrong = |takes: &str| Err(Error::new(format!("{name} takes {takes}")));
        let row = || nested::row(arguments.to_vec());
        match (name, arguments) {
            ("ARRAY_AGG", [value]) => {
                let ty = self.result(Kind::Array(value.ty.clone().into()), value);
                self.call(name, ArrayAgg { keeps_nulls: keeps_nulls.unwrap_or(true) }, row()?, ty)
            }
            ("COLLECT", [value]) => {
                let ty = Kind::Multiset(value.ty.clone().into()).not_null();
                self.call(name, Collect { keeps_nulls: keeps_nulls == Some(true) }, row()?, ty)
            }
            ("JSON_ARRAYAGG", [value]) => {
                let (form, keeps_nulls) = (JsonForm::of(value)?, keeps_nulls == Some(true));
                self.call(name, JsonArrayAgg { form, keeps_nulls }, row()?, Kind::STRING.not_null())
            }
            ("JSON_OBJECTAGG", [key, value]) if key.kind().is_text() => {
                let (form, keeps_nulls) = (JsonForm::of(value)?, keeps_nulls.unwrap_or(true));
                self.call(
                    name,
                    JsonObjectAgg { form, keeps_nulls },
                    row()?,
                    Kind::STRING.not_null(),
                )
            }
            ("JSON_OBJECTAGG", _) => wrong("KEY text VALUE value"),
            ("ARRAY_AGG" | "COLLECT" | "JSON_ARRAYAGG", _) => wrong("one argument"),
            _ if keeps_nulls == Some(true) => {
                Err(Error::unsupported(format!("{name} that respects NULLs")))
            }
            ("LISTAGG", [text, separator @ ..])
                if text.kind().is_text() && separator.len() <= 1 =>
            {
                let Some(separator) = separator.first().map_or(Some(","), Typed::constant_text)
                else {
                    return wrong("a literal as its separator");
                };
                let (name, ty) = (format!("{name} {separator:?}"), self.result(Kind::STRING, text));
                self.call(&name, ListAgg { separator: separator.into() }, text.clone(), ty)
            }
            ("LISTAGG", _) => wrong("text, and may take a separator"),
            ("PERCENTILE", [number, shares]) if number.kind().is_numeric() => {
                self.percentile(number.clone(), shares.clone())
            }
            ("PERCENTILE", _) => wrong("a number, and a share or an array of shares"),
            ("COUNT", [value]) => self.count(value.clone()),
            ("MIN" | "MAX" | "FIRST_VALUE" | "LAST_VALUE", [value]) => self.pick(value.clone()),
            (_, [value]) if !value.kind().is_numeric() => {
                wrong(&format!("a number, and this is {}", value.kind()))
            }
            ("SUM", [number]) => self.sum(number.clone())?.cast(&rules::sum(number.kind())),
            ("AVG", [number]) => self.average(number.clone()),
            (_, [number]) => self.variance(number.clone()),
            _ => wrong("one argument"),
        }
    }

    /// The type of a result that is NULL if there is no value.
    fn result(&self, kind: Kind, argument: &Typed) -> Type {
        kind.nullable_if(argument.ty.nullable || self.can_be_empty)
    }

    /// For an aggregator that has no better way to retract a value than to start again.
    fn call(
        &mut self,
        name: &str,
        aggregator: impl Aggregator,
        argument: Typed,
        ty: Type,
    ) -> Result<Typed> {
        self.call_either(name, (aggregator.clone(), Replaying(aggregator)), argument, ty)
    }

    fn call_either(
        &mut self,
        name: &str,
        (plain, retracting): (impl Aggregator, impl Aggregator),
        mut argument: Typed,
        ty: Type,
    ) -> Result<Typed> {
        // A row that does not count is NULL, and this way the argument is not computed for it.
        if let Some(filter) = self.filter.clone() {
            argument = conditional::case(vec![(filter.into_condition("FILTER")?, argument)], None)?;
        }
        let name = match self.keeps_nulls {
            None => name.into(),
            Some(true) => format!("{name} RESPECT NULLS"),
            Some(false) => format!("{name} IGNORE NULLS"),
        };
        let function = match self.distinct {
            true => AggregateFunction::new(
                name + " DISTINCT",
                &ty.kind,
                Distinct(plain),
                Distinct(retracting),
            ),
            false => AggregateFunction::new(name, &ty.kind, plain, retracting),
        };
        Ok(Typed::new((self.add)(function, argument.expr), ty))
    }

    fn count(&mut self, value: Typed) -> Result<Typed> {
        // Whether a value is there can be told without reading it.
        let presence = Kernel::by_batch("TRUE UNLESS NULL", DataType::Boolean, |values, _, _| {
            let values = values[0].array();
            Ok(Arc::new(BooleanArray::new(
                BooleanBuffer::new_set(values.len()),
                values.logical_nulls(),
            )))
        });
        let presence = Scalar::new(presence.taking_dictionaries(), Kind::Boolean.nullable());
        let value = if self.distinct || !value.kind().is_nested() {
            value
        } else {
            presence.call(vec![value])
        };
        self.call_either("COUNT", (Count, Count), value, Kind::BigInt.not_null())
    }

    fn pick(&mut self, value: Typed) -> Result<Typed> {
        let pick = match self.name {
            "MIN" | "MAX" => {
                comparison::compared_as(value.kind(), value.kind(), false)?;
                self.distinct = false;
                if self.name == "MIN" { Pick::Min } else { Pick::Max }
            }
            name if self.distinct => {
                return Err(Error::unsupported(format!("{name} with DISTINCT")));
            }
            "FIRST_VALUE" => Pick::First,
            _ => Pick::Last,
        };
        let ty = self.result(value.kind().clone(), &value);
        match pick {
            Pick::First | Pick::Last => self.call(self.name, pick, value, ty),
            Pick::Min | Pick::Max => {
                let retracting = Extreme { is_max: matches!(pick, Pick::Max) };
                self.call_either(self.name, (pick, retracting), value, ty)
            }
        }
    }

    fn sum(&mut self, number: Typed) -> Result<Typed> {
        let ty = self.result(wide_sum(number.kind()), &number);
        if ty.kind.is_floating() {
            let sum = FloatingSum { is_float: ty.kind == Kind::Float };
            return self.call_either("SUM", (sum, Subtracting(sum)), number, ty);
        }
        let sum = ExactSum { of_decimals: !ty.kind.is_integer() };
        self.call_either("SUM", (sum, sum), number, ty)
    }

    fn average(&mut self, number: Typed) -> Result<Typed> {
        let ty = self.result(rules::average(number.kind()), &number);
        let number = if ty.kind.is_floating() { number.cast(&Kind::Double)? } else { number };
        let of_sum = wide_sum(number.kind());
        let of_division = rules::arithmetic(Arithmetic::Divide, &of_sum, &Kind::BigInt);
        let kinds = [of_sum.clone(), of_division.unwrap_or(of_sum), ty.kind.clone()];
        if ty.kind.is_floating() {
            let sum = FloatingSum { is_float: false };
            let retracting = Average { sum: Subtracting(sum), kinds: kinds.clone() };
            return self.call_either("AVG", (Average { sum, kinds }, retracting), number, ty);
        }
        let average = Average { sum: ExactSum { of_decimals: !ty.kind.is_integer() }, kinds };
        self.call_either("AVG", (average.clone(), average), number, ty)
    }

    fn variance(&mut self, number: Typed) -> Result<Typed> {
        let (is_sample, is_root) = (!self.name.ends_with("_POP"), self.name.starts_with("STDDEV"));
        let result = rules::average(number.kind());
        let ty = if is_sample {
            result.clone().nullable()
        } else {
            self.result(result.clone(), &number)
        };
        let variance = Variance { is_sample, is_root, result };
        if self.has_over && number.kind().is_integer() {
            let variance = IntegerVariance(variance);
            return self.call_either(self.name, (variance.clone(), variance), number, ty);
        }
        let forms = (variance.clone(), Subtracting(variance));
        self.call_either(self.name, forms, number.cast(&Kind::Double)?, ty)
    }

    fn percentile(&mut self, number: Typed, shares: Typed) -> Result<Typed> {
        let result = match shares.kind() {
            Kind::Array(share) if share.kind.is_numeric() => {
                Kind::Array(Kind::Double.nullable().into())
            }
            share if share.is_numeric() => Kind::Double,
            _ => {
                return Err(Error::new(
                    "PERCENTILE takes a share from 0 to 1, or an array of them",
                ));
            }
        };
        let row = nested::row(vec![number.cast(&Kind::Double)?, shares.cast(&result)?])?;
        self.call(self.name, Percentile, row, result.nullable())
    }
}

/// Integers are summed as `BIGINT`.
fn wide_sum(number: &Kind) -> Kind {
    if number.is_integer() { Kind::BigInt } else { rules::sum(number) }
}

/// The call that gives a subquery's one value, and fails if it has more.
pub fn single_value(value: Typed) -> Result<(AggregateFunction, Expr)> {
    let function =
        AggregateFunction::new("SINGLE_VALUE", value.kind(), SingleValue, Replaying(SingleValue));
    Ok((function, nested::row(vec![value])?.expr))
}
