//! Table functions, as the lateral join sees them, and the built-in one: `UNNEST`.

use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::compute::take;
use udfkit_runtime::Argument;

use super::Typed;
use crate::error::{Error, Result};
use crate::types::{Field, Kind, Type};

pub trait TableFunction: Debug + Send + Sync {
    /// The rows for a batch of arguments. The iterator ends after its first error.
    fn call(
        &self,
        arguments: Vec<Argument>,
        rows: usize,
    ) -> Box<dyn Iterator<Item = Result<Rows>> + Send>;
}

/// A part of a table function's rows.
pub struct Rows {
    /// How many input rows are complete with these rows and those before them.
    pub finished: usize,
    /// The input row that each came from, in order.
    pub input_rows: ScalarBuffer<u32>,
    pub columns: Vec<ArrayRef>,
}

impl Rows {
    /// The first `len` rows and the rest.
    pub fn split_at(&self, len: usize) -> (Self, Self) {
        let part = |start: usize, len: usize, finished: usize| Self {
            finished,
            input_rows: self.input_rows.slice(start, len),
            columns: self.columns.iter().map(|column| column.slice(start, len)).collect(),
        };
        let finished = self.input_rows.get(len).map_or(self.finished, |&next| next as usize);
        (part(0, len, finished), part(len, self.input_rows.len() - len, self.finished))
    }
}

/// A table function with its arguments.
pub struct TableCall {
    pub function: Arc<dyn TableFunction>,
    pub arguments: Vec<Typed>,
    pub columns: Vec<Field>,
}

/// The columns that values of a type spread into: a row's fields, or else one column.
pub fn columns_of(ty: &Type) -> Vec<Field> {
    match &ty.kind {
        Kind::Row(fields) if ty.nullable => {
            fields.iter().map(|f| Field::new(&f.name, f.ty.or_null())).collect()
        }
        Kind::Row(fields) => fields.to_vec(),
        _ => vec![Field::new("EXPR$0", ty.clone())],
    }
}

/// The arrays for [`columns_of`].
pub fn spread(values: ArrayRef) -> Vec<ArrayRef> {
    values.as_struct_opt().map(|rows| rows.flatten().1).unwrap_or_else(|| vec![values])
}

pub fn unnest(collection: Typed) -> Result<TableCall> {
    let columns = match collection.kind() {
        Kind::Array(element) => columns_of(element),
        Kind::Map(key, value) => {
            vec![Field::new("KEY", (**key).clone()), Field::new("VALUE", (**value).clone())]
        }
        other => {
            return Err(Error::new(format!("UNNEST takes an ARRAY or a MAP, and this is {other}")));
        }
    };
    Ok(TableCall { function: Arc::new(Unnest), arguments: vec![collection], columns })
}

#[derive(Debug)]
struct Unnest;

impl TableFunction for Unnest {
    fn call(
        &self,
        arguments: Vec<Argument>,
        rows: usize,
    ) -> Box<dyn Iterator<Item = Result<Rows>> + Send> {
        let is_constant = matches!(arguments[0], Argument::Constant(_));
        let collections = arguments[0].array();
        let (offsets, entries): (_, &dyn Array) = match collections.as_map_opt() {
            Some(maps) => (maps.offsets(), maps.entries()),
            None => (collections.as_list::<i32>().offsets(), collections.as_list::<i32>().values()),
        };
        let (input_rows, positions): (Vec<u32>, Vec<u32>) = (0..rows)
            .map(|row| (row, if is_constant { 0 } else { row }))
            .filter(|&(_, source)| collections.is_valid(source))
            .flat_map(|(row, source)| {
                (offsets[source]..offsets[source + 1]).map(move |at| (row as u32, at as u32))
            })
            .unzip();
        let rows = take(entries, &UInt32Array::from(positions), None).map(|values| Rows {
            finished: rows,
            input_rows: input_rows.into(),
            columns: spread(values),
        });
        Box::new(std::iter::once(rows.map_err(Error::from)))
    }
}
