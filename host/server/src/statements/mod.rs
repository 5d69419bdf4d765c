//! Runs the statements of all sessions on one catalog, and remembers what became of them.

mod history;
mod jobs;
mod runner;
mod script;
mod statement;

pub use runner::Runner;
pub use script::Script;
pub use statement::{Kind, Origin, State, Statement};
