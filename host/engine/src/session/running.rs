//! An `INSERT` at work: it writes rows, takes checkpoints, and stops cleanly when it is asked to.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use futures::future::{BoxFuture, Fuse, FusedFuture};
use futures::stream::BoxStream;
use futures::{FutureExt, TryStreamExt};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_connectors::stream::{Changes, Checkpoints};
use udfkit_connectors::{Durability, Sink};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;

/// How long a stop waits for the rows that are on their way, and then again for their commit.
pub const STOP_TIMEOUT: Duration = Duration::from_secs(5);

/// A query on its way into a table.
pub struct Insert {
    pub changes: BoxStream<'static, Result<Changes>>,
    pub sink: Box<dyn Sink>,
    pub place: Place,
    pub checkpoints: Arc<Checkpoints>,
    pub interval: Duration,
    /// Turns true to ask for a stop, which waits until this is dropped.
    pub stop: Option<watch::Receiver<bool>>,
}

/// The commit that is under way. Rows flow meanwhile.
type Commit = Fuse<BoxFuture<'static, Result<()>>>;

enum End {
    Finished,
    Stopped,
    QueryFailed(crate::Error),
}

impl Insert {
    /// After a clean stop it never returns, since the rows are not all there.
    pub async fn run(&mut self) -> Result<()> {
        let place = self.place.clone();
        self.run_to_end().await.map_err(|error| error.at(&place))
    }

    async fn run_to_end(&mut self) -> Result<()> {
        let mut commit = Fuse::terminated();
        match self.write_all(&mut commit).await? {
            End::Finished => {
                self.sink.finish().await?;
                self.commit_last(commit, self.sink.durability() != Durability::Never, true).await
            }
            End::Stopped => {
                self.settle(commit).await?;
                self.stop = None;
                pending().await
            }
            End::QueryFailed(error) => {
                // The rows before the failure are delivered, unless the sink is in trouble too.
                if self.checkpoints.needs_clean_stop() {
                    _ = timeout(STOP_TIMEOUT, self.settle(commit)).await;
                }
                Err(error)
            }
        }
    }

    async fn write_all(&mut self, commit: &mut Commit) -> Result<End> {
        let (mut due, mut is_stopping) = (Instant::now() + self.interval, false);
        loop {
            let stop = async {
                match &mut self.stop {
                    Some(stop) => stop.wait_for(|asked| *asked).await.is_ok(),
                    None => false,
                }
            };
            tokio::select! {
                biased;
                error = self.sink.failure() => return Err(error),
                true = stop, if !is_stopping => {
                    self.checkpoints.pause();
                    (due, is_stopping) = (Instant::now() + STOP_TIMEOUT, true);
                }
                () = self.checkpoints.drained(), if is_stopping => return Ok(End::Stopped),
                committed = &mut *commit => committed?,
                () = sleep_until(due) => {
                    if is_stopping {
                        return Ok(End::Stopped);
                    }
                    self.checkpoint(commit).await?;
                    due = Instant::now() + self.interval;
                }
                changes = self.changes.try_next() => match changes {
                    Ok(Some(changes)) => self.sink.write(changes).await?,
                    Ok(None) => return Ok(End::Finished),
                    Err(error) => return Ok(End::QueryFailed(error)),
                },
            }
        }
    }

    async fn checkpoint(&mut self, commit: &mut Commit) -> Result<()> {
        if commit.is_terminated()
            && self.sink.durability() == Durability::OnFlush
            && let Some(checkpoint) = self.checkpoints.take(false)
        {
            self.sink.flush().await?;
            *commit = on_thread(|| checkpoint.commit()).boxed().fuse();
        }
        Ok(())
    }

    /// Keeps what an unfinished insert has written so far.
    async fn settle(&mut self, commit: Commit) -> Result<()> {
        let is_durable = self.sink.durability() == Durability::OnFlush;
        if is_durable {
            self.sink.flush().await?;
        }
        self.commit_last(commit, is_durable, false).await
    }

    async fn commit_last(
        &mut self,
        earlier: Commit,
        is_durable: bool,
        finished: bool,
    ) -> Result<()> {
        if !earlier.is_terminated() {
            earlier.await?;
        }
        match self.checkpoints.take(finished).filter(|_| is_durable) {
            Some(checkpoint) => on_thread(|| checkpoint.commit()).await,
            None => Ok(()),
        }
    }
}

impl Drop for Insert {
    fn drop(&mut self) {
        self.checkpoints.close();
    }
}
