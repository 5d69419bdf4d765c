//! Functions that choose between values, and those that belong to no type.

use std::cmp::Ordering;

use chrono::Utc;

use super::Parameter::{Any, Boolean};
use super::{Builtin, Call, builtin};
use crate::error::Result;
use crate::functions::conditional::{case, coalesce, extreme, null_if};
use crate::functions::{Kernel, Purity, Typed};
use crate::types::{Kind, temporal};
use crate::value::Value;

pub const ALL: &[Builtin] = &[
    builtin("COALESCE", &[Any], |call| coalesce(call.arguments)).last_repeats(),
    builtin("CURRENT_TIMESTAMP", &[], |call| now(call, Kind::TimestampLtz(3))),
    builtin("GREATEST", &[Any], |call| extreme(call.arguments, call.name, Ordering::Greater))
        .last_repeats(),
    builtin("IF", &[Boolean, Any, Any], |call| {
        let [condition, then, otherwise] = call.exactly();
        let chosen = case(vec![(condition, then)], Some(otherwise))?;
        Ok(Typed::new(chosen.expr, chosen.ty.or_null()))
    }),
    builtin("IFNULL", &[Any, Any], |call| coalesce(call.arguments)),
    builtin("LEAST", &[Any], |call| extreme(call.arguments, call.name, Ordering::Less))
        .last_repeats(),
    builtin("LOCALTIMESTAMP", &[], |call| now(call, Kind::Timestamp(3))),
    builtin("NOW", &[], |call| now(call, Kind::TimestampLtz(3))),
    builtin("NULLIF", &[Any, Any], |call| {
        let [value, unwanted] = call.exactly();
        null_if(value, unwanted)
    }),
    builtin("PROCTIME", &[], |call| now(call, Kind::TimestampLtz(3))),
    builtin("RAND", &[], |call| random(call, Kind::Double, || Value::Float(rand::random()))),
    builtin("TYPEOF", &[Any], |call| {
        Typed::literal(&call.arguments[0].ty.to_string().into(), Kind::STRING)
    }),
    builtin("UUID", &[], |call| {
        random(call, Kind::Char(36), || uuid::Uuid::new_v4().to_string().into())
    }),
];

fn now(call: Call, kind: Kind) -> Result<Typed> {
    random(call, kind, || Value::Timestamp(temporal::truncated(Utc::now().naive_utc(), 3)))
}

fn random(call: Call, kind: Kind, draw: fn() -> Value<'static>) -> Result<Typed> {
    let kernel = Kernel::by_row(call.name, kind.not_null(), move |_| Ok(draw()));
    Ok(kernel.with_purity(Purity::Random).call(Vec::new()))
}
