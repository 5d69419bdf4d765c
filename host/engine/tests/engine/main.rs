//! SQL through a `Session`, with real artifacts.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

mod alter_table;
mod confluent_settings;
mod conformance;
mod datagen;
mod debezium;
mod doubtful_input;
mod evaluation;
mod faker;
mod file_sink;
mod files;
mod forged;
mod function_calls;
mod jobs;
mod large_inputs;
mod limits;
mod memory;
mod on_error;
mod optimizer;
mod process_functions;
mod random_queries;
mod random_streams;
mod row_time;
mod saved_files;
mod state;
mod statements;
mod streams;
mod support;
mod table_functions;
mod tables;
mod topic_options;
mod user_aggregates;
