//! The rows of a table with no connector.
//!
//! A reader gets the table as it is, and then, while an unbounded `INSERT` feeds it, each change.
//! It can also follow the table for good, as one follows a topic.
//! A slow reader slows the writer, so no change is lost or piles up.

use std::collections::VecDeque;
use std::future::ready;
use std::sync::Arc;

use bytesize::ByteSize;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedMutexGuard, mpsc};
use udfkit_sql::{Error, Result};

use super::latest::Latest;
use super::records::{Records, Stamp, Stamps};
use crate::connector::TableSchema;
use crate::monitor::Monitor;
use crate::settings::{MEMORY_TABLE_SIZE, ScanEdge};
use crate::stream::parallel::received;

/// How many batches a reader may be behind.
const READER_LAG: usize = 4;

#[derive(Clone)]
pub struct Topic(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    /// Held for a whole write, so that readers get changes in the order in which they were made.
    turn_to_write: Arc<tokio::sync::Mutex<()>>,
}

struct State {
    log: Log,
    /// If the table has a primary key.
    latest: Option<Latest>,
    next_offset: i64,
    unbounded_writers: usize,
    followers: Vec<Follower>,
    is_closed: bool,
}

#[derive(Clone)]
struct Follower {
    reading: Reading,
    sender: mpsc::Sender<Records>,
    monitor: Option<Arc<Monitor>>,
}

/// Every record so far. A table with a key needs them only for joins as of a time.
enum Log {
    Kept {
        records: Vec<Records>,
        bytes: usize,
    },
    /// It outgrew the limit, and records now only pass through.
    Outgrown(ByteSize),
}

/// What a reader follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Log,
    Latest,
}

#[derive(Clone, Copy)]
pub struct Reading {
    pub part: Part,
    /// Of the log.
    pub start: Option<ScanEdge>,
    pub end: Option<ScanEdge>,
    pub follows: bool,
    /// Whether it follows even while no unbounded `INSERT` feeds the table.
    pub outlasts_writers: bool,
}

impl Topic {
    pub fn new(table: &TableSchema) -> Result<Self> {
        let state = State {
            log: Log::Kept { records: Vec::new(), bytes: 0 },
            latest: (!table.key.is_empty()).then(|| Latest::new(table)).transpose()?,
            next_offset: 0,
            unbounded_writers: 0,
            followers: Vec::new(),
            is_closed: false,
        };
        Ok(Self(Arc::new(Shared { state: Mutex::new(state), turn_to_write: Default::default() })))
    }

    /// The same rows as upserts, for a table that had no primary key and now has one.
    pub fn with_key(&self, table: &TableSchema, limit: ByteSize) -> Result<Self> {
        let (old, new) = (self.0.state.lock(), Self::new(table)?);
        if old.unbounded_writers > 0 {
            return Err(Error::unsupported("adding a primary key while an INSERT fills the table")
                .with_help("add the key first, or end the INSERT with STOP JOB"));
        }
        for records in old.log(&table.name)? {
            let columns = records.changes.rows.columns();
            if let Some(&at) = table.key.iter().find(|&&at| columns[at].null_count() > 0) {
                return Err(Error::new(format!(
                    "`{}` is NULL in a row of the table, so it cannot be in the primary key",
                    table.fields[at].name
                )));
            }
            new.0.state.lock().apply(records.clone(), &table.name, limit, false)?;
        }
        Ok(new)
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// For a table that no name leads to any more. The statements that follow it or write to it fail.
    pub fn close(&self) {
        let mut state = self.0.state.lock();
        state.is_closed = true;
        state.followers.clear();
    }

    pub(super) fn is_unbounded(&self) -> bool {
        self.0.state.lock().unbounded_writers > 0
    }

    pub(super) fn add_unbounded_writer(&self) {
        self.0.state.lock().unbounded_writers += 1;
    }

    /// When the last has gone, the readers that waited for it end.
    pub(super) fn remove_unbounded_writer(&self) {
        let mut state = self.0.state.lock();
        state.unbounded_writers -= 1;
        if state.unbounded_writers == 0 {
            state.followers.retain(|follower| follower.reading.outlasts_writers);
        }
    }

    pub(super) fn read(
        &self,
        reading: Reading,
        name: &str,
        monitor: Option<Arc<Monitor>>,
    ) -> Result<BoxStream<'static, Result<Records>>> {
        let mut state = self.0.state.lock();
        let so_far = match (&state.latest, reading) {
            (Some(latest), Reading { part: Part::Latest, .. }) => latest.as_inserts()?,
            (_, Reading { start: Some(ScanEdge::Latest), .. }) => Vec::new(),
            (_, Reading { start, end, .. }) => {
                let log = state.log(name)?;
                let offset = |edge| offset_at(edge, log).unwrap_or(state.next_offset);
                let offsets = start.map_or(0, offset)..end.map_or(state.next_offset, offset);
                log.iter().filter_map(|records| records.within(&offsets)).collect()
            }
        };
        let (sender, receiver) = mpsc::channel(READER_LAG);
        if reading.follows
            && !state.is_closed
            && (reading.outlasts_writers || state.unbounded_writers > 0)
        {
            state.followers.retain(|follower| !follower.sender.is_closed());
            state.followers.push(Follower { reading, sender, monitor });
        }
        let (topic, name) = (self.clone(), name.to_owned());
        let is_cut_short = move || reading.follows && topic.0.state.lock().is_closed;
        let end = stream::once(async move { is_cut_short().then(|| Err(dropped(&name))) });
        Ok(stream::iter(so_far)
            .chain(received(receiver))
            .map(Ok)
            .chain(end.filter_map(ready))
            .boxed())
    }

