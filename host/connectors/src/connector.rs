//! What a connector offers the engine: a reader of a table's rows, and a sink for them.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use udfkit_runtime::Environment;
use udfkit_sql::types::{Field, Kind, Type, rules};
use udfkit_sql::{Error, Result};

use crate::settings::Settings;
use crate::stream::{Changes, Folder, Snapshot, Source};

/// What Confluent Cloud calls the connector of a table that names none.
pub const CONFLUENT: &str = "confluent";

/// Gives a Kafka table Confluent's column `$rowtime`.
pub const ROW_TIME_OPTION: &str = "udfkit.rowtime";

pub const IDLE_TIMEOUT: &str = "scan.watermark.idle-timeout";
/// They change only when a result comes out, on Flink.
pub const WATERMARK_OPTIONS: &[&str] = &[
    "scan.watermark.alignment.group",
    "scan.watermark.alignment.max-drift",
    "scan.watermark.alignment.update-interval",
    "scan.watermark.emit.strategy",
    IDLE_TIMEOUT,
];

/// What a connector needs to know of its table.
pub struct TableSchema {
    pub name: String,
    /// The physical columns.
    pub fields: Vec<Field>,
    pub metadata: Vec<MetadataColumn>,
    /// The names of the computed columns.
    pub computed: Vec<String>,
    /// The positions of the primary key's columns.
    pub key: Vec<usize>,
    /// The positions of the columns of `PARTITIONED BY`.
    pub partition_keys: Vec<usize>,
}

pub struct MetadataColumn {
    /// As the table declares it.
    pub field: Field,
    pub key: String,
    pub is_written: bool,
}

impl MetadataColumn {
    /// The error for a key that is none of the `known` ones.
    pub(crate) fn unknown(&self, known: impl IntoIterator<Item = impl AsRef<str>>) -> Error {
        let Self { field: Field { name, .. }, key, .. } = self;
        Error::new(format!("the table has no metadata '{key}' for the column `{name}`"))
            .with_choices(key, "METADATA FROM takes", known)
    }

    /// Checks that it can hold the values of its key, which are `native`.
    pub(crate) fn require_type(&self, native: &Kind) -> Result<()> {
        let (key, name, kind) = (&self.key, &self.field.name, &self.field.ty.kind);
        if !rules::casts_explicitly(native, kind) || native.is_timestamp() && kind.is_numeric() {
            return Err(Error::new(format!(
                "'{key}' is {native}, which the column `{name}` of {kind} cannot hold"
            ))
            .with_help("declare it as that, and convert it in a computed column"));
        }
        Ok(())
    }
}

pub trait Connector: Send + Sync {
    /// The types in which it reads and writes the `METADATA` columns. They follow the physical ones.
    fn metadata_types(&self) -> Vec<Type> {
        Vec::new()
    }

    fn reader(&self, settings: &Settings, environment: &Environment) -> Result<Reader>;

    /// Each change in order, if `reader` gives only the rows that a bounded changelog ends with.
    fn changes(&self, _: &Settings, _: &Environment) -> Result<Option<Reader>> {
        Ok(None)
    }

    /// The same, if that can be had with the old row in each update and delete.
    fn changelog(&self, _: &Settings, _: &Environment) -> Result<Option<Reader>> {
        Ok(None)
    }

    /// Whether a test's file stands for a topic. It ends, but it must be read as a stream.
    fn is_fixture(&self) -> bool {
        false
    }

    /// The table's own setting for how long a partition without rows holds the watermark back.
    fn idle_timeout(&self) -> Option<Duration> {
        None
    }

    /// Whether it is better given each change of a bounded changelog than the final rows.
    fn wants_changes(&self) -> bool {
        false
    }

    fn writer(&self, settings: &Settings, input: Input) -> Result<Box<dyn Sink>>;
}

pub struct Reader {
    /// If the rows update, the change column comes after the table's own.
    pub source: Source,
    pub is_unbounded: bool,
    pub is_updating: bool,
    /// Whether its rows are made up, at a rate and anew for each scan.
    pub is_generated: bool,
    /// The positions of the columns of `PARTITIONED BY`. Empty if the source cannot skip partitions.
    pub partition_columns: Vec<usize>,
}

impl Reader {
    /// For a source without partitions.
    pub fn new(source: Source, is_unbounded: bool, is_updating: bool) -> Self {
        Self {
            source,
            is_unbounded,
            is_updating,
            is_generated: false,
            partition_columns: Vec::new(),
        }
    }
}

/// What is about to be written.
#[derive(Clone, Copy)]
pub struct Input {
    pub is_unbounded: bool,
    pub is_updating: bool,
    /// Whether no two rows of the result can have the same primary key at once.
    pub has_unique_keys: bool,
    /// Whether the rows take the place of those that the table has.
    pub overwrites: bool,
}

impl Input {
    /// `table` says what kind of table cannot be overwritten.
    pub(crate) fn refuse_overwrite(self, table: &str) -> Result<()> {
        match self.overwrites {
            true => Err(Error::new(format!("{table} cannot take an INSERT OVERWRITE"))
                .with_help("write INSERT INTO; only a 'filesystem' table can be overwritten")),
            false => Ok(()),
        }
    }
}

/// From when a sink's rows outlive the process, so that their sources may be committed.
#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    Never,
    OnFinish,
    OnFlush,
}

/// One `INSERT`. If it is dropped before `finish`, it has failed or was interrupted.
#[async_trait]
pub trait Sink: Send {
    fn durability(&self) -> Durability {
        Durability::Never
    }

    /// Comes first, unless it is a dry run.
    async fn open(&mut self) -> Result<()> {
        Ok(())
    }

    /// Comes next if the job has a checkpoint folder. In the first run, the snapshot is empty.
    async fn restore(&mut self, _: &Arc<Folder>, _: &mut Snapshot) -> Result<()> {
        Ok(())
    }

    async fn write(&mut self, changes: Changes) -> Result<()>;

    /// Adds what it must know to go on after the rows that it has been given.
    fn save(&mut self, _: &mut Snapshot) -> Result<()> {
        Ok(())
    }

    /// Makes what was written durable, if that is [`Durability::OnFlush`].
    async fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Resolves if rows turn out to be lost after `write` has returned.
    async fn failure(&mut self) -> Error {
        std::future::pending().await
    }

    /// Follows the last row.
    async fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
