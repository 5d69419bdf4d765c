//! Runs the statements of all sessions on one catalog, and remembers what became of them.

mod catalog;
mod history;
mod jobs;
mod runner;
mod statement;
mod submission;

pub use runner::Runner;
pub use statement::{Kind, Origin, State, Statement};
pub use submission::Submission;
