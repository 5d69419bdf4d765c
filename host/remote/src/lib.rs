//! Runs a script on a Flink cluster, through its SQL Gateway.
//!
//! This is for the `udfkit` command, and may change in any release.

mod client;
mod gateway;
mod jobs;
mod order;
mod plan;
mod results;
mod rewrite;
mod stack_trace;

pub use gateway::Gateway;
pub use jobs::JobEvent;
pub use plan::{Packager, Step, plan};
pub use rewrite::Packaged;