    /// The records get their offsets here.
    pub(super) async fn write(
        &self,
        records: Records,
        name: &str,
        limit: ByteSize,
        is_unbounded: bool,
    ) -> Result<()> {
        let turn = self.0.turn_to_write.clone().lock_owned().await;
        let pending = self.0.state.lock().apply(records, name, limit, is_unbounded)?.into();
        let mut write = FinishOnDrop(Some(Delivery { table: name.into(), pending, _turn: turn }));
        if let Some(delivery) = &mut write.0 {
            delivery.run().await;
        }
        Ok(())
    }
}

/// Records that the table has, on their way to its followers.
struct Delivery {
    table: String,
    pending: VecDeque<(Follower, Records)>,
    _turn: OwnedMutexGuard<()>,
}

impl Delivery {
    async fn run(&mut self) {
        while let Some((Follower { sender, monitor, .. }, records)) = self.pending.front() {
            let note = |table: Option<&String>| {
                monitor.iter().for_each(|it| it.observed().blocked_table = table.cloned());
            };
            note(Some(&self.table));
            // A reader that has gone is forgotten with the next write.
            _ = sender.send(records.clone()).await;
            note(None);
            self.pending.pop_front();
        }
    }
}

/// A writer may be stopped while it waits for one follower, and the others must not miss its records.
struct FinishOnDrop(Option<Delivery>);

impl Drop for FinishOnDrop {
    fn drop(&mut self) {
        if let Some(mut rest) = self.0.take().filter(|it| !it.pending.is_empty())
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(async move { rest.run().await });
        }
    }
}

impl State {
    fn log(&self, name: &str) -> Result<&[Records]> {
        match self.log {
            Log::Kept { ref records, .. } => Ok(records),
            Log::Outgrown(limit) if self.latest.is_some() => {
                Err(too_large(name, limit, "the earlier versions of its rows were not kept"))
            }
            Log::Outgrown(limit) => {
                Err(too_large(name, limit, "can no longer be read from its start"))
            }
        }
    }

    /// Gives what to send to whom. Later readers find it in the table.
    fn apply(
        &mut self,
        mut written: Records,
        name: &str,
        limit: ByteSize,
        is_unbounded: bool,
    ) -> Result<Vec<(Follower, Records)>> {
        if self.is_closed {
            return Err(dropped(name));
        }
        written.stamps = Stamps::From(Stamp { offset: self.next_offset, ..written.stamp(0) });
        let (seen, logged) = match &mut self.latest {
            Some(latest) => latest.apply(&written)?,
            None => (written.clone(), written),
        };
        self.next_offset += logged.len() as i64;

        let exceeds = |bytes: usize| bytes as u64 > limit.as_u64();
        let mut is_full = self.latest.as_ref().is_some_and(|latest| exceeds(latest.bytes()));
        if let Log::Kept { records, bytes } = &mut self.log
            && logged.len() > 0
        {
            *bytes += logged.bytes();
            records.push(logged.clone());
            match exceeds(*bytes) {
                true if is_unbounded || self.latest.is_some() => self.log = Log::Outgrown(limit),
                true => is_full = true,
                false => {}
            }
        }
        if is_full {
            return Err(too_large(name, limit, "cannot take more rows"));
        }
        self.followers.retain(|follower| !follower.sender.is_closed());
        let delivery = |follower: &Follower| {
            let records = if follower.reading.part == Part::Log { &logged } else { &seen };
            (follower.clone(), records.clone())
        };
        Ok(self.followers.iter().map(delivery).collect())
    }
}

/// None is the end of the log. As in Kafka, a time means the first record from that time on.
fn offset_at(edge: ScanEdge, log: &[Records]) -> Option<i64> {
    let ScanEdge::Timestamp(millis) = edge else { return None };
    log.iter().find_map(|records| {
        let row = (0..records.len()).find(|&row| records.micros(row).div_euclid(1000) >= millis)?;
        Some(records.stamp(row).offset)
    })
}

fn dropped(name: &str) -> Error {
    Error::new(format!("the table `{name}` has been dropped or replaced"))
        .with_help("run the statement again")
}

fn too_large(name: &str, limit: ByteSize, consequence: &str) -> Error {
    Error::new(format!(
        "the table `{name}` has outgrown its memory limit of {limit}, and {consequence}"
    ))
    .with_help(format!("raise the limit before the INSERT: SET '{MEMORY_TABLE_SIZE}' = '1 gb'"))
}
