//! The `udfkit` command, run as a user runs it, with real artifacts.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod artifacts;
mod boundary;
mod command_line;
mod conformance;
mod errors;
mod examples;
mod faker;
mod files;
mod harness;
mod new_crate;
mod round_trips;
mod sdk;
mod shell;
mod streams;
mod support;
mod tables;
