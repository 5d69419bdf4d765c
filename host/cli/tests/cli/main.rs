//! The `udfkit` command, run as a user runs it, with real artifacts.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod artifacts;
mod checkpoints;
mod command_line;
mod confluent;
mod errors;
mod examples;
mod faults;
mod flink;
mod hostile_text;
mod kafka;
mod memory;
mod new_crate;
mod python;
mod servers;
mod services;
mod shell;
mod signals;
mod support;
mod upgrades;
