//! Building arrays, maps and rows, and reaching into them.

use std::mem;

use arrow::array::AsArray;
use datafusion::logical_expr::Expr;
use udfkit_sql::types::{Field, Kind, Type, Value, rules};
use udfkit_sql::{Error, Result};

use super::{Kernel, Purity, Typed};

fn list(name: &str, kind: Kind, items: Vec<Typed>) -> Typed {
    Kernel::by_row(name, kind.not_null(), |row| {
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
    let (Expr::ScalarFunction(call), Kind::Row(fields)) = (&row.expr, row.kind()) else {
        return None;
    };
    let values = call
        .args
        .iter()
        .zip(fields.iter())
        .map(|(value, field)| Typed::new(value.clone(), field.ty.clone()));
    Kernel::of(&row.expr)?.is_named("ROW").then(|| values.collect())
}

pub fn map(keys_and_values: Vec<Typed>) -> Result<Typed> {
    let (entries, []) = keys_and_values.as_chunks() else {
        return Err(Error::new("MAP needs a value for each key"));
    };
    let (keys, values) = entries.iter().cloned().map(|[key, value]| (key, value)).unzip();
    let (keys, key) = with_type(keys, "the map's keys")?;
    let (values, value) = with_type(values, "the map's values")?;
    let kernel = Kernel::by_row("MAP", Kind::Map(key.into(), value.into()).not_null(), |row| {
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
    let kernel = Kernel::by_batch(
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
    let kernel = Kernel::by_row("[]", result, |row| {
        Ok(match (mem::take(&mut row[0]), &row[1]) {
            (Value::List(elements), &Value::Int(position @ 1..)) => {
                elements.into_iter().nth(position as usize - 1)
            }
            (Value::Map(entries), key) => {
                entries.into_iter().find(|entry| entry.0 == *key).map(|entry| entry.1)
            }
            _ => None,
        }
        .into())
    });
    Ok(kernel.call(vec![collection, index]))
}
