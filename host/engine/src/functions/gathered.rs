//! The aggregates that look at all of a group's values, in the order of their rows.

use std::collections::HashSet;
use std::mem;

use udfkit_sql::json::Json;
use udfkit_sql::types::{Kind, Type, Value, cast, rules, text};
use udfkit_sql::{Error, Result};

use super::builtin::json::JsonForm;
use super::{Kernel, Purity, Typed};

pub const NAMES: [&str; 12] = [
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

/// The modifiers of a call.
#[derive(Clone, Copy, Debug)]
pub struct Manner {
    pub distinct: bool,
    /// From `RESPECT NULLS`, `NULL ON NULL` or their opposites.
    pub keeps_nulls: Option<bool>,
    /// Whether a group can be without rows, as the one group of a query without `GROUP BY` can.
    pub can_be_empty: bool,
}

/// Gives the function that turns a group into the result. A group is an array with a `ROW` of
/// arguments for each row, and NULL for a row that `FILTER` leaves out.
pub fn finisher(name: &'static str, arguments: &[Typed], manner: Manner) -> Result<Kernel> {
    let call = Call { name, manner };
    let wrong = |takes: &str| Err(Error::new(format!("{name} takes {takes}")));
    match (name, arguments) {
        ("ARRAY_AGG", [value]) => {
            let ty = Kind::Array(value.ty.clone().into())
                .nullable_if(value.ty.nullable || manner.can_be_empty);
            Ok(call.of_values(ty, true, |values| {
                Ok(if values.is_empty() { Value::Null } else { Value::List(values) })
            }))
        }
        ("COLLECT", [value]) => Ok(call.of_values(
            Kind::Multiset(value.ty.clone().into()).not_null(),
            false,
            |values| Ok(counted(values)),
        )),
        ("LISTAGG", [text, separator @ ..]) if text.kind().is_text() && separator.len() <= 1 => {
            let Some(separator) = separator.first().map_or(Some(","), Typed::constant_text) else {
                return wrong("a literal as its separator");
            };
            let (separator, kind) = (separator.to_owned(), Kind::STRING);
            let ty = Kind::STRING.nullable_if(text.ty.nullable || manner.can_be_empty);
            let kernel = call.of_values(ty, false, move |values| {
                let texts: Vec<_> =
                    values.iter().map(|value| text::to_text(value, &kind)).collect();
                Ok((!texts.is_empty()).then(|| texts.join(&separator).into()).into())
            });
            Ok(kernel.named(format!(
                "LISTAGG {manner:?} {:?}",
                arguments.get(1).map(Typed::constant_text)
            )))
        }
        ("LISTAGG", _) => wrong("text, and may take a separator"),
        ("JSON_ARRAYAGG", [value]) => {
            let form = JsonForm::of(value)?;
            Ok(call.of_values(Kind::STRING.not_null(), false, move |values| {
                let elements = values.iter().map(|value| form.convert(value));
                Ok(Json::Array(elements.collect::<Result<_>>()?).to_sorted_text().into())
            }))
        }
        ("JSON_OBJECTAGG", [key, value]) if key.kind().is_text() => json_object(call, value),
        ("PERCENTILE", [number, shares]) if number.kind().is_numeric() => {
            percentile(call, number, shares)
        }
        ("PERCENTILE", _) => wrong("a number, and a share or an array of shares"),
        ("JSON_OBJECTAGG", _) => wrong("KEY text VALUE value"),
        ("ARRAY_AGG" | "COLLECT" | "JSON_ARRAYAGG", _) => wrong("one argument"),
        (_, [number]) if number.kind().is_numeric() => Ok(spread(call, number)),
        _ => wrong("one number"),
    }
}

#[derive(Clone, Copy)]
struct Call {
    name: &'static str,
    manner: Manner,
}

impl Call {
    /// `body` gets the arguments of each row that counts.
    fn of_rows(
        self,
        ty: Type,
        body: impl for<'a> Fn(Vec<Vec<Value<'a>>>) -> Result<Value<'a>> + Send + Sync + 'static,
    ) -> Kernel {
        let kernel = Kernel::by_row(format!("{} {:?}", self.name, self.manner), ty, move |group| {
            let mut seen = HashSet::new();
            let rows = items(mem::take(&mut group[0])).into_iter().filter(|row| !row.is_null());
            body(
                rows.filter(|row| !self.manner.distinct || seen.insert(identity(row)))
                    .map(items)
                    .collect(),
            )
        });
        kernel.with_purity(Purity::Fallible)
    }

    /// `body` gets the first argument of each row. `keeps_nulls` holds unless the call says otherwise.
    fn of_values(
        self,
        ty: Type,
        keeps_nulls: bool,
        body: impl for<'a> Fn(Vec<Value<'a>>) -> Result<Value<'a>> + Send + Sync + 'static,
    ) -> Kernel {
        let keeps_nulls = self.manner.keeps_nulls.unwrap_or(keeps_nulls);
        self.of_rows(ty, move |rows| {
            let values = rows.into_iter().filter_map(|row| row.into_iter().next());
            body(values.filter(|value| keeps_nulls || !value.is_null()).collect())
        })
    }
}

