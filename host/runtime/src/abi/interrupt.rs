//! Tells a module with [polls](super::polls) that its time is up, or that it has been stopped.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, ptr, thread};

use crate::Environment;
use crate::timer::{TICK, Timer};

/// The sign bit of the number that a poll reads.
const RUNG: u32 = 1 << 31;

static WATCH: Mutex<Watch> = Mutex::new(Watch { alarms: BTreeMap::new(), has_thread: false });

/// The start of a memory that only polls can read, and that no guest can write.
#[repr(C)]
struct Dial {
    /// Counts the calls, so that an alarm for one call can never end the next.
    call: AtomicU32,
    allowed_micros: AtomicU64,
}

pub(super) struct Alarm(&'static Dial);

impl Alarm {
    /// # Safety
    ///
    /// `memory` is a page that nothing else writes, and that stays until the alarm is dropped.
    #[expect(unsafe_code, reason = "another thread writes to an instance while it runs")]
    pub unsafe fn at(memory: *mut u8, environment: &Environment) -> io::Result<Self> {
        // SAFETY: a page is aligned, any bytes are valid atomics, and `drop` ends both references.
        let dial = unsafe { &*memory.cast::<Dial>() };
        let mut watch = watch();
        if !watch.has_thread {
            thread::Builder::new().name("udfkit-alarms".into()).spawn(keep_watch)?;
            watch.has_thread = true;
        }
        let (environment, timer) = (environment.clone(), Timer::start(Duration::ZERO));
        watch.alarms.insert(dial.address(), Watched { dial, environment, call: 0, timer });
        Ok(Self(dial))
    }

    /// Starts the time of a call.
    #[inline]
    pub fn set(&mut self, allowed: Duration) {
        self.0.allowed_micros.store(allowed.as_micros().try_into().unwrap_or(u64::MAX), Relaxed);
        self.0.call.store(self.0.call.load(Relaxed).wrapping_add(1) & !RUNG, Release);
    }

    pub fn has_rung(&self) -> bool {
        self.0.call.load(Acquire) & RUNG != 0
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        watch().alarms.remove(&self.0.address());
    }
}

impl Dial {
    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}

struct Watch {
    alarms: BTreeMap<usize, Watched>,
    has_thread: bool,
}

struct Watched {
    dial: &'static Dial,
    environment: Environment,
    /// The call that `timer` is for.
    call: u32,
    timer: Timer,
}

impl Watched {
    /// The last call may have returned long ago, and then nobody hears its alarm.
    fn tick(&mut self) {
        let call = self.dial.call.load(Acquire) & !RUNG;
        if call != self.call {
            let allowed = Duration::from_micros(self.dial.allowed_micros.load(Relaxed));
            (self.call, self.timer) = (call, Timer::start(allowed));
        }
        if self.environment.is_stopped() || self.timer.has_run_out() {
            _ = self.dial.call.compare_exchange(call, call | RUNG, Release, Relaxed);
        }
    }
}

fn keep_watch() {
    loop {
        thread::sleep(TICK);
        let mut watch = watch();
        watch.alarms.values_mut().for_each(Watched::tick);
        if watch.alarms.is_empty() {
            watch.has_thread = false;
            return;
        }
    }
}

fn watch() -> MutexGuard<'static, Watch> {
    WATCH.lock().unwrap_or_else(PoisonError::into_inner)
}
