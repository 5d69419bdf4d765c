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

use crate::chunk::{self, Chunk};
use crate::outcome::{Outcome, Skip};

/// A running call. It encodes a chunk before each suspension, and before its end.
pub type Call = Pin<Box<dyn Future<Output = ()>>>;

thread_local! {
    static UNFINISHED_CALL: Cell<Option<Call>> = const { Cell::new(None) };
}

/// Runs `call` up to its next chunk.
#[inline]
pub(crate) fn advance(mut call: Call) {
    drop(UNFINISHED_CALL.take());
    chunk::release_if_huge();
    if call.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
        UNFINISHED_CALL.set(Some(call));
    }
}

pub(crate) fn resume() {
    advance(UNFINISHED_CALL.take().expect("the host resumes only an unfinished call"));
}

async fn suspend() {
    let mut resumed = false;
    poll_fn(|_| if mem::replace(&mut resumed, true) { Poll::Ready(()) } else { Poll::Pending })
        .await;
}

/// Calls a scalar function for each row.
pub async fn run_scalar<O: Outcome>(rows: usize, function: impl Fn(usize) -> Result<O, Skip>) {
    let (mut chunk, mut row) = (Chunk::of::<O::Value>(), 0);
    loop {
        row = chunk.fill_with_values(row..rows, &function);
        if row == rows {
            return chunk.finish(rows);
        }
        chunk.encode(row);
        suspend().await;
    }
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
