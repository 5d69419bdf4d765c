//! Functions of arrays and maps.

use std::mem;

use super::Parameter::{Any, Array, Integer};
use super::{Builtin, builtin};
use crate::error::Error;
use crate::functions::nested;
use crate::types::Kind;
use crate::value::Value::{self, Int, List, Map, Null};

pub const ALL: &[Builtin] = &[
    builtin("ARRAY_SLICE", &[Array, Integer, Integer], |call| {
        let kind = call.kind(0);
        call.strict(kind, |row| {
            match (mem::take(&mut row[0]), &row[1], row.get(2).unwrap_or(&Int(-1))) {
                (List(elements), &Int(first), &Int(last)) => slice(elements, first, last),
                _ => Null,
            }
        })
    })
    .last_optional(),
    builtin("CARDINALITY", &[Any], |call| match call.kind(0) {
        Kind::Array(_) | Kind::Map(..) => call.strict(Kind::Int, |row| match &row[0] {
            List(elements) => Int(elements.len() as i64),
            Map(entries) => Int(entries.len() as i64),
            _ => Null,
        }),
        other => {
            Err(Error::new(format!("CARDINALITY takes an ARRAY or a MAP, and this is {other}")))
        }
    }),
    builtin("MAP", &[Any], |call| nested::map(call.arguments)).last_repeats(),
    builtin("ROW", &[Any], |call| nested::row(call.arguments)).last_repeats(),
];

/// Both ends count from 1 and are included. A negative one counts from the end, and 0 is 1.
fn slice(elements: Vec<Value<'_>>, first: i64, last: i64) -> Value<'_> {
    let len = elements.len() as i64;
    let position = |index: i64| match if index < 0 { len + index + 1 } else { index } {
        0 => 1,
        position => position,
    };
    let (first, last) = (position(first).max(1), position(last).max(0));
    List(elements.into_iter().take(last as usize).skip(first as usize - 1).collect())
}
