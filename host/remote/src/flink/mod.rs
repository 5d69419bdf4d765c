//! Runs a script on a Flink cluster, through its SQL Gateway.

mod client;
mod functions;
mod gateway;
mod jobs;
mod plan;
mod results;
mod stack_trace;

pub use gateway::Gateway;
pub use jobs::JobEvent;
pub use plan::plan;
