//! Wraps an artifact in a JAR that stock Flink loads. docs/architecture.md gives its layout.
//!
//! This is for the `udfkit` command, and may change in any release.

mod builds;
mod classes;
mod evals;
mod files;
mod jar;
mod java;
mod library;
mod names;
mod overloads;

pub use builds::{BuildEvent, Builds};
pub use evals::most_variadic_arguments;
pub use files::Files;
pub use jar::{Jar, Untranslatable, needs_type_inference};
pub use names::{
    class_name, java_package, overload_sets, positional_class_name, variadic_class_name,
};
