//! A table with no connector. It lives in memory for the session, like a topic on Confluent Cloud.

mod latest;
mod options;
mod records;
mod topic;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use arrow::array::{ArrayRef, RecordBatch};
use async_trait::async_trait;
use bytesize::ByteSize;
use futures::{StreamExt, stream};
use udfkit_runtime::Environment;
use udfkit_sql::types::{Field, Type, arrow_schema, batch_of};
use udfkit_sql::{Error, Result};

pub use options::check as check_options;
pub use topic::Topic;

use crate::clock_and_rng;
use crate::connector::{Connector, Input, Reader, Sink, TableSchema};
use crate::job::Job;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::settings::{ScanEdge, Settings};
use crate::stream::{Change, Changes, Message, Scan};
use records::{Metadata, Records, Stamp, Stamps};
use topic::{Part, Reading};

/// A topic, as one statement sees it. `ALTER TABLE` may give the next one other metadata.
#[derive(Clone)]
pub struct MemoryTable {
    topic: Topic,
    table: Arc<TableSchema>,
    /// What each of the table's `METADATA` columns holds.
    metadata: Arc<[Metadata]>,
    environment: Environment,
    monitor: Option<Arc<Monitor>>,
    last_insert_time: Arc<AtomicI64>,
}

impl MemoryTable {
    pub fn new(
        table: TableSchema,
        topic: Option<Topic>,
        options: &mut Options,
        job: &Job,
    ) -> Result<Self> {
        options::check(options)?;
        Ok(Self {
            topic: topic.map_or_else(|| Topic::new(&table), Ok)?,
            metadata: table.metadata.iter().map(Metadata::of).collect::<Result<_>>()?,
            table: table.into(),
            environment: job.environment.clone(),
            monitor: job.monitor.clone(),
            last_insert_time: job.last_insert_time.clone(),
        })
    }

    fn has_key(&self) -> bool {
        !self.table.key.is_empty()
    }

    fn reading(&self, part: Part, settings: &Settings) -> Result<Reading> {
        let (start, end) = (settings.scan_edge("startup")?, settings.scan_edge("bounded")?);
        if self.has_key() && (start.is_some() || matches!(end, Some(ScanEdge::Timestamp(_)))) {
            return Err(Error::unsupported(format!(
                "reading a part of `{}`, which has a primary key and no connector,",
                self.table.name
            ))
            .with_help("RESET 'sql.tables.scan.startup.mode' and 'sql.tables.scan.bounded.mode'"));
        }
        let outlasts_writers = settings.follows_memory_tables();
        let follows = end.is_none() && (outlasts_writers || self.topic.is_unbounded());
        Ok(Reading { part, start, end, follows, outlasts_writers })
    }

    fn reader_of(&self, reading: Reading, is_updating: bool) -> Reader {
        let table = self.clone();
        let source = Arc::new(move |scan: &Scan| {
            let (table, columns) = (table.clone(), scan.columns.clone());
            match table.topic.read(reading, &table.table.name, table.monitor.clone()) {
                Ok(records) => records
                    .map(move |records| table.project(&records?, &columns).map(Message::Rows))
                    .boxed(),
                Err(error) => stream::iter([Err(error)]).boxed(),
            }
        });
        Reader::new(source, reading.follows, is_updating)
    }

    /// The positions count the physical columns, the `METADATA` ones, and the change column.
    fn project(&self, records: &Records, positions: &[usize]) -> Result<RecordBatch> {
        let TableSchema { name, fields, .. } = &*self.table;
        let column = |&position: &usize| -> Result<(Field, ArrayRef)> {
            if let Some(field) = fields.get(position) {
                return Ok((field.clone(), records.changes.rows.column(position).clone()));
            }
            match (self.metadata.get(position - fields.len()), &records.changes.kinds) {
                (Some(&what), _) => Ok((Field::new("", what.ty()), records.metadata(what, name)?)),
                (None, Some(kinds)) => Ok((Change::column(), Arc::new(kinds.clone()))),
                (None, None) => Err(Error::new(format!("`{name}` has no updates to read"))),
            }
        };
        let (fields, columns): (Vec<_>, _) = positions.iter().map(column).collect::<Result<_>>()?;
        batch_of(&arrow_schema(&fields), columns, records.len())
    }

