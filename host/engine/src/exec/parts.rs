//! Splits a batch whose results turn out too large to hold at once.
//!
//! Nothing tells beforehand that a function makes megabytes of a number. So a stage tries a whole
//! batch, a function that has made too much gives up, and the stage tries fewer rows. DataFusion's
//! expressions lie between the two and pass nothing along, so the attempt is the thread's state.

use std::cell::RefCell;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::DataType;
use udfkit_sql::{Error, Result};

/// How much one function may make of one part. A single row may make any amount.
pub const MAX_BYTES: usize = 16 << 20;

type Effect = Box<dyn FnOnce() -> Result<()>>;

#[derive(Default)]
struct Attempt {
    can_split: bool,
    /// The most that one function has made.
    bytes: usize,
    /// If it is given up, how many rows it got through.
    rows_that_fit: Option<usize>,
    effects: Vec<Effect>,
}

thread_local! {
    static ATTEMPT: RefCell<Option<Attempt>> = const { RefCell::new(None) };
}

/// Runs `work` on the batch, or else on one part of it after the other.
pub fn in_parts<T>(
    batch: RecordBatch,
    work: impl Fn(RecordBatch) -> Result<T>,
) -> impl Iterator<Item = Result<T>> {
    let (mut start, mut len) = (0, batch.num_rows());
    std::iter::from_fn(move || {
        while start < batch.num_rows() {
            len = len.min(batch.num_rows() - start);
            ATTEMPT.set(Some(Attempt { can_split: len > 1, ..Attempt::default() }));
            let result = work(batch.slice(start, len));
            let attempt = ATTEMPT.take().unwrap_or_default();
            if let Some(rows) = attempt.rows_that_fit {
                len = rows.clamp(1, len / 2);
                continue;
            }
            start += len;
            len *= if attempt.bytes < MAX_BYTES / 4 { 2 } else { 1 };
            return Some(attempt.effects.into_iter().try_for_each(|effect| effect()).and(result));
        }
        None
    })
}

/// Says that a function has made this many bytes of its first `rows` rows. It must pass an error on.
pub fn check_size(bytes: usize, rows: usize) -> Result<()> {
    ATTEMPT.with_borrow_mut(|attempt| {
        let Some(attempt) = attempt else { return check_unsplit(bytes) };
        attempt.bytes = attempt.bytes.max(bytes);
        if !attempt.can_split || bytes <= MAX_BYTES {
            return check_unsplit(bytes);
        }
        attempt.rows_that_fit = Some(rows.saturating_mul(MAX_BYTES / 2) / bytes);
        Err(Error::new("the batch must be split"))
    })
}

/// Arrow's offsets reach no further.
fn check_unsplit(bytes: usize) -> Result<()> {
    i32::try_from(bytes).map(drop).map_err(|_| Error::new("the values of one batch exceed 2 GiB"))
}

/// The bytes of the longest text, or of an average value of another type.
pub fn widest_value(column: &ArrayRef) -> usize {
    match column.data_type() {
        DataType::Utf8 => column.as_string::<i32>().offsets().lengths().max().unwrap_or(0),
        DataType::Binary => column.as_binary::<i32>().offsets().lengths().max().unwrap_or(0),
        _ => column.to_data().get_slice_memory_size().unwrap_or(0) / column.len().max(1),
    }
}

/// Does something for a row only once, however many attempts the row is part of.
pub fn unless_repeated(effect: impl FnOnce() -> Result<()> + 'static) -> Result<()> {
    ATTEMPT.with_borrow_mut(|attempt| match attempt {
        Some(attempt) => {
            attempt.effects.push(Box::new(effect));
            Ok(())
        }
        None => effect(),
    })
}
