//! Runs a script on a Flink cluster through its SQL Gateway, or on Confluent Cloud.
//!
//! This is for the `udfkit` command, and may change in any release.

pub mod confluent;
pub mod flink;
mod mentions;
mod message;
mod order;
mod remote;
mod rewrite;
mod rows;
mod schema;
mod step;

pub use remote::{Packaged, Packager, Remote};
