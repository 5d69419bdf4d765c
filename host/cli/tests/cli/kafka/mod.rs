//! The Kafka connectors, against Apache Kafka, Apicurio's registry and Flink's own connector.

/// The shared broker. Without a JDK, the test is skipped.
macro_rules! broker {
    () => {
        match crate::kafka::servers::Broker::shared() {
            Some(broker) => broker,
            None => return,
        }
    };
}

mod avro;
mod bad_records;
mod bytes;
mod catalog;
mod checkpoints;
mod delivery;
mod examples;
mod flink;
mod killed;
mod options;
mod reading;
mod security;
mod served;
pub mod servers;
pub mod topic;
mod upserts;
pub mod warehouse;
mod watermarks;
mod writing;

use crate::servers::{wait_until, without_places};
use crate::support::{Outcome, run, sorted_lines};

/// The rows of a script that succeeds, as sorted JSON Lines.
#[track_caller]
fn sorted(script: &str) -> String {
    sorted_lines(&crate::support::json(script))
}

/// The first lines of a failure: its message, notes and help, without the script or the ports.
#[track_caller]
fn error_text(script: &str) -> String {
    without_places(&run(script, &["--format", "json"]).failure())
}

fn warnings(outcome: &Outcome) -> String {
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    without_places(&outcome.stderr)
}
