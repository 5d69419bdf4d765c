//! Runs a function over a batch, and hands back its results in bounded chunks.
//!
//! A table function's iterator borrows from the batch, and both must outlive each return to the
//! host. A future can hold such a pair without `unsafe`, so a call is a future that suspends
//! whenever a chunk is full.

use std::cell::Cell;
use std::future::poll_fn;
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use crate::column_builder::{ColumnBuilder, put_u32};
use crate::outcome::{Outcome, Skip};
use crate::values::{SqlType, ToSql};

const CHUNK_ROWS: usize = 8192;
const CHUNK_BYTES: usize = 1 << 20;

/// A running call. It resolves to its last chunk.
pub type Call = Pin<Box<dyn Future<Output = Vec<u8>>>>;

thread_local! {
    static UNFINISHED_CALL: Cell<Option<Call>> = const { Cell::new(None) };
    static FULL_CHUNK: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Runs `call` up to its next chunk.
pub(crate) fn advance(mut call: Call) -> Vec<u8> {
    drop(UNFINISHED_CALL.take());
    match call.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(last_chunk) => last_chunk,
        Poll::Pending => {
            UNFINISHED_CALL.set(Some(call));
            FULL_CHUNK.take()
        }
    }
}

pub(crate) fn resume() -> Vec<u8> {
    advance(UNFINISHED_CALL.take().expect("the host resumes only an unfinished call"))
}

async fn suspend_with(chunk: Vec<u8>) {
    FULL_CHUNK.set(chunk);
    let mut resumed = false;
    poll_fn(|_| if mem::replace(&mut resumed, true) { Poll::Ready(()) } else { Poll::Pending })
        .await;
}

/// Calls a scalar function for each row.
pub async fn run_scalar<O: Outcome>(
    rows: usize,
    function: impl Fn(usize) -> Result<O, Skip>,
) -> Vec<u8> {
    let mut chunk = Chunk::new::<O::Value>();
    for row in 0..rows {
        if chunk.is_full() {
            suspend_with(chunk.drain(row)).await;
        }
        match function(row).and_then(O::into_value) {
            Ok(value) => value.write(&mut chunk.values),
            Err(skip) => {
                chunk.values.push_null();
                chunk.skip(row, skip);
            }
        }
    }
    chunk.drain(rows)
}

/// Calls a table function for each row.
pub async fn run_table<I: Iterator<Item: Outcome>>(
    rows: usize,
    function: impl Fn(usize) -> Result<I, Skip>,
) -> Vec<u8> {
    let mut chunk = Chunk::new::<<I::Item as Outcome>::Value>();
    for row in 0..rows {
        if chunk.is_full() {
            suspend_with(chunk.drain(row)).await;
        }
        let items = match function(row) {
            Ok(items) => items,
            Err(skip) => {
                chunk.skip(row, skip);
                continue;
            }
        };
        for item in items {
            match item.into_value() {
                Ok(value) => value.write(&mut chunk.values),
                Err(skip) => {
                    chunk.skip(row, skip);
                    break;
                }
            }
            put_u32(&mut chunk.input_rows, row);
            if chunk.is_full() {
                suspend_with(chunk.drain(row)).await;
            }
        }
    }
    chunk.drain(rows)
}

struct Chunk {
    values: ColumnBuilder,
    /// For a table function, the input row that each value came from.
    input_rows: Vec<u8>,
    error_count: usize,
    errors: Vec<u8>,
}

impl Chunk {
    fn new<T: SqlType>() -> Self {
        let values = ColumnBuilder::new(&T::data_type());
        Self { values, input_rows: Vec::new(), error_count: 0, errors: Vec::new() }
    }

    #[inline]
    fn size(&self) -> usize {
        self.values.size() + self.input_rows.len() + self.errors.len()
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.values.len() >= CHUNK_ROWS || self.size() >= CHUNK_BYTES
    }

    fn skip(&mut self, row: usize, skip: Skip) {
        if let Skip::Failed(error) = skip {
            let message = error.to_string();
            put_u32(&mut self.errors, row);
            put_u32(&mut self.errors, message.len());
            self.errors.extend_from_slice(message.as_bytes());
            self.error_count += 1;
        }
    }

    /// Encodes the chunk and starts the next. The first `finished` input rows are complete.
    fn drain(&mut self, finished: usize) -> Vec<u8> {
        // The slack is for headers and validity bitmaps, which `size` leaves out.
        let mut out = Vec::with_capacity(self.size() + self.values.len() + 64);
        put_u32(&mut out, finished);
        put_u32(&mut out, self.values.len());
        out.append(&mut self.input_rows);
        self.values.drain_into(&mut out);
        put_u32(&mut out, mem::take(&mut self.error_count));
        out.append(&mut self.errors);
        out
    }
}
