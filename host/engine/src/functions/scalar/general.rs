//! Functions that choose between values, and those that belong to no type.

use std::cmp::Ordering;

use udfkit_sql::Result;
use udfkit_sql::types::{Kind, Value};

use super::Parameter::{Any, Boolean, Integer, StringOrBytes};
use super::{Builtin, Call, builtin};
use crate::functions::conditional::{case, coalesce, extreme, null_if};
use crate::functions::{Typed, nested};

pub const ALL: &[Builtin] = &[
    builtin("COALESCE", &[Any], |call| coalesce(call.arguments)).last_repeats(),
    builtin("ELT", &[Integer, StringOrBytes], elt).last_repeats(),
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
    builtin("NULLIF", &[Any, Any], |call| {
        let [value, unwanted] = call.exactly();
        null_if(value, unwanted)
    }),
    builtin("ROW", &[Any], |call| nested::row(call.arguments)).last_repeats(),
    builtin("TYPEOF", &[Any], |call| {
        Typed::literal(&call.arguments[0].ty.to_string().into(), Kind::STRING)
    }),
];

/// The string at a position from 1.
fn elt(call: Call) -> Result<Typed> {
    call.require_all_text_or_all_bytes(1)?;
    let (_, ty) = Typed::unify(call.arguments[1..].to_vec(), "the strings")?;
    call.typed(ty.or_null(), |row| match row[0] {
        Value::Int(position @ 1..) => row.get_mut(position as usize).map(std::mem::take).into(),
        _ => Value::Null,
    })
}
