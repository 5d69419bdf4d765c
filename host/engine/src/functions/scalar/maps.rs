//! Functions of maps.

use std::mem;

use udfkit_sql::types::Value::{self, List, Map, Null};
use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

use super::Parameter::{Any, Array, Map as AnyMap};
use super::arrays::take_elements;
use super::{Builtin, Call, builtin};
use crate::functions::comparison::compared_as;
use crate::functions::key::Members;
use crate::functions::{Typed, nested};

type Entry<'a> = (Value<'a>, Value<'a>);

pub const ALL: &[Builtin] = &[
    builtin("MAP", &[Any], |call| nested::map(call.arguments)).last_repeats(),
    builtin("MAP_ENTRIES", &[AnyMap], |call| {
        let fields = [("key", 0), ("value", 1)];
        let fields = fields.map(|(name, child)| Field::new(name, call.child_type(0, child)));
        listed(Kind::Row(fields.into()).nullable(), call, |(key, value)| List(vec![key, value]))
    }),
    builtin("MAP_FROM_ARRAYS", &[Array, Array], from_arrays),
    builtin("MAP_KEYS", &[AnyMap], |call| listed(call.child_type(0, 0), call, |(key, _)| key)),
    builtin("MAP_UNION", &[AnyMap], union).last_repeats(),
    builtin("MAP_VALUES", &[AnyMap], |call| {
        listed(call.child_type(0, 1), call, |(_, value)| value)
    }),
];

fn take_entries<'a>(map: &mut Value<'a>) -> Option<Vec<Entry<'a>>> {
    if let Map(entries) = map { Some(mem::take(entries)) } else { None }
}

/// An array with an element for each entry.
fn listed(element: Type, call: Call, part: fn(Entry<'_>) -> Value<'_>) -> Result<Typed> {
    call.strict(Kind::Array(element.into()), move |row| {
        take_entries(&mut row[0]).map(|all| List(all.into_iter().map(part).collect())).into()
    })
}

fn first_of_each_key<'a>(entries: impl Iterator<Item = Entry<'a>>) -> Vec<Entry<'a>> {
    let mut keys = Members::default();
    entries.filter(|(key, _)| keys.insert(key)).collect()
}

/// Of a repeated key, the last value counts.
fn from_arrays(call: Call) -> Result<Typed> {
    let kind = Kind::Map(call.child_type(0, 0).into(), call.child_type(1, 0).into());
    call.checked(kind, |row| match (take_elements(&mut row[0]), take_elements(&mut row[1])) {
        (Some(keys), Some(values)) if keys.len() == values.len() => {
            let mut entries = first_of_each_key(keys.into_iter().zip(values).rev());
            entries.reverse();
            Ok(Map(entries))
        }
        (Some(keys), Some(values)) => Err(Error::new(format!(
            "MAP_FROM_ARRAYS takes arrays of one length, and these have {} and {} elements",
            keys.len(),
            values.len()
        ))),
        _ => Ok(Null),
    })
}

/// The entries of a later map win, and come first.
fn union(call: Call) -> Result<Typed> {
    let call = call.unified()?;
    let (kind, key) = (call.kind(0), call.child_type(0, 0).kind);
    compared_as(&key, &key, true)?;
    call.strict(kind, |row| {
        let maps: Option<Vec<_>> = row.iter_mut().rev().map(take_entries).collect();
        maps.map(|maps| Map(first_of_each_key(maps.into_iter().flatten()))).into()
    })
}
