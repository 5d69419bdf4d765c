//! Runs translated modules on a real JVM.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod driver;
mod guests;
mod limits;
mod random;
mod refusals;
mod sizes;
mod spec;
