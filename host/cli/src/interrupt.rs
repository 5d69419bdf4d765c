//! Ctrl-C, and the signal by which a service manager stops a process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{process, thread};

use anyhow::Result;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;
use tokio::sync::Notify;

use crate::output::Stdout;

/// How long the process waits for work that does not yield, such as a write to a full pipe.
pub const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub struct Interrupt {
    notify: Arc<Notify>,
    is_expected: Arc<AtomicBool>,
}

impl Interrupt {
    /// `stop` runs first, unless a second signal cuts it short. It tells whether it succeeded.
    pub fn ending_the_process(stop: impl FnOnce() -> bool + Send + 'static) -> Result<Self> {
        let (interrupt, mut signals) = (Self::default(), Signals::new([SIGINT, SIGTERM])?);
        let Self { notify, is_expected } = interrupt.clone();
        let end = move |signal| {
            let status = if stop() { 0 } else { 1 };
            // A script that SIGTERM ends half-way must not exit with success.
            if signal == SIGTERM && !is_expected.load(Relaxed) {
                _ = emulate_default_handler(signal);
            }
            notify.notify_one();
            thread::sleep(SHUTDOWN_TIMEOUT);
            process::exit(status);
        };
        thread::spawn(move || {
            let mut signals = signals.forever();
            signals.next().map(|first| thread::spawn(move || end(first)));
            signals.next().map(emulate_default_handler)
        });
        Ok(interrupt)
    }

    /// For the shell: Ctrl-C cancels the running statement, and is ignored if there is none.
    pub fn cancelling_work() -> Result<Self> {
        let (interrupt, mut signals) = (Self::default(), Signals::new([SIGINT])?);
        let notify = interrupt.notify.clone();
        thread::spawn(move || signals.forever().for_each(|_| notify.notify_waiters()));
        Ok(interrupt)
    }

    /// Only unbounded inserts are left, so from now on SIGTERM is a normal way to end.
    pub fn expect_sigterm(&self) {
        self.is_expected.store(true, Relaxed);
    }

    /// The result of `work`, or `None` if a signal or a failed write to `stdout` comes first.
    pub async fn or<T>(&self, stdout: &Stdout, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.notify.notified() => None,
            () = stdout.failed() => None,
            result = work => Some(result),
        }
    }
}
