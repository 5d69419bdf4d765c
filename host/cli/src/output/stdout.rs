//! Standard output, whose reader may go away at any time.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::{Result, bail};
use tokio::sync::SetOnce;

/// Remembers the first write that failed, and skips those after it.
#[derive(Clone, Default)]
pub struct Stdout(Arc<SetOnce<io::Error>>);

impl Stdout {
    pub fn write(&self, text: &str) {
        if !self.0.initialized() {
            let mut stdout = io::stdout().lock();
            if let Err(error) = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
                _ = self.0.set(error);
            }
        }
    }

    /// Gives Ctrl-C and a failed write their turn, even if more rows are always ready.
    pub async fn write_and_yield(&self, text: &str) {
        self.write(text);
        tokio::task::yield_now().await;
    }

    pub async fn failed(&self) {
        self.0.wait().await;
    }

    /// A reader that has seen enough, as `head` does, is no failure. A full disk is.
    pub fn status(&self) -> Result<()> {
        match self.0.get() {
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                bail!("cannot write to standard output: {error}")
            }
            _ => Ok(()),
        }
    }
}
