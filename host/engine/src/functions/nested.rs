//! Building arrays, maps and rows, and reaching into them.

use std::mem;

use arrow::array::{ArrayRef, AsArray, UInt32Array};
use udfkit_runtime::Argument;
use udfkit_sql::types::{Field, Kind, Type, Value, rules};
use udfkit_sql::{Error, Result};

use super::{Scalar, Typed};
use crate::expr::wide_values::{as_dictionary, gather, locate, value_at};
use crate::expr::{Kernel, Purity};

fn list(name: &str, kind: Kind, items: Vec<Typed>) -> Typed {
    Scalar::by_row(name, kind.not_null(), |row| {
        Ok(Value::List(row.iter_mut().map(mem::take).collect()))
    })
    .call(items)
}

fn with_type(items: Vec<Typed>, role: &str) -> Result<(Vec<Typed>, Type)> {
    match Typed::unify(items, role)? {
        (_, Type { kind: Kind::Null, .. }) => Err(Error::new(format!("{role} have no type"))
            .with_help("give at least one that is not a bare NULL, such as CAST(NULL AS STRING)")),
        typed => Ok(typed),
    }
}

pub fn array(elements: Vec<Typed>) -> Result<Typed> {
    let (elements, element) = with_type(elements, "the array's elements")?;
    Ok(list("ARRAY", Kind::Array(element.into()), elements))
}

pub fn row(values: Vec<Typed>) -> Result<Typed> {
    let fields = values
        .iter()
        .enumerate()
        .map(|(i, value)| Field::new(format!("EXPR${i}"), value.ty.clone()));
    Ok(list("ROW", Kind::Row(fields.collect()), values))
}

/// The values of a `ROW(…)`, if the expression is one.
pub fn constructed_fields(row: &Typed) -> Option<Vec<Typed>> {
    let Kind::Row(fields) = row.kind() else { return None };
    let values = row.expr.operands().iter().zip(fields.iter());
    let values = values.map(|(value, field)| Typed::new(value.clone(), field.ty.clone()));
    (row.expr.kernel()?.name() == "ROW").then(|| values.collect())
}

pub fn map(keys_and_values: Vec<Typed>) -> Result<Typed> {
    let (entries, []) = keys_and_values.as_chunks() else {
        return Err(Error::new("MAP needs a value for each key"));
    };
    let (keys, values) = entries.iter().cloned().map(|[key, value]| (key, value)).unzip();
    let (keys, key) = with_type(keys, "the map's keys")?;
    let (values, value) = with_type(values, "the map's values")?;
    let kernel = Scalar::by_row("MAP", Kind::Map(key.into(), value.into()).not_null(), |row| {
        let (keys, values) = row.split_at_mut(row.len() / 2);
        Ok(Value::map(keys.iter_mut().map(mem::take).zip(values.iter_mut().map(mem::take))))
    });
    Ok(kernel.with_purity(Purity::Fallible).call([keys, values].concat()))
}

/// `row.name`
pub fn field(row: Typed, name: &str) -> Result<Typed> {
    let Kind::Row(fields) = row.kind() else {
        return Err(Error::new(format!(
            "cannot take the field `{name}` of {}, which is no ROW",
            row.kind()
        )));
    };
    let Some(index) = fields.iter().position(|field| field.name == name) else {
        let names = fields.iter().map(|field| &field.name);
        return Err(Error::new(format!("the row has no field `{name}`")).with_choices(
            name,
            "its fields are",
            names,
        ));
    };
    let Type { kind, nullable } = fields[index].ty.clone();
    let kernel = Scalar::by_batch(
        format!(".{name}"),
        kind.nullable_if(nullable || row.ty.nullable),
        move |rows, _| {
            let rows = rows[0].array();
            Ok(rows.as_struct().flatten().1.swap_remove(index))
        },
    );
    Ok(kernel.call(vec![row]))
}

/// `array[position]`, from 1, or `map[key]`. What is not there is NULL.
///
/// A row takes a literal, which is the position or the name of a field.
pub fn element(collection: Typed, index: Typed) -> Result<Typed> {
    let (result, index) = match collection.kind() {
        Kind::Row(_) if let Some(name) = index.constant_text() => return field(collection, name),
        Kind::Row(fields) if let Some(position) = index.constant_integer() => {
            let name = match fields.iter().zip(1..).find(|(_, at)| *at == position) {
                Some((field, _)) => field.name.clone(),
                None => {
                    let count = fields.len();
                    return Err(Error::new(format!(
                        "the row has fields 1 to {count}, and no field {position}"
                    )));
                }
            };
            return field(collection, &name);
        }
        Kind::Array(element) if index.kind().is_integer() => {
            if let Some(position @ ..=0) = index.constant_integer() {
                return Err(Error::new(format!(
                    "an array's index starts at 1, and this is {position}"
                )));
            }
            (element.or_null(), index)
        }
        Kind::Map(key, value)
            if key.kind.is_text() && index.kind().is_text()
                || key.kind.is_integer() && index.kind().is_integer() =>
        {
            (value.or_null(), index)
        }
        Kind::Map(key, value) if rules::casts_implicitly(index.kind(), &key.kind) => {
            (value.or_null(), index.cast(&key.kind)?)
        }
        other => return Err(Error::new(format!("cannot index {other} with {}", index.kind()))),
    };
    let look_up =
        |arguments: Vec<Argument>, rows, _: &mut _| look_up(&arguments[0], &arguments[1], rows);
    let kernel = Kernel::by_batch("[]", result.kind.to_arrow(), look_up).taking_dictionaries();
    Ok(Scalar::new(kernel, result).call(vec![collection, index]))
}

/// Reads no other element, so that each row of an `UNNEST` can index the array that it came from.
fn look_up(collections: &Argument, indexes: &Argument, rows: usize) -> Result<ArrayRef> {
    let all =
        as_dictionary(collections.array()).map_or(collections.array(), |shared| shared.values());
    let (offsets, keys, values) = match all.as_map_opt() {
        Some(maps) => (maps.offsets(), Some(maps.keys()), maps.values()),
        None => (all.as_list::<i32>().offsets(), None, all.as_list::<i32>().values()),
    };
    let position = |row| {
        let (_, at) = locate(collections, row)?;
        let mut entries = offsets[at] as u32..offsets[at + 1] as u32;
        match (keys, value_at(indexes, row)) {
            (Some(keys), key) => entries.find(|&entry| Value::of(keys, entry as usize) == key),
            (None, Value::Int(position @ 1..)) => entries.nth(position as usize - 1),
            _ => None,
        }
    };
    gather(values, &(0..rows).map(position).collect::<UInt32Array>())
}
