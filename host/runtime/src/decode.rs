//! Makes Arrow arrays of a chunk of results, as it is checked.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, ListArray, MapArray, PrimitiveArray, StringArray,
    StructArray, UInt32Array, downcast_primitive,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType as ArrowType};

use crate::check::{Buffers, Checked, Column, Result, check_chunk, invalid};
use crate::{Chunk, DataType, FunctionKind};

/// Decodes the next chunk of a call whose `unfinished` input rows are still to come.
pub fn decode_chunk(
    bytes: &[u8],
    kind: FunctionKind,
    result: &DataType,
    unfinished: Range<usize>,
) -> Result<Chunk> {
    let Checked { finished, input_rows, values, errors, .. } =
        check_chunk(bytes, kind, result, unfinished)?;
    let input_rows = input_rows.map(|rows| UInt32Array::new(Buffer::from(rows).into(), None));
    Ok(Chunk { finished, values, input_rows, errors })
}

/// Copies, since Arrow needs aligned buffers.
impl Column for ArrayRef {
    fn new(buffers: Buffers<'_>, mut children: Vec<Self>) -> Result<Self> {
        let Buffers { data_type, len, validity, offsets, values } = buffers;
        let bits = |bytes: &[u8]| BooleanBuffer::new(bytes.into(), 0, len);
        let nulls = validity.bitmaps().map(bits).reduce(|a, b| &a & &b).map(NullBuffer::new);
        let offsets = || OffsetBuffer::new(Buffer::from(offsets).into());
        let arrow = data_type.to_arrow();
        macro_rules! primitive {
            ($type:ty) => {{
                let array = PrimitiveArray::<$type>::new(Buffer::from(values).into(), nulls);
                Ok(Arc::new(array.with_data_type(arrow)))
            }};
        }
        downcast_primitive! {
            arrow => (primitive),
            ArrowType::Boolean => Ok(Arc::new(BooleanArray::new(bits(values), nulls))),
            ArrowType::Utf8 => shared(StringArray::try_new(offsets(), values.into(), nulls)),
            ArrowType::Binary => shared(BinaryArray::try_new(offsets(), values.into(), nulls)),
            ArrowType::List(field) => {
                shared(ListArray::try_new(field, offsets(), children.remove(0), nulls))
            }
            ArrowType::Map(field, sorted) => {
                let ArrowType::Struct(fields) = field.data_type() else { unreachable!() };
                let entries = StructArray::try_new(fields.clone(), children, None).map_err(invalid)?;
                shared(MapArray::try_new(field, offsets(), entries, nulls, sorted))
            }
            ArrowType::Struct(fields) => shared(StructArray::try_new(fields, children, nulls)),
            _ => unreachable!("no SQL type is {arrow}"),
        }
    }
}

fn shared(array: std::result::Result<impl Array + 'static, ArrowError>) -> Result<ArrayRef> {
    Ok(Arc::new(array.map_err(invalid)?))
}
