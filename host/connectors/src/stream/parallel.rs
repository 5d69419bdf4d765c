//! Spreads work over the cores, and keeps the order of its results.

use std::num::NonZero;
use std::sync::LazyLock;
use std::thread;

use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryFutureExt, TryStreamExt, future};
use tokio::sync::{mpsc, oneshot};
use tokio::task::AbortHandle;
use udfkit_sql::{Error, Result};

use super::{Message, Messages};

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

/// Runs `work` on several items at once, and yields its messages in the order of the items.
///
/// An error takes its place in that order, so the first one seen is the first in the input. Only a
/// few items run ahead of the reader, so memory stays flat and a slow reader slows the source.
pub fn in_order<T, I>(
    items: BoxStream<'static, Result<T>>,
    work: impl Fn(T) -> I + Clone + Send + 'static,
) -> Messages
where
    T: Send + 'static,
    I: Iterator<Item = Result<Message>> + Send + 'static,
{
    let running = items.map_ok(move |item| {
        let work = work.clone();
        // `work` itself must run in the task too, and not only its iterator.
        spawned(stream::once(async move { stream::iter(work(item)) }).flatten(), 2)
    });
    spawned(running, *CORES)
        .try_flatten()
        .try_filter(|message| {
            future::ready(!matches!(message, Message::Rows(rows) if rows.num_rows() == 0))
        })
        .boxed()
}

/// Drives a stream in a task of its own, up to its first error or until the result is dropped.
pub fn spawned<T: Send + 'static>(
    items: impl Stream<Item = Result<T>> + Send + 'static,
    read_ahead: usize,
) -> BoxStream<'static, Result<T>> {
    let (sender, receiver) = mpsc::channel(read_ahead);
    let task = tokio::spawn(async move {
        let mut items = std::pin::pin!(items);
        while let Some(item) = items.next().await {
            let failed = item.is_err();
            if sender.send(item).await.is_err() || failed {
                break;
            }
        }
    });
    let abort = AbortOnDrop(task.abort_handle());
    let end = async move {
        let _abort = abort;
        task.await
    };
    // A task that panicked closes its channel too, which must not pass for the end of the rows.
    let crash = stream::once(end)
        .filter_map(async |end| Some(Err(Error::new(format!("a worker stopped: {}", end.err()?)))));
    received(receiver).chain(crash).boxed()
}

struct AbortOnDrop(AbortHandle);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Starts work that blocks. Unlike a task, its thread does not hold up the end of the process.
pub fn on_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> impl Future<Output = Result<T>> + Send + 'static {
    let (sender, result) = oneshot::channel();
    thread::spawn(move || _ = sender.send(work()));
    result.map_err(|_| Error::new("a worker stopped"))
}

pub fn received<T>(mut receiver: mpsc::Receiver<T>) -> impl Stream<Item = T> {
    stream::poll_fn(move |context| receiver.poll_recv(context))
}
