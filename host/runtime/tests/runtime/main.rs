//! The runtime's API, with real and forged artifacts.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod boundary;
mod direct_calls;
mod forged;
mod limits;
mod round_trips;
mod sdk;
mod states;
mod support;
