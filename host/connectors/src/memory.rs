//! A table with no connector. It lives in memory for the session, like a topic.
//!
//! A reader gets the table as it is, and then, while an unbounded `INSERT` feeds it, each change.
//! A slow reader slows the writer, so no change is lost or piles up.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use bytesize::ByteSize;
use futures::{StreamExt, stream};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::mpsc;
use udfkit_runtime::Environment;
use udfkit_sql::types::{arrow_schema, batch_of};
use udfkit_sql::{Error, Result};

use crate::connector::{Connector, Input, Reader, Sink, TableSchema};
use crate::keyed_rows::KeyedRows;
use crate::options::Options;
use crate::settings::{MEMORY_TABLE_SIZE, Settings};
use crate::stream::parallel::received;
use crate::stream::{Batches, Changes, Message, Scan};
use crate::topic_options;

/// How many batches a reader may be behind.
const READER_LAG: usize = 4;

#[derive(Clone)]
pub struct MemoryTable(Arc<Shared>);

struct Shared {
    name: String,
    schema: SchemaRef,
    has_key: bool,
    state: Mutex<State>,
    /// Held for a whole write, so that readers get changes in the order in which they were made.
    turn_to_write: tokio::sync::Mutex<()>,
}

struct State {
    contents: Contents,
    unbounded_writers: usize,
    readers: Vec<mpsc::Sender<RecordBatch>>,
}

enum Contents {
    Appended {
        batches: Vec<RecordBatch>,
        bytes: usize,
    },
    Keyed(Box<KeyedRows>),
    /// A stream outgrew the limit, and now only passes through.
    Outgrown(ByteSize),
}

impl MemoryTable {
    pub fn new(table: TableSchema, options: &mut Options) -> Result<Self> {
        topic_options::check(options)?;
        let schema = arrow_schema(&table.fields);
        let has_key = !table.key.is_empty();
        let contents = match has_key {
            true => Contents::Keyed(KeyedRows::new(&table.fields, table.key)?.into()),
            false => Contents::Appended { batches: Vec::new(), bytes: 0 },
        };
        let state = Mutex::new(State { contents, unbounded_writers: 0, readers: Vec::new() });
        Ok(Self(Arc::new(Shared {
            name: table.name,
            schema,
            has_key,
            state,
            turn_to_write: Default::default(),
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock()
    }

    fn read(&self, follows: bool) -> Result<Batches> {
        let mut state = self.state();
        let so_far = match &state.contents {
            Contents::Appended { batches, .. } => batches.clone(),
            Contents::Keyed(rows) => rows.as_inserts()?,
            Contents::Outgrown(limit) => {
                return Err(self.too_large(*limit, "can no longer be read from its start"));
            }
        };
        let (sender, receiver) = mpsc::channel(READER_LAG);
        if follows && state.unbounded_writers > 0 {
            state.readers.push(sender);
        }
        Ok(stream::iter(so_far).chain(received(receiver)).map(Ok).boxed())
    }

    /// Applies the changes, and gives what to send to whom. Later readers find it in the contents.
    fn apply(
        &self,
        changes: &Changes,
        limit: ByteSize,
        is_unbounded: bool,
    ) -> Result<(RecordBatch, Vec<mpsc::Sender<RecordBatch>>)> {
        let rows =
            batch_of(&self.0.schema, changes.rows.columns().to_vec(), changes.rows.num_rows())?;
        let State { contents, readers, .. } = &mut *self.state();
        let (seen, bytes) = match contents {
            Contents::Appended { batches, bytes } => {
                *bytes += rows.get_array_memory_size();
                batches.push(rows.clone());
                (rows, *bytes)
            }
            Contents::Keyed(keyed) => (keyed.apply(changes)?, keyed.bytes()),
            Contents::Outgrown(_) => (rows, 0),
        };
        if bytes as u64 > limit.as_u64() {
            if self.0.has_key || !is_unbounded {
                return Err(self.too_large(limit, "cannot take more rows"));
            }
            *contents = Contents::Outgrown(limit);
        }
        readers.retain(|reader| !reader.is_closed());
        Ok((seen, readers.clone()))
    }

    fn too_large(&self, limit: ByteSize, consequence: &str) -> Error {
        Error::new(format!(
            "the table `{}` has outgrown its memory limit of {limit}, and {consequence}",
            self.0.name
        ))
        .with_help(format!("raise the limit before the INSERT: SET '{MEMORY_TABLE_SIZE}' = '1 gb'"))
    }
}

impl Connector for MemoryTable {
    fn reader(&self, _: &Settings, _: &Environment) -> Result<Reader> {
        let is_unbounded = self.state().unbounded_writers > 0;
        let table = self.clone();
        let source = Arc::new(move |scan: &Scan| {
            let columns = scan.columns.clone();
            match table.read(is_unbounded) {
                Ok(batches) => {
                    batches.map(move |batch| Ok(Message::Rows(batch?.project(&columns)?))).boxed()
                }
                Err(error) => stream::iter([Err(error)]).boxed(),
            }
        });
        Ok(Reader::new(source, is_unbounded, is_unbounded && self.0.has_key))
    }

    fn writer(&self, settings: &Settings, input: Input) -> Result<Box<dyn Sink>> {
        input.refuse_overwrite("a table with no connector")?;
        if input.is_updating && !self.0.has_key {
            return Err(Error::new(format!(
                "the table `{}` cannot take updates, since it has no primary key",
                self.0.name
            ))
            .with_help("give it a PRIMARY KEY (…) NOT ENFORCED, or use a view"));
        }
        self.state().unbounded_writers += usize::from(input.is_unbounded);
        Ok(Box::new(Writer {
            table: self.clone(),
            limit: settings.memory_table_size(),
            is_unbounded: input.is_unbounded,
        }))
    }
}

struct Writer {
    table: MemoryTable,
    limit: ByteSize,
    is_unbounded: bool,
}

#[async_trait]
impl Sink for Writer {
    async fn write(&mut self, changes: Changes) -> Result<()> {
        let _turn = self.table.0.turn_to_write.lock().await;
        let (seen, readers) = self.table.apply(&changes, self.limit, self.is_unbounded)?;
        for reader in readers {
            // A reader that has gone is forgotten with the next write.
            _ = reader.send(seen.clone()).await;
        }
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let mut state = self.table.state();
        state.unbounded_writers -= usize::from(self.is_unbounded);
        if state.unbounded_writers == 0 {
            state.readers.clear();
        }
    }
}
