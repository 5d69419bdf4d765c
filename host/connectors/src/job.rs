//! What the parts of one running statement share.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64};

use bytesize::ByteSize;
use udfkit_runtime::{Environment, Logger};

use crate::failures::Failures;
use crate::fixtures::Fixtures;
use crate::monitor::Monitor;
use crate::options::Variables;
use crate::stream::Checkpoints;

/// Takes whole lines for standard output, and tells whether they got there.
pub type Printer = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// The message with which an insert ends when its printer has failed.
pub const PRINT_FAILED: &str = "the output of the 'print' table is closed or full";

#[derive(Clone)]
pub struct Job {
    pub environment: Environment,
    pub failures: Arc<Failures>,
    /// The most that the states of one call of a user's function may take.
    pub max_function_state: ByteSize,
    pub printer: Printer,
    pub prints_to_terminal: bool,
    pub variables: Variables,
    pub fixtures: Option<Arc<Fixtures>>,
    /// Only an `INSERT` commits what it has read.
    pub checkpoints: Option<Arc<Checkpoints>>,
    pub logger: Logger,
    pub monitor: Option<Arc<Monitor>>,
    /// Counts the rows that tables give, for the monitor or else for the whole session.
    pub rows_read: Arc<AtomicU64>,
    /// When the session last wrote to a table with no connector, in milliseconds since 1970.
    pub last_insert_time: Arc<AtomicI64>,
}

/// Ends a job when its reader goes. Dropping a task does not stop the function that it is in.
pub struct EndOnDrop(pub Job);

impl Drop for EndOnDrop {
    fn drop(&mut self) {
        self.0.environment.stop();
        self.0.failures.report();
    }
}
