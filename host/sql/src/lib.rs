//! Flink SQL's syntax, types and values, and the parts of Java that they rest on.
//!
//! This crate is internal to udfkit, and any release may change it. `udfkit-engine` has the stable
//! API. Nothing here knows of plans, tables or artifacts.

#![allow(missing_docs, reason = "internal: an item is documented where its name does not say all")]

pub mod diagnostics;
pub mod java_regex;
pub mod json;
pub mod syntax;
pub mod types;

pub use diagnostics::{Error, Result};
