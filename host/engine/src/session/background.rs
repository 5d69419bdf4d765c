//! The unbounded inserts of a session, and the way to stop every insert cleanly.

use std::future::pending;
use std::sync::OnceLock;
use std::thread;
use std::time::{Duration, Instant};

use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt};
use tokio::sync::watch;
use tokio::task::JoinSet;
use udfkit_sql::{Error, Result};

use super::running::{Insert, STOP_TIMEOUT};

#[derive(Default)]
pub struct Background {
    inserts: JoinSet<()>,
    first_failure: watch::Sender<Option<Error>>,
    /// Each insert that needs a clean stop holds a receiver until it has stopped.
    stop: watch::Sender<bool>,
}

impl Background {
    pub fn start(&mut self, mut insert: Insert) {
        let first_failure = self.first_failure.clone();
        self.inserts.spawn(async move {
            // Dropping the insert ends the queries that follow its table. They must know why by then.
            if let Err(error) = insert.run().await {
                first_failure.send_modify(|first| _ = first.get_or_insert(error));
            }
        });
    }

    pub fn stop_signal(&self) -> watch::Receiver<bool> {
        self.stop.subscribe()
    }

    pub fn stopper(&self) -> impl Fn() -> Result<()> + Send + Sync + use<> {
        let (stop, failure, outcome) =
            (self.stop.clone(), self.first_failure.subscribe(), OnceLock::new());
        let stop = move || {
            let had_failed = failure.borrow().is_some();
            stop.send_replace(true);
            let deadline = Instant::now() + 2 * STOP_TIMEOUT;
            while !stop.is_closed() {
                if Instant::now() > deadline {
                    return Err(Error::new(
                        "an INSERT was stopped before Kafka had acknowledged all of it",
                    )
                    .with_note("no offsets were committed for the rows that are in doubt"));
                }
                thread::sleep(Duration::from_millis(5));
            }
            failure.borrow().clone().filter(|_| !had_failed).map_or(Ok(()), Err)
        };
        move || outcome.get_or_init(&stop).clone()
    }

    pub fn take_failure(&mut self) -> Option<Error> {
        self.first_failure.send_replace(None)
    }

    /// Resolves when an insert has failed.
    pub fn failure(&self) -> impl Future<Output = Error> + use<> {
        let mut failure = self.first_failure.subscribe();
        async move {
            let error =
                failure.wait_for(Option::is_some).await.ok().and_then(|error| error.clone());
            match error {
                Some(error) => error,
                None => pending().await,
            }
        }
    }

    /// Ends a stream with the failure of an insert, if there is one before the stream's own end.
    pub fn interrupt<T: Send + 'static>(
        &self,
        items: BoxStream<'static, Result<T>>,
    ) -> BoxStream<'static, Result<T>> {
        let failure = self.first_failure.subscribe();
        let reason = stream::once(async move { failure.borrow().clone() })
            .filter_map(async |error| error.map(Err));
        items.take_until(self.failure().boxed()).chain(reason).boxed()
    }

    pub async fn wait(&mut self) -> Result<()> {
        while let Some(ended) = self.inserts.join_next().await {
            ended.map_err(|crash| Error::new(format!("an INSERT stopped: {crash}")))?;
            self.first_failure.borrow().clone().map_or(Ok(()), Err)?;
        }
        Ok(())
    }
}
