//! Makes Arrow arrays of a chunk of results, as it is checked.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, ListArray, MapArray, PrimitiveArray, StringArray,
    StructArray, UInt32Array, downcast_primitive,
};
use arrow_buffer::{
    ArrowNativeType, BooleanBuffer, MutableBuffer, NullBuffer, OffsetBuffer, ScalarBuffer,
};
use arrow_schema::{ArrowError, DataType as ArrowType};

use super::check::{Buffers, Checked, Column, Result, check_chunk, invalid};
use crate::{Chunk, DataType, FunctionKind};

/// Decodes the next chunk of a call whose `unfinished` input rows are still to come.
pub fn decode_chunk(
    bytes: &[u8],
    kind: FunctionKind,
    result: (&DataType, &ArrowType),
    unfinished: Range<usize>,
) -> Result<Chunk> {
    let Checked { finished, input_rows, values, errors, .. } =
        check_chunk(bytes, kind, result, unfinished)?;
    let input_rows = input_rows.map(|rows| UInt32Array::new(copied(rows), None));
    Ok(Chunk { finished, values, input_rows, errors })
}

impl Column for ArrayRef {
    type Type = ArrowType;

    fn child(of: &ArrowType, position: usize) -> &ArrowType {
        match of {
            ArrowType::List(element) => element.data_type(),
            ArrowType::Map(entries, _) => Self::child(entries.data_type(), position),
            ArrowType::Struct(fields) => fields[position].data_type(),
            _ => unreachable!("{of} has no children"),
        }
    }

    fn new(of: &ArrowType, buffers: Buffers<'_>, mut children: Vec<Self>) -> Result<Self> {
        let Buffers { len, validity, offsets, values, .. } = buffers;
        let bytes = |bytes| copied::<u8>(bytes).into_inner();
        let bits = |bitmap| BooleanBuffer::new(bytes(bitmap), 0, len);
        let nulls = validity.bitmaps().map(bits).reduce(|a, b| &a & &b).map(NullBuffer::new);
        let offsets = || OffsetBuffer::new(copied(offsets));
        macro_rules! primitive {
            ($type:ty) => {
                Ok(Arc::new(
                    PrimitiveArray::<$type>::new(copied(values), nulls).with_data_type(of.clone()),
                ))
            };
        }
        downcast_primitive! {
            of => (primitive),
            ArrowType::Boolean => Ok(Arc::new(BooleanArray::new(bits(values), nulls))),
            ArrowType::Utf8 => {
                #[expect(unsafe_code, reason = "Arrow would check the text again, and more slowly")]
                // SAFETY: `check` has found `len` values, each within the bytes and each UTF-8.
                let text = unsafe { StringArray::new_unchecked(offsets(), bytes(values), nulls) };
                Ok(Arc::new(text))
            }
            ArrowType::Binary => shared(BinaryArray::try_new(offsets(), bytes(values), nulls)),
            ArrowType::List(field) => {
                shared(ListArray::try_new(field.clone(), offsets(), children.remove(0), nulls))
            }
            ArrowType::Map(field, sorted) => {
                let ArrowType::Struct(fields) = field.data_type() else { unreachable!() };
                let entries = StructArray::try_new(fields.clone(), children, None).map_err(invalid)?;
                shared(MapArray::try_new(field.clone(), offsets(), entries, nulls, *sorted))
            }
            ArrowType::Struct(fields) => shared(StructArray::try_new(fields.clone(), children, nulls)),
            _ => unreachable!("no SQL type is {of}"),
        }
    }
}

/// Arrow needs its values aligned. Its own buffers align to cache lines, which is slower to allocate.
fn copied<T: ArrowNativeType>(bytes: &[u8]) -> ScalarBuffer<T> {
    let mut buffer = MutableBuffer::from(Vec::<T>::with_capacity(bytes.len() / size_of::<T>()));
    buffer.extend_from_slice(bytes);
    buffer.into()
}

fn shared(array: std::result::Result<impl Array + 'static, ArrowError>) -> Result<ArrayRef> {
    Ok(Arc::new(array.map_err(invalid)?))
}
