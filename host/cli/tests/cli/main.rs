//! The `udfkit` command, run as a user runs it, with real artifacts.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod artifacts;
mod builds;
mod checkpoints;
mod command_line;
mod confluent;
mod debugging;
mod errors;
mod examples;
mod faults;
mod fixtures;
mod flink;
mod hostile_text;
mod includes;
mod kafka;
mod memory;
mod new_crate;
mod python;
mod rust_types;
mod secrets;
mod serve;
mod servers;
mod services;
mod shell;
mod signals;
mod suites;
mod support;
mod upgrades;
