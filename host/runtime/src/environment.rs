//! What the functions of one query get from the host.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use log::LevelFilter;
use parking_lot::Mutex;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::http::Connection;
use crate::{Limits, Logger, Usage};

/// The setting for the most detailed log records to show. A guest asks for it as for a job parameter.
pub const LOG_LEVEL: &str = "udfkit.log-level";

/// 2025-01-01 00:00:00 UTC, where the clock of a seeded environment stands.
const FIXED_TIME: Duration = Duration::from_secs(1_735_689_600);

/// Limits, job parameters, the clock and randomness for some calls, and the way to stop them.
///
/// [`Runtime::environment`](crate::Runtime::environment) makes one. Clones share its state.
#[derive(Clone)]
pub struct Environment {
    limits: Arc<Limits>,
    job_parameters: Arc<BTreeMap<String, String>>,
    pub(crate) connections: Arc<[Connection]>,
    pub(crate) log_level: LevelFilter,
    pub(crate) logger: Logger,
    pub(crate) hides_arguments: bool,
    pub(crate) usages: Vec<Usage>,
    seeded: Option<Arc<Mutex<Xoshiro256PlusPlus>>>,
    /// How far a seeded clock has been moved.
    elapsed: Arc<Mutex<Duration>>,
    stopped: Arc<AtomicBool>,
}

impl Environment {
    pub(crate) fn new() -> Self {
        Self {
            limits: Arc::default(),
            job_parameters: Arc::default(),
            connections: Arc::default(),
            log_level: LevelFilter::Info,
            logger: Logger::default(),
            hides_arguments: false,
            usages: Vec::new(),
            seeded: None,
            elapsed: Arc::default(),
            stopped: Arc::default(),
        }
    }

    /// Holds functions to these limits, in place of the defaults.
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits: limits.into(), ..self }
    }

    /// The limits of its functions.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Lets functions read these parameters.
    pub fn with_job_parameters(self, parameters: BTreeMap<String, String>) -> Self {
        Self { job_parameters: parameters.into(), ..self }
    }

    /// Lets the functions that take these connections use them.
    #[doc(hidden)]
    pub fn with_connections(self, connections: Arc<[Connection]>) -> Self {
        Self { connections, ..self }
    }

    /// Shows the log records of functions up to this level.
    #[doc(hidden)]
    pub fn with_log_level(self, log_level: LevelFilter) -> Self {
        Self { log_level, ..self }
    }

    /// Sends the log records of its functions there.
    #[doc(hidden)]
    pub fn with_logger(self, logger: Logger) -> Self {
        Self { logger, ..self }
    }

    /// With `true`, every argument is a secret.
    #[doc(hidden)]
    pub fn hiding_arguments(self, hides_arguments: bool) -> Self {
        Self { hides_arguments, ..self }
    }

    /// Counts its calls there too.
    #[doc(hidden)]
    pub fn with_usage(mut self, usage: Usage) -> Self {
        self.usages.push(usage);
        self
    }

    /// Holds the clock still and seeds the random bytes, so that a test gives the same every time.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seeded: Some(Mutex::new(Xoshiro256PlusPlus::seed_from_u64(seed)).into()), ..self }
    }

    /// Whether it has a seed.
    pub fn is_seeded(&self) -> bool {
        self.seeded.is_some()
    }

    /// The time that a non-deterministic function sees.
    pub fn now(&self) -> SystemTime {
        if self.is_seeded() {
            UNIX_EPOCH + FIXED_TIME + *self.elapsed.lock()
        } else {
            SystemTime::now()
        }
    }

    /// Moves the clock of a seeded environment, for the engine's simulated time.
    #[doc(hidden)]
    pub fn advance_clock(&self, by: Duration) {
        *self.elapsed.lock() += by;
    }

    /// Draws from the random bytes that a non-deterministic function sees.
    pub fn fill_random(&self, bytes: &mut [u8]) {
        match &self.seeded {
            Some(seeded) => seeded.lock().fill_bytes(bytes),
            None => rand::rng().fill_bytes(bytes),
        }
    }

    /// Ends its running and later calls with [`CallError::Stopped`](crate::CallError::Stopped),
    /// even in an infinite loop. Calls in other environments go on.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::SeqCst);
    }

    /// A copy that stopping this one does not affect.
    pub(crate) fn unstopped(self) -> Self {
        Self { stopped: Arc::default(), ..self }
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::SeqCst)
    }

    pub(crate) fn job_parameter(&self, key: &str) -> Option<String> {
        match key {
            LOG_LEVEL => Some(self.log_level.to_string()),
            _ => self.job_parameters.get(key).cloned(),
        }
    }
}
