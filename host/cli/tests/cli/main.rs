//! The `udfkit` command, run as a user runs it, with real artifacts.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod artifacts;
mod boundary;
mod command_line;
mod conformance;
mod datagen;
mod debezium;
mod direct_calls;
mod errors;
mod evaluation;
mod examples;
mod faker;
mod file_sink;
mod files;
mod flink;
mod forged;
mod harness;
mod hostile_text;
mod kafka;
mod limits;
mod new_crate;
mod on_error;
mod python;
mod round_trips;
mod saved_files;
mod sdk;
mod servers;
mod shell;
mod statements;
mod streams;
mod support;
mod tables;
mod topic_options;
