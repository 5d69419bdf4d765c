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

use crate::chunk::Chunk;
use crate::outcome::{Outcome, Skip};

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
    let (mut chunk, mut row) = (Chunk::of::<O::Value>(), 0);
    loop {
        row = chunk.fill_with_values(row..rows, &function);
        if row == rows {
            return chunk.finish(rows);
        }
        suspend_with(chunk.drain(row)).await;
    }
}

/// Calls a table function for each row.
pub async fn run_table<I: Iterator<Item: Outcome>>(
    rows: usize,
    function: impl Fn(usize) -> Result<I, Skip>,
) -> Vec<u8> {
    let (mut chunk, mut row, mut rest) = (Chunk::of::<<I::Item as Outcome>::Value>(), 0, None);
    loop {
        (row, rest) = chunk.fill_with_rows(row..rows, rest, &function);
        if row == rows {
            return chunk.finish(rows);
        }
        suspend_with(chunk.drain(row)).await;
    }
}