fn items(list: Value<'_>) -> Vec<Value<'_>> {
    if let Value::List(items) = list { items } else { Vec::new() }
}

/// Equal for equal values of one type. A `Value` has no hash, because of its floats.
fn identity(value: &Value<'_>) -> String {
    format!("{value:?}")
}

fn counted(values: Vec<Value<'_>>) -> Value<'_> {
    let mut counts = indexmap::IndexMap::new();
    values
        .into_iter()
        .for_each(|value| counts.entry(identity(&value)).or_insert((value, 0)).1 += 1);
    Value::Map(counts.into_values().map(|(value, count)| (value, Value::Int(count))).collect())
}

fn json_object(call: Call, value: &Typed) -> Result<Kernel> {
    let (form, keeps_nulls) = (JsonForm::of(value)?, call.manner.keeps_nulls.unwrap_or(true));
    Ok(call.of_rows(Kind::STRING.not_null(), move |rows| {
        let mut entries = indexmap::IndexMap::new();
        for row in &rows {
            let [Value::Text(key), value] = &row[..] else {
                return Err(Error::new("a key of JSON_OBJECTAGG is NULL"));
            };
            if entries.insert(key.to_string(), form.convert(value)?).is_some() {
                return Err(Error::new(format!("JSON_OBJECTAGG got the key '{key}' twice")));
            }
        }
        entries.retain(|_, value| keeps_nulls || *value != Json::Null);
        Ok(Json::Object(entries).to_sorted_text().into())
    }))
}

/// Interpolates between the two values around each share.
fn percentile(call: Call, number: &Typed, shares: &Typed) -> Result<Kernel> {
    let (from, of_shares) = (number.kind().clone(), shares.kind().clone());
    let result = match &of_shares {
        Kind::Array(share) if share.kind.is_numeric() => {
            Kind::Array(Kind::Double.nullable().into())
        }
        share if share.is_numeric() => Kind::Double,
        _ => return Err(Error::new("PERCENTILE takes a share from 0 to 1, or an array of them")),
    };
    Ok(call.of_rows(result.clone().nullable(), move |mut rows| {
        let mut numbers = Vec::new();
        for row in &mut rows {
            if let Value::Float(number) = cast::cast(mem::take(&mut row[0]), &from, &Kind::Double)?
            {
                numbers.push(number);
            }
        }
        numbers.sort_by(f64::total_cmp);
        let at = |share: Value<'_>| match share {
            Value::Float(share) if (0.0..=1.0).contains(&share) => {
                // Counted from 1 as in Flink, which shows in the last digit.
                let position = share * (numbers.len() - 1) as f64 + 1.0;
                let (low, high) =
                    (numbers[position.floor() as usize - 1], numbers[position.ceil() as usize - 1]);
                Ok(Value::Float(if low == high {
                    low
                } else {
                    (position.ceil() - position) * low + position.fract() * high
                }))
            }
            _ => Err(Error::new("a share of PERCENTILE must be from 0 to 1")),
        };
        let Some(first) = rows.first_mut().filter(|_| !numbers.is_empty()) else {
            return Ok(Value::Null);
        };
        match cast::cast(mem::take(&mut first[1]), &of_shares, &result)? {
            Value::List(shares) => {
                shares.into_iter().map(at).collect::<Result<_>>().map(Value::List)
            }
            share => at(share),
        }
    }))
}

/// A variance or a standard deviation: by Welford's method in doubles, then cast back, as in Flink.
fn spread(call: Call, number: &Typed) -> Kernel {
    let (from, to) = (number.kind().clone(), rules::average(number.kind()));
    let (is_sample, is_root) = (!call.name.ends_with("_POP"), call.name.starts_with("STDDEV"));
    let ty = to.clone().nullable_if(is_sample || number.ty.nullable || call.manner.can_be_empty);
    call.of_values(ty, false, move |values| {
        let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
        for value in values {
            let Value::Float(x) = cast::cast(value, &from, &Kind::Double)? else { continue };
            let deviation = x - mean;
            count += 1.0;
            mean += deviation / count;
            squares += deviation * (x - mean);
        }
        let degrees = if is_sample { count - 1.0 } else { count };
        let variance: f64 = squares / degrees;
        let result = Value::Float(if is_root { variance.powf(0.5) } else { variance });
        cast::cast(if degrees > 0.0 { result } else { Value::Null }, &Kind::Double, &to)
    })
}
