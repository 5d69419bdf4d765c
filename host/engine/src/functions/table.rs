//! Table functions, as the lateral join sees them, and the built-in one: `UNNEST`.

use std::fmt::{self, Debug};
use std::iter::repeat_n;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::take;
use arrow::datatypes::Int32Type;
use udfkit_runtime::Argument;
use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

use super::Typed;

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

/// What `UNNEST` does with elements that are rows. The default is Flink's: a column for each field,
/// and nothing for a NULL row.
#[derive(Clone, Copy, Default)]
pub struct NestedRows {
    pub stay_whole: bool,
    pub keep_nulls: bool,
}

pub fn unnest(collection: Typed, rows: NestedRows) -> Result<TableCall> {
    let repeats_keys = matches!(collection.kind(), Kind::Multiset(_));
    let columns = match collection.kind() {
        Kind::Array(element) | Kind::Multiset(element) if !rows.stay_whole => columns_of(element),
        Kind::Array(element) | Kind::Multiset(element) => {
            vec![Field::new("EXPR$0", (**element).clone())]
        }
        Kind::Map(key, value) => {
            vec![Field::new("KEY", (**key).clone()), Field::new("VALUE", (**value).clone())]
        }
        other => {
            return Err(Error::new(format!(
                "UNNEST takes an ARRAY, a MAP or a MULTISET, and this is {other}"
            )));
        }
    };
    let spreads = !rows.stay_whole || matches!(collection.kind(), Kind::Map(..));
    Ok(TableCall {
        function: Arc::new(Unnest { spreads, keeps_null_rows: rows.keep_nulls, repeats_keys }),
        arguments: vec![collection],
        columns,
    })
}

struct Unnest {
    spreads: bool,
    keeps_null_rows: bool,
    /// Whether the maps are multisets.
    repeats_keys: bool,
}

impl Debug for Unnest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("UNNEST")
    }
}

impl TableFunction for Unnest {
    fn call(
        &self,
        arguments: Vec<Argument>,
        rows: usize,
    ) -> Box<dyn Iterator<Item = Result<Rows>> + Send> {
        let is_constant = matches!(arguments[0], Argument::Constant(_));
        let collections = arguments[0].array();
        let (offsets, entries): (_, &dyn Array) = match collections.as_map_opt() {
            Some(maps) if self.repeats_keys => (maps.offsets(), maps.keys()),
            Some(maps) => (maps.offsets(), maps.entries()),
            None => (collections.as_list::<i32>().offsets(), collections.as_list::<i32>().values()),
        };
        let counts = collections
            .as_map_opt()
            .filter(|_| self.repeats_keys)
            .map(|maps| maps.values().as_primitive::<Int32Type>());
        let skipped =
            entries.nulls().filter(|_| !self.keeps_null_rows && entries.as_struct_opt().is_some());
        let count = |at: i32| match skipped {
            Some(nulls) if nulls.is_null(at as usize) => 0,
            _ => counts.map_or(1, |counts| counts.value(at as usize).max(0) as usize),
        };
        let (input_rows, positions): (Vec<u32>, Vec<u32>) = (0..rows)
            .map(|row| (row, if is_constant { 0 } else { row }))
            .filter(|&(_, source)| collections.is_valid(source))
            .flat_map(|(row, source)| {
                (offsets[source]..offsets[source + 1])
                    .flat_map(move |at| repeat_n((row as u32, at as u32), count(at)))
            })
            .unzip();
        let rows = take(entries, &UInt32Array::from(positions), None).map(|values| Rows {
            finished: rows,
            input_rows: input_rows.into(),
            columns: if self.spreads { spread(values) } else { vec![values] },
        });
        Box::new(std::iter::once(rows.map_err(Error::from)))
    }
}
