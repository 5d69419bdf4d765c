//! Passes a guest's log records to the `log` crate, at a rate that a person can read.

use std::mem;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use log::Level;

const RECORDS_PER_WINDOW: u32 = 20;
const WINDOW: Duration = Duration::from_secs(1);
const MAX_RECORD_BYTES: usize = 4096;

/// The log of one call site, shared by its instances.
pub(crate) struct GuestLog {
    target: String,
    window: Mutex<Window>,
}

struct Window {
    start: Instant,
    written: u32,
    dropped: u64,
}

impl GuestLog {
    pub fn new(target: &str) -> Self {
        let window = Window { start: Instant::now(), written: 0, dropped: 0 };
        Self { target: target.into(), window: Mutex::new(window) }
    }

    pub fn write(&self, level: u8, message: &str) {
        let level = Level::iter().find(|known| *known as u8 == level).unwrap_or(Level::Info);
        if !log::log_enabled!(target: &self.target, level) {
            return;
        }
        let mut window = self.window.lock().unwrap_or_else(PoisonError::into_inner);
        if window.start.elapsed() >= WINDOW {
            window.close(&self.target);
        }
        if window.written == RECORDS_PER_WINDOW {
            window.dropped += 1;
            return;
        }
        window.written += 1;
        let kept = &message[..message.floor_char_boundary(MAX_RECORD_BYTES)];
        let ellipsis = if kept.len() < message.len() { "…" } else { "" };
        log::log!(target: &self.target, level, "{kept}{ellipsis}");
    }
}

impl Window {
    fn close(&mut self, target: &str) {
        (self.start, self.written) = (Instant::now(), 0);
        if let dropped @ 1.. = mem::take(&mut self.dropped) {
            let limit = RECORDS_PER_WINDOW;
            log::warn!(target: target, "{dropped} more not shown: the log rate is {limit} a second");
        }
    }
}

impl Drop for GuestLog {
    fn drop(&mut self) {
        self.window.get_mut().unwrap_or_else(PoisonError::into_inner).close(&self.target);
    }
}
