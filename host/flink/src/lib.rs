//! The native half of a packaged JAR: it runs an artifact's functions inside Flink's JVM.
//!
//! The Java half is in java/. docs/architecture.md tells how the two fit together.

#[cfg(panic = "abort")]
compile_error!("a panic would take the TaskManager down: build with `panic = 'unwind'`");

mod artifacts;
mod buffer;
mod logs;
mod native;
mod site;
