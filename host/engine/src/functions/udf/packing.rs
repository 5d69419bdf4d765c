//! Packs several arguments into one value, a column at a time.

use std::iter::repeat_n;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ListArray, StructArray, UInt32Array, new_empty_array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{interleave, take};
use arrow::datatypes::{Field, Fields};
use udfkit_runtime::Argument;
use udfkit_sql::Result;
use udfkit_sql::types::{self, Kind, Type};

use crate::functions::{Scalar, Typed};

/// The values have the types of the fields. There is at least one.
pub fn row(fields: &[types::Field], values: Vec<Typed>) -> Typed {
    let in_arrow = Fields::from_iter(
        fields.iter().map(|it| Field::new(&it.name, it.ty.kind.to_arrow(), true)),
    );
    let kernel = move |values: Vec<Argument>, rows| {
        let columns = values.iter().map(|value| filled(value, rows)).collect::<Result<_>>()?;
        Ok(Arc::new(StructArray::try_new(in_arrow.clone(), columns, None)?) as ArrayRef)
    };
    Scalar::by_batch("ARGUMENTS", Kind::Row(fields.into()).not_null(), kernel).call(values)
}

/// The values have the type of the element. There may be none.
pub fn array(element: &Type, values: Vec<Typed>) -> Typed {
    let field = Arc::new(Field::new_list_field(element.kind.to_arrow(), true));
    let kernel = move |values: Vec<Argument>, rows| {
        let arrays =
            Vec::from_iter(values.iter().map(|value| value.array().as_ref() as &dyn Array));
        let sources = (0..rows).flat_map(|row| {
            let position =
                move |value: &Argument| if let Argument::Column(_) = value { row } else { 0 };
            values.iter().map(position).enumerate()
        });
        let elements = match arrays.is_empty() {
            true => new_empty_array(field.data_type()),
            false => interleave(&arrays, &Vec::from_iter(sources))?,
        };
        let offsets = OffsetBuffer::from_lengths(repeat_n(values.len(), rows));
        Ok(Arc::new(ListArray::try_new(field.clone(), offsets, elements, None)?) as ArrayRef)
    };
    Scalar::by_batch("ARGUMENTS", Kind::Array(element.clone().into()).not_null(), kernel)
        .call(values)
}

fn filled(value: &Argument, rows: usize) -> Result<ArrayRef> {
    match value {
        Argument::Column(values) => Ok(values.clone()),
        Argument::Constant(value) => Ok(take(value, &UInt32Array::from_value(0, rows), None)?),
    }
}
