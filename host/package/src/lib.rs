//! Wraps an artifact in a JAR that stock Flink loads. docs/architecture.md gives its layout.
//!
//! This is for the `udfkit` command, and may change in any release.

mod builds;
mod classes;
mod files;
mod jar;
mod library;

pub use builds::{BuildEvent, Builds};
pub use classes::{class_name, java_package, overload_sets};
pub use files::Files;
pub use jar::Jar;
