//! Where a table's rows come from, and where they go: Kafka, files, generators and memory.
//!
//! This crate is internal to udfkit, and any release may change it. `udfkit-engine` has the stable
//! API. Nothing here knows of queries or plans.

#![allow(missing_docs, reason = "internal: an item is documented where its name does not say all")]

pub mod clock_and_rng;
mod connector;
mod datagen;
pub mod encoding;
pub mod failures;
mod faker;
mod filesystem;
mod final_rows;
pub mod fixtures;
pub mod formats;
#[cfg(fuzzing)]
pub mod fuzz;
mod generated;
pub mod http;
pub mod job;
mod kafka;
mod keyed_rows;
mod memory;
pub mod memory_limit;
pub mod monitor;
mod normalized;
pub mod options;
pub mod paths;
mod rows_of_key;
pub mod services;
pub mod settings;
mod sinks;
pub mod stream;
mod tls;

use std::sync::Arc;

use udfkit_sql::{Error, Result};

pub use connector::{
    CONFLUENT, Connector, Durability, Input, MetadataColumn, ROW_TIME_OPTION, Reader, Sink,
    TableSchema,
};
pub use faker::MadeUpRecords;
pub use final_rows::{FinalRows, Folding};
use job::Job;
pub use kafka::for_java as kafka_for_java;
pub use kafka::{BROKERS_VARIABLE, Brokers, InferredTable, KafkaCatalog, TopicTables};
pub use memory::Topic;
use options::Options;

/// The connector that a table's options name. If they name none, `topic` has the table's rows.
pub fn create(
    table: TableSchema,
    topic: Option<Topic>,
    mut options: Options,
    job: &Job,
) -> Result<Arc<dyn Connector>> {
    const NAMES: [&str; 7] =
        ["blackhole", "datagen", "faker", "filesystem", "kafka", "print", "upsert-kafka"];
    let Job { environment, failures, .. } = job;
    let metadata = table.metadata.first().map(|column| column.field.name.clone());
    job.checkpoints.iter().for_each(|all| all.note_table(whereabouts(&table.name, &options)));
    let connector: Arc<dyn Connector> = match options
        .get("connector")
        .filter(|name| name != CONFLUENT)
    {
        None if job.fixtures.as_ref().is_some_and(|fixtures| fixtures.cover_every_table()) => {
            memory::check_options(&mut options)?;
            Arc::new(kafka::Kafka::for_fixtures(table, job)?)
        }
        None => Arc::new(memory::MemoryTable::new(table, topic, &mut options, job)?),
        Some(name) => match name.as_str() {
            "blackhole" => Arc::new(sinks::Blackhole),
            "datagen" => Arc::new(datagen::Datagen::new(table, &mut options, environment)?),
            "faker" => Arc::new(faker::Faker::new(table, &mut options, environment)?),
            "filesystem" => Arc::new(filesystem::Filesystem::new(table, &mut options, failures)?),
            "kafka" => Arc::new(kafka::Kafka::new(table, false, &mut options, job)?),
            "upsert-kafka" => Arc::new(kafka::Kafka::new(table, true, &mut options, job)?),
            "print" => Arc::new(sinks::Print::new(table, &mut options, job)?),
            _ => {
                let error = Error::unsupported(format!("the connector '{name}'"));
                return Err(options.at_value(
                    "connector",
                    error.with_choices(&name, "the connectors are", NAMES),
                ));
            }
        },
    };
    options.refuse_unread("table")?;
    if let Some(name) = metadata.filter(|_| connector.metadata_types().is_empty()) {
        return Err(Error::unsupported(format!("the METADATA column `{name}` of this table"))
            .with_help("only Kafka's tables and those with no connector have metadata here"));
    }
    Ok(connector)
}

/// A position in a table means nothing once one of these options has changed.
fn whereabouts(table: &str, options: &Options) -> String {
    let keys = ["connector", "topic", "topic-pattern", "path"];
    let given = keys.map(|key| options.peek(key).map(|value| format!(" '{key}' = '{value}'")));
    format!("the table `{table}`{}", String::from_iter(given.into_iter().flatten()))
}
