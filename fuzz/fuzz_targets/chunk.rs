//! Whatever a guest returns is refused, or is a valid array.

#![no_main]

use std::sync::LazyLock;

use arrow_array::Array;
use udfkit_runtime::{DataType, FunctionKind};

static TYPES: LazyLock<Vec<DataType>> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../tests/forged/types.json")).expect("valid types")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, rows, bytes @ ..] = input else { return };
    let result = &TYPES[usize::from(choice >> 1) % TYPES.len()];
    let kind = if choice & 1 == 0 { FunctionKind::Scalar } else { FunctionKind::Table };
    let unfinished = usize::from(rows >> 6)..usize::from(rows >> 6) + usize::from(rows & 15) + 1;
    let Ok(chunk) =
        udfkit_runtime::fuzz_chunk(bytes, kind, (result, &result.to_arrow()), unfinished.clone())
    else {
        return;
    };
    chunk.values.to_data().validate_full().expect("a valid array");
    assert_eq!(*chunk.values.data_type(), result.to_arrow());
    let input_rows =
        chunk.input_rows.iter().flat_map(|rows| rows.values()).map(|&row| row as usize);
    let failed_rows = chunk.errors.iter().map(|error| error.row);
    assert!(input_rows.chain(failed_rows).all(|row| unfinished.contains(&row)));
});
