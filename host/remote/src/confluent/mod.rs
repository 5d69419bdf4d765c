//! Runs a script on Confluent Cloud, through its APIs for artifacts and for statements.
//!
//! [`plan`] checks the script and needs no account. [`Cloud`] then runs it.

mod account;
mod artifacts;
mod catalog;
mod cloud;
mod events;
mod functions;
mod limits;
mod plan;
mod properties;
mod rerun;
mod results;
mod service;
mod statements;
mod values;
mod watch;

pub use artifacts::Jar;
pub use cloud::Cloud;
pub use events::Event;
pub use plan::{Plan, Task, plan};
