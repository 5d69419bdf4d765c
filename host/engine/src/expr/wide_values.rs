//! Repeats long texts and large arrays without copying them.
//!
//! `UNNEST` repeats its row for each element, and a copy of the array for each would take quadratic
//! time. So wide values are repeated as an Arrow dictionary, whose keys are positions in the
//! original column. Filters, projections and lateral joins pass it on, and other steps get it flat.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, DictionaryArray, UInt32Array};
use arrow::compute::{self, partition, take};
use arrow::datatypes::{DataType, UInt32Type};
use udfkit_runtime::Argument;
use udfkit_sql::Result;
use udfkit_sql::types::Value;

/// From this size on, a value costs more to copy than to refer to.
pub const WIDE_BYTES: usize = 256;

pub fn as_dictionary(array: &dyn Array) -> Option<&DictionaryArray<UInt32Type>> {
    array.as_dictionary_opt()
}

/// The values at these positions, which refer to the array if any of its values is wide.
pub fn gather(array: &ArrayRef, positions: &UInt32Array) -> Result<ArrayRef> {
    Ok(take(&shared_if_wide(array)?, positions, None)?)
}

/// The same values, in a form from which `take` copies no wide one.
pub fn shared_if_wide(array: &ArrayRef) -> Result<ArrayRef> {
    if as_dictionary(array).is_some() || widest(array) < WIDE_BYTES {
        return Ok(array.clone());
    }
    let positions = UInt32Array::from_iter_values(0..array.len() as u32);
    Ok(Arc::new(DictionaryArray::try_new(positions, array.clone())?))
}

/// As Arrow's `interleave`, for arrays of which some may be dictionaries.
pub fn interleave(arrays: &[ArrayRef], sources: &[(usize, usize)]) -> Result<ArrayRef> {
    let values =
        arrays.iter().map(|array| as_dictionary(array).map_or(array, |shared| shared.values()));
    let values: Vec<_> = values.map(AsRef::as_ref).collect();
    if arrays.iter().all(|array| as_dictionary(array).is_none()) {
        return Ok(compute::interleave(&values, sources)?);
    }
    let starts =
        values.iter().scan(0, |end, values| Some(std::mem::replace(end, *end + values.len())));
    let starts: Vec<_> = starts.collect();
    let keys = sources.iter().map(|&(array, row)| {
        let position = as_dictionary(&arrays[array]).map_or(Some(row), |shared| shared.key(row))?;
        Some((starts[array] + position) as u32)
    });
    Ok(Arc::new(DictionaryArray::<UInt32Type>::try_new(keys.collect(), compute::concat(&values)?)?))
}

/// The array with each value in its own place.
pub fn flat(array: &ArrayRef) -> Result<ArrayRef> {
    match as_dictionary(array) {
        Some(shared) => Ok(take(shared.values(), shared.keys(), None)?),
        None => Ok(array.clone()),
    }
}

/// Consecutive rows that are equal in some columns, of which one has a wide value that is repeated.
pub struct Runs {
    pub firsts: UInt32Array,
    pub run_of_row: UInt32Array,
}

impl Runs {
    /// None if no such row follows an equal one.
    pub fn of<'a>(columns: impl Iterator<Item = &'a ArrayRef> + Clone) -> Result<Option<Self>> {
        if columns.clone().all(|column| as_dictionary(column).is_none()) {
            return Ok(None);
        }
        let compared = columns.map(|column| match as_dictionary(column) {
            Some(shared) => Arc::new(shared.keys().clone()),
            None => column.clone(),
        });
        let runs = partition(&compared.collect::<Vec<_>>())?.ranges();
        let run_of_row = (0..).zip(&runs).flat_map(|(run, rows)| rows.clone().map(move |_| run));
        Ok(runs.iter().any(|rows| rows.len() > 1).then(|| Self {
            firsts: UInt32Array::from_iter_values(runs.iter().map(|rows| rows.start as u32)),
            run_of_row: UInt32Array::from_iter_values(run_of_row),
        }))
    }
}

/// How many bytes [`flat`] copies for one row.
pub fn bytes_to_flatten(array: &dyn Array, row: usize) -> usize {
    let shared = as_dictionary(array).and_then(|shared| Some((shared.values(), shared.key(row)?)));
    shared.map_or(0, |(values, position)| bytes_in(values, position..position + 1))
}

/// The array that holds an argument's value for a row, and where. None if the value is NULL.
pub fn locate(argument: &Argument, row: usize) -> Option<(&ArrayRef, usize)> {
    let (values, position) = match argument {
        Argument::Constant(value) => (value, 0),
        Argument::Column(values) => match as_dictionary(values) {
            Some(shared) => (shared.values(), shared.key(row)?),
            None => (values, row),
        },
    };
    values.is_valid(position).then_some((values, position))
}

pub fn value_at(argument: &Argument, row: usize) -> Value<'_> {
    locate(argument, row).map_or(Value::Null, |(values, position)| Value::of(values, position))
}

/// The bytes of the array's largest value. Those of a dictionary count as the keys that they are.
pub fn widest(array: &dyn Array) -> usize {
    match array.data_type() {
        DataType::Utf8 => array.as_string::<i32>().offsets().lengths().max().unwrap_or(0),
        DataType::Binary => array.as_binary::<i32>().offsets().lengths().max().unwrap_or(0),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|field| widest(field)).sum(),
        DataType::List(_) | DataType::Map(..) => {
            (0..array.len()).map(|row| bytes_in(array, row..row + 1)).max().unwrap_or(0)
        }
        _ => bytes_in(array, 0..1),
    }
}

/// About how many bytes the values of some rows take.
pub fn bytes_in(array: &dyn Array, rows: Range<usize>) -> usize {
    const OFFSET: usize = size_of::<i32>();
    let within = |offsets: &[i32]| offsets[rows.start] as usize..offsets[rows.end] as usize;
    match array.data_type() {
        DataType::Utf8 => rows.len() * OFFSET + within(array.as_string::<i32>().offsets()).len(),
        DataType::Binary => rows.len() * OFFSET + within(array.as_binary::<i32>().offsets()).len(),
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            rows.len() * OFFSET + bytes_in(lists.values(), within(lists.offsets()))
        }
        DataType::Map(..) => {
            let maps = array.as_map();
            rows.len() * OFFSET + bytes_in(maps.entries(), within(maps.offsets()))
        }
        DataType::Struct(_) => {
            array.as_struct().columns().iter().map(|field| bytes_in(field, rows.clone())).sum()
        }
        other => rows.len() * other.primitive_width().unwrap_or(OFFSET),
    }
}
