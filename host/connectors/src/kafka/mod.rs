//! The `kafka` and `upsert-kafka` connectors.

mod bad_record;
mod brokers;
mod catalog;
mod cluster;
mod cursors;
mod decode;
mod encode;
mod faults;
mod fetch;
pub mod for_java;
mod group;
mod inferred;
mod layout;
mod login;
mod lookup;
mod metadata;
mod native;
mod offline;
mod producer;
mod progress;
mod properties;
mod range;
mod records;
mod sink;
mod source;
mod topics;
mod undo;
mod watcher;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use udfkit_runtime::{Environment, Logger};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::{Place, Property, Text};
use udfkit_sql::types::Type;

use crate::connector::{Connector, Input, ROW_TIME_OPTION, Reader, Sink, TableSchema};
use crate::job::Job;
use crate::options::Options;
use crate::settings::Settings;
pub use brokers::Brokers;
pub use catalog::{KafkaCatalog, TopicTables};
pub use inferred::InferredTable;
use layout::Layout;
pub use properties::BROKERS_VARIABLE;
use properties::Properties;
use range::{Position, Range};
use sink::{KafkaSink, SinkOptions};
use source::KafkaSource;
use topics::Topics;

/// A topic's name, and the number of one of its partitions.
type Partition = (String, i32);
/// For each partition, the offset of the record that comes next.
type Offsets = BTreeMap<Partition, i64>;

/// As in a [`PartitionEvent`](crate::stream::PartitionEvent).
fn name_of(topic: &str, partition: i32) -> String {
    format!("{topic}-{partition}")
}

pub struct Kafka {
    table: Arc<Table>,
    job: Job,
}

struct Table {
    name: String,
    topics: Arc<Topics>,
    properties: Properties,
    layout: Layout,
    range: Range,
    sink: SinkOptions,
    has_row_time: bool,
    logger: Logger,
}

impl Kafka {
    pub fn new(
        table: TableSchema,
        is_upsert: bool,
        options: &mut Options,
        job: &Job,
    ) -> Result<Self> {
        let topics = Arc::new(Topics::new(options)?);
        let is_offline = job.fixtures.is_some();
        let mut properties = match is_offline {
            true => Properties::offline(options),
            false => Properties::new(options, &job.variables)?,
        };
        let mut range = Range::new(is_upsert, &topics, &properties, options)?;
        range.end = range.end.or(is_offline.then_some(Position::Latest));
        properties.commits &= !matches!(range.start, Position::BeforeLatest(_));
        let (name, has_row_time) = (table.name.clone(), options.flag(ROW_TIME_OPTION)?);
        let layout = Layout::new(table, is_upsert, &topics, job, options)?;
        let sink = SinkOptions::new(&layout, options)?;
        let logger = job.logger.clone();
        let table = Table { name, topics, properties, layout, range, sink, has_row_time, logger };
        Ok(Self { table: table.into(), job: job.clone() })
    }

    /// For a test's table with no connector: the topic of its name, with rows as JSON.
    pub fn for_fixtures(table: TableSchema, job: &Job) -> Result<Self> {
        let (is_upsert, place) = (!table.key.is_empty(), Place::nowhere());
        let topic = table.name.replace(|c| !topics::is_legal(c), "_");
        let options = [("topic", &*topic), ("value.format", "json"), ("key.format", "json")];
        let text = |value: &str| Text { value: value.into(), span: place.span };
        let options = options.map(|(key, value)| Property { key: text(key), value: text(value) });
        let options = &options[..2 + usize::from(is_upsert)];
        Self::new(table, is_upsert, &mut Options::new(options, place), job)
    }

    fn source(&self, settings: &Settings) -> Result<KafkaSource> {
        KafkaSource::new(&self.table, &self.job, settings)
    }

    fn is_bounded_changelog(&self) -> bool {
        self.table.range.end.is_some() && self.table.layout.is_changelog()
    }
}

impl Connector for Kafka {
    fn metadata_types(&self) -> Vec<Type> {
        self.table.layout.metadata.iter().map(|column| column.what.ty()).collect()
    }

    fn reader(&self, settings: &Settings, _: &Environment) -> Result<Reader> {
        let source = self.source(settings)?;
        Ok(if self.is_bounded_changelog() { source.final_rows() } else { source.changes() })
    }

    fn changes(&self, settings: &Settings, _: &Environment) -> Result<Option<Reader>> {
        self.is_bounded_changelog().then(|| Ok(self.source(settings)?.changes())).transpose()
    }

    fn changelog(&self, settings: &Settings, environment: &Environment) -> Result<Option<Reader>> {
        self.changes(settings, environment)
    }

    fn is_fixture(&self) -> bool {
        self.job.fixtures.is_some()
    }

    fn idle_timeout(&self) -> Option<Duration> {
        self.table.range.idle_timeout
    }

    fn wants_changes(&self) -> bool {
        self.table.layout.is_changelog()
    }

    fn writer(&self, settings: &Settings, input: Input) -> Result<Box<dyn Sink>> {
        let checkpoints = self.job.checkpoints.iter().filter(|_| !self.is_fixture());
        checkpoints.for_each(|checkpoints| checkpoints.ask_for_clean_stop());
        Ok(Box::new(KafkaSink::new(&self.table, &self.job, settings, input)?))
    }
}