    /// What the columns hold that an `INSERT` gives after the physical ones.
    fn written_metadata(&self) -> Result<Vec<Metadata>> {
        let mut written = Vec::new();
        let columns = self.table.metadata.iter().zip(&*self.metadata);
        for (column, what) in columns.filter(|(column, _)| column.is_written) {
            let problem = match Metadata::WRITABLE.contains(what) {
                false => "can only be read",
                true if written.contains(what) => "is written by another column already",
                true => {
                    written.push(*what);
                    continue;
                }
            };
            let (key, name) = (&column.key, &column.field.name);
            return Err(Error::new(format!("the metadata '{key}' of `{name}` {problem}"))
                .with_help("declare it as METADATA VIRTUAL, and leave it out of the INSERT"));
        }
        Ok(written)
    }
}

impl Connector for MemoryTable {
    fn metadata_types(&self) -> Vec<Type> {
        self.metadata.iter().map(|what| what.ty()).collect()
    }

    fn reader(&self, settings: &Settings, _: &Environment) -> Result<Reader> {
        let part = if self.has_key() { Part::Latest } else { Part::Log };
        let reading = self.reading(part, settings)?;
        Ok(self.reader_of(reading, reading.follows && self.has_key()))
    }

    /// They start with the table's first, and go on while an unbounded `INSERT` feeds it.
    fn changes(&self, settings: &Settings, _: &Environment) -> Result<Option<Reader>> {
        let reading = self.reading(Part::Log, settings)?;
        Ok(self.has_key().then(|| self.reader_of(reading, true)))
    }

    fn writer(&self, settings: &Settings, input: Input) -> Result<Box<dyn Sink>> {
        input.refuse_overwrite("a table with no connector")?;
        if input.is_updating && !self.has_key() {
            return Err(Error::new(format!(
                "the table `{}` cannot take updates, since it has no primary key",
                self.table.name
            ))
            .with_help("give it one, as in CREATE TABLE t (PRIMARY KEY (k) NOT ENFORCED) AS …, or use a view"));
        }
        let written = self.written_metadata()?;
        if input.is_unbounded {
            self.topic.add_unbounded_writer();
        }
        Ok(Box::new(Writer {
            table: self.clone(),
            written,
            limit: settings.memory_table_size(),
            is_unbounded: input.is_unbounded,
            earliest_millis: self.last_insert_time.load(Relaxed) + 1,
        }))
    }
}

struct Writer {
    table: MemoryTable,
    written: Vec<Metadata>,
    limit: ByteSize,
    is_unbounded: bool,
    /// Its rows are later than those of earlier statements, even within one millisecond.
    earliest_millis: i64,
}

#[async_trait]
impl Sink for Writer {
    async fn write(&mut self, Changes { rows, kinds }: Changes) -> Result<()> {
        let MemoryTable { topic, table, environment, last_insert_time, .. } = &self.table;
        let now = clock_and_rng::now(environment).and_utc().timestamp_millis();
        let millis = now.max(self.earliest_millis);
        last_insert_time.fetch_max(millis, Relaxed);

        let (physical, metadata) = rows.columns().split_at(table.fields.len());
        let given = |what| Some(metadata[self.written.iter().position(|w| *w == what)?].clone());
        let rows = batch_of(&arrow_schema(&table.fields), physical.to_vec(), rows.num_rows())?;
        let records = Records {
            changes: Changes { rows, kinds },
            timestamps: given(Metadata::Timestamp),
            headers: given(Metadata::Headers),
            stamps: Stamps::From(Stamp { millis, offset: 0 }),
        };
        topic.write(records, &table.name, self.limit, self.is_unbounded).await
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.is_unbounded {
            self.table.topic.remove_unbounded_writer();
        }
    }
}
