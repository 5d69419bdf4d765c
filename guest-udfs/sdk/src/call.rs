//! Runs a function over a batch, and hands back its results in bounded chunks.
//!
//! A table function's iterator borrows from the batch, and both must outlive each return to the
//! host. A future can hold such a pair without `unsafe`, so its call is a future that suspends
//! whenever a chunk is full.

use std::cell::Cell;
use std::future::poll_fn;
use std::mem;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use crate::batch::Batch;
use crate::chunk::{self, Chunk};
use crate::outcome::{Outcome, Skip};

/// A running call. It encodes a chunk before each suspension, and before its end.
type Call = Pin<Box<dyn Future<Output = ()>>>;

thread_local! {
    static UNFINISHED_CALL: Cell<Option<Call>> = const { Cell::new(None) };
}

/// Frees what the last call has left.
#[inline]
pub(crate) fn clear() {
    drop(UNFINISHED_CALL.take());
    chunk::release_if_huge();
}

/// Runs `call` up to its next chunk.
#[inline]
pub fn advance(mut call: Call) {
    if call.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
        UNFINISHED_CALL.set(Some(call));
    }
}

pub(crate) fn resume() {
    chunk::release_if_huge();
    advance(UNFINISHED_CALL.take().expect("the host resumes only an unfinished call"));
}

async fn suspend() {
    let mut resumed = false;
    poll_fn(|_| if mem::replace(&mut resumed, true) { Poll::Ready(()) } else { Poll::Pending })
        .await;
}

/// Runs a scalar function up to its first chunk. Most calls have no other, and so need no future.
///
/// `run_from` is [`run_scalar`] on the batch's rows from this one on.
#[inline]
pub fn start_scalar(batch: Batch, run_from: fn(&[u8], usize) -> Option<usize>) {
    if let Some(mut row) = run_from(&batch, 0) {
        UNFINISHED_CALL.set(Some(Box::pin(async move {
            while let Some(next) = run_from(&batch, row) {
                row = next;
                suspend().await;
            }
        })));
    }
}

/// Calls a scalar function for the rows of one chunk, and gives the first row that is left.
#[inline]
pub fn run_scalar<O: Outcome>(
    rows: Range<usize>,
    function: impl Fn(usize) -> Result<O, Skip>,
) -> Option<usize> {
    let mut chunk = Chunk::of::<O::Value>();
    let row = chunk.fill_with_values(rows.clone(), &function);
    chunk.finish(row);
    (row < rows.end).then_some(row)
}

/// Calls a table function for each row.
pub async fn run_table<I: Iterator<Item: Outcome>>(
    rows: usize,
    function: impl Fn(usize) -> Result<I, Skip>,
) {
    let (mut chunk, mut row, mut rest) = (Chunk::of::<<I::Item as Outcome>::Value>(), 0, None);
    loop {
        (row, rest) = chunk.fill_with_rows(row..rows, rest, &function);
        if row == rows {
            return chunk.finish(rows);
        }
        chunk.encode(row);
        suspend().await;
    }
}
