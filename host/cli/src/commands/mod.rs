//! The subcommands, one in each file.

pub mod artifact;
pub mod build;
pub mod inspect;
pub mod new;
mod on_confluent;
mod on_flink;
pub mod package;
mod remote;
pub mod run;
mod script;
pub mod serve;
pub mod test;
pub mod upgrade;
pub mod variables;
