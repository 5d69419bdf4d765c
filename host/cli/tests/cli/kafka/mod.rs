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
mod delivery;
mod examples;
mod flink;
mod options;
mod reading;
mod security;
mod servers;
mod topic;
mod upserts;
mod writing;

use std::time::{Duration, Instant};

use crate::support::{Outcome, run};

/// The rows of a script that succeeds, as sorted JSON Lines.
#[track_caller]
fn sorted(script: &str) -> String {
    sorted_lines(&crate::support::json(script))
}

fn sorted_lines(text: &str) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines.join("\n")
}

/// The first lines of a failure: its message, notes and help, without the script or the ports.
#[track_caller]
fn complaint(script: &str) -> String {
    without_places(&run(script, &["--format", "json"]).failure())
}

fn without_places(message: &str) -> String {
    let is_words =
        |line: &&str| ["error", "warning", "="].iter().any(|s| line.trim().starts_with(s));
    let lines = message.lines().filter(is_words).map(|line| format!("{}\n", line.trim()));
    let mut text: String = lines.collect();
    for port in servers::ports() {
        text = text.replace(&format!(":{port}"), ":PORT");
    }
    text
}

fn warnings(outcome: &Outcome) -> String {
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    without_places(&outcome.stderr)
}

/// The limit only keeps a broken build from hanging.
#[track_caller]
fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !is_so() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}
