//! Reads a record by its plan.

use std::borrow::Cow;

use bigdecimal::num_bigint::BigInt;
use chrono::DateTime;
use indexmap::IndexMap;
use udfkit_sql::types::decimal::Decimal;
use udfkit_sql::types::{Kind, Value, cast};
use udfkit_sql::{Error, Result};

use super::input::Input;
use super::resolve::{Plan, Step};
use super::schema::Wire;
use crate::formats::scalar;

pub fn record<'m>(plan: &Plan, bytes: &'m [u8]) -> Result<Value<'m>> {
    let mut input = Input::new(bytes);
    let value = value(plan, &mut input)?;
    // Flink never looks at them, though they show that the schema is the wrong one.
    match input.bytes_left() {
        0 => Ok(value),
        left => Err(Error::new(format!(
            "the record goes on after its last field, from byte {}",
            bytes.len() - left
        ))),
    }
}

fn value<'m>(plan: &Plan, input: &mut Input<'m>) -> Result<Value<'m>> {
    match plan {
        Plan::Scalar(wire, kind) => scalar(*wire, kind, input),
        Plan::Enum(symbols) => input.choice(symbols)?.clone().map(Value::from),
        Plan::Union(branches) => value(input.choice(branches)?, input),
        Plan::Array(element) => {
            let mut elements = Vec::new();
            input.items(|input| value(element, input).map(|value| elements.push(value)))?;
            Ok(Value::List(elements))
        }
        Plan::Map(entry) => {
            let mut entries = IndexMap::new();
            input.items(|input| {
                let key = String::from_utf8_lossy(input.bytes(Wire::Bytes)?);
                value(entry, input).map(|value| _ = entries.insert(key, value))
            })?;
            Ok(Value::Map(entries.into_iter().map(|(key, v)| (Value::Text(key), v)).collect()))
        }
        Plan::Record { steps, defaults } => {
            let mut fields: Vec<Value<'m>> = defaults.clone();
            for step in steps {
                match step {
                    Step::Skip(schema, node) => input.skip(schema, node, 0)?,
                    Step::Read { position, name, plan } => {
                        fields[*position] = value(plan, input)
                            .map_err(|error| error.within(format!("field `{name}`")))?;
                    }
                }
            }
            Ok(Value::List(fields))
        }
        Plan::Mismatch(error) => Err(error.clone()),
    }
}

fn scalar<'m>(wire: Wire, kind: &Kind, input: &mut Input<'m>) -> Result<Value<'m>> {
    Ok(match wire {
        Wire::Null => Value::Null,
        Wire::Boolean => Value::Bool(input.array()? == [1]),
        Wire::Int => match input.long()? {
            number if i32::try_from(number).is_ok() => from_integer(number, kind)?,
            number => return Err(Error::new(format!("{number} is too large for an int"))),
        },
        Wire::Long => from_integer(input.long()?, kind)?,
        Wire::Float => Value::Float(f32::from_le_bytes(input.array()?).into()),
        Wire::Double => Value::Float(f64::from_le_bytes(input.array()?)),
        Wire::Bytes | Wire::Fixed(_) => from_bytes(input.bytes(wire)?.into(), kind)?,
    })
}

pub fn from_integer(number: i64, kind: &Kind) -> Result<Value<'static>> {
    let value = match kind {
        Kind::Float => Some(Value::Float((number as f32).into())),
        Kind::Double => Some(Value::Float(number as f64)),
        _ if kind.is_integer() => Some(Value::Int(cast::wrapped(number, kind))),
        _ if kind.fraction_digits() > 6 => {
            Some(Value::Timestamp(DateTime::from_timestamp_nanos(number).naive_utc()))
        }
        _ if kind.fraction_digits() > 3 => {
            DateTime::from_timestamp_micros(number).map(|at| Value::Timestamp(at.naive_utc()))
        }
        _ => scalar::from_count(number, kind),
    };
    value.ok_or_else(|| Error::new(format!("{number} is out of range for {kind}")))
}

pub fn from_bytes<'m>(bytes: Cow<'m, [u8]>, kind: &Kind) -> Result<Value<'m>> {
    Ok(match (bytes, kind) {
        (bytes, Kind::Decimal(precision, scale)) if !bytes.is_empty() => {
            // As in Flink, one with too many digits is NULL.
            let unscaled = i128::try_from(BigInt::from_signed_bytes_be(&bytes)).ok();
            let fit = |unscaled| Decimal::new(unscaled, *scale).fit(*precision, *scale);
            unscaled.and_then(fit).map(Value::Decimal).into()
        }
        (Cow::Borrowed(bytes), _) if kind.is_text() => Value::Text(String::from_utf8_lossy(bytes)),
        (bytes, _) if kind.is_binary() => Value::Bytes(bytes),
        (bytes, _) => return Err(Error::new(format!("{} bytes are no {kind}", bytes.len()))),
    })
}
