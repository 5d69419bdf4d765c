//! Writes arguments as a batch. docs/boundary.md defines the format.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, downcast_primitive_array};
use arrow_buffer::{BooleanBuffer, OffsetBuffer};
use arrow_schema::DataType;

use crate::Argument;
use crate::cursor::Cursor;

pub(crate) const HAS_NULLS: u8 = 1;
const CONSTANT: u8 = 2;
pub(crate) const OMITTED: u8 = 4;

/// Writes these rows of arguments whose types and lengths the caller has checked.
pub(crate) fn encode_batch(arguments: &[Argument], rows: Range<usize>, out: &mut Cursor<'_>) {
    out.put(&(rows.len() as u32).to_le_bytes());
    for argument in arguments {
        match argument {
            _ if argument.is_omitted() => out.put(&[OMITTED]),
            Argument::Column(values) => encode_column(values, rows.clone(), 0, out),
            Argument::Constant(value) => encode_column(value, 0..1, CONSTANT, out),
        }
    }
}

/// About how many bytes the columns among the arguments take for these rows.
pub(crate) fn encoded_size(arguments: &[Argument], rows: Range<usize>) -> usize {
    let size = |argument: &Argument| match argument {
        Argument::Column(values) => column_size(values, rows.clone()),
        Argument::Constant(_) => 0,
    };
    arguments.iter().map(size).sum()
}

fn column_size(array: &dyn Array, rows: Range<usize>) -> usize {
    let covered = |offsets: &[i32]| offsets[rows.start] as usize..offsets[rows.end] as usize;
    let own = rows.len() * array.data_type().primitive_width().unwrap_or(size_of::<i32>());
    own + match array.data_type() {
        DataType::Utf8 => covered(array.as_string::<i32>().offsets()).len(),
        DataType::Binary => covered(array.as_binary::<i32>().offsets()).len(),
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            column_size(lists.values(), covered(lists.offsets()))
        }
        DataType::Map(..) => {
            column_size(array.as_map().entries(), covered(array.as_map().offsets()))
        }
        DataType::Struct(_) => {
            array.as_struct().columns().iter().map(|field| column_size(field, rows.clone())).sum()
        }
        _ => 0,
    }
}

fn encode_column(array: &dyn Array, rows: Range<usize>, flags: u8, out: &mut Cursor<'_>) {
    match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => {
            out.put(&[flags | HAS_NULLS]);
            encode_bits(nulls.inner(), &rows, out);
        }
        None => out.put(&[flags]),
    }
    downcast_primitive_array! {
        array => out.put(arrow_buffer::ToByteSlice::to_byte_slice(&array.values()[rows])),
        DataType::Boolean => encode_bits(array.as_boolean().values(), &rows, out),
        DataType::Utf8 => {
            let strings = array.as_string::<i32>();
            let bytes = encode_offsets(strings.offsets(), rows, out);
            out.put(&strings.values()[bytes]);
        }
        DataType::Binary => {
            let binaries = array.as_binary::<i32>();
            let bytes = encode_offsets(binaries.offsets(), rows, out);
            out.put(&binaries.values()[bytes]);
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            let elements = encode_offsets(lists.offsets(), rows, out);
            encode_column(lists.values(), elements, 0, out);
        }
        DataType::Map(..) => {
            let maps = array.as_map();
            let entries = encode_offsets(maps.offsets(), rows, out);
            encode_column(maps.keys(), entries.clone(), 0, out);
            encode_column(maps.values(), entries, 0, out);
        }
        _ => {
            for field in array.as_struct().columns() {
                encode_column(field, rows.clone(), 0, out);
            }
        }
    }
}

fn encode_bits(bits: &BooleanBuffer, rows: &Range<usize>, out: &mut Cursor<'_>) {
    if rows.len() == 1 {
        return out.put(&[bits.value(rows.start).into()]);
    }
    let aligned = bits.slice(rows.start, rows.len()).sliced();
    out.put(&aligned[..rows.len().div_ceil(8)]);
}

/// Writes offsets that start from zero, and returns the part of the child that they cover.
fn encode_offsets(
    offsets: &OffsetBuffer<i32>,
    rows: Range<usize>,
    out: &mut Cursor<'_>,
) -> Range<usize> {
    let (first, last) = (offsets[rows.start], offsets[rows.end]);
    let offsets = &offsets[rows.start..=rows.end];
    let slots = out.next(size_of_val(offsets)).unwrap_or_default().as_chunks_mut().0;
    slots.iter_mut().zip(offsets).for_each(|(slot, offset)| *slot = (offset - first).to_le_bytes());
    first as usize..last as usize
}
