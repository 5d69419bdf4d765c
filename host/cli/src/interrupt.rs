//! Ctrl-C.

use std::sync::Arc;
use std::time::Duration;
use std::{process, thread};

use anyhow::Result;
use tokio::sync::Notify;

use crate::output::Stdout;

/// How long the process waits for work that does not yield, such as a write to a full pipe.
pub const PATIENCE: Duration = Duration::from_secs(1);

pub struct Interrupt(Arc<Notify>);

impl Interrupt {
    pub fn that_ends_the_process() -> Result<Self> {
        Self::listen(|notify| {
            notify.notify_one();
            thread::sleep(PATIENCE);
            process::exit(0);
        })
    }

    /// One that comes while nothing runs is forgotten.
    pub fn that_cancels_work() -> Result<Self> {
        Self::listen(Notify::notify_waiters)
    }

    fn listen(on_signal: fn(&Notify)) -> Result<Self> {
        let notify = Arc::new(Notify::new());
        let notified = notify.clone();
        ctrlc::set_handler(move || on_signal(&notified))?;
        Ok(Self(notify))
    }

    /// The result of `work`, or `None` if Ctrl-C or a failed write to `stdout` comes first.
    pub async fn or<T>(&self, stdout: &Stdout, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.0.notified() => None,
            () = stdout.failed() => None,
            result = work => Some(result),
        }
    }
}
