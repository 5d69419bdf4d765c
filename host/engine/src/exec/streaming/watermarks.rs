//! Makes the watermarks of a table from its rows' event times.
//!
//! A batch carries, for each row, the watermark that held when that row came. So rows are late, and
//! windows close, as they would if each row were a batch.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::datatypes::Int64Type;
use futures::{StreamExt, TryStreamExt, stream};
use tokio::time::{Instant, timeout};
use udfkit_connectors::monitor::Monitor;
use udfkit_connectors::stream::{Message, Messages, PartitionEvent, Watermark};
use udfkit_sql::Result;

use super::step::Step;
use crate::exec::row_wise::Input;
use crate::expr::{WATERMARK, batch_from};
use crate::functions::intervals::without_shift;
use crate::functions::time_window::millis_or_null;
use crate::plan::Watermarks;

/// How often it looks for idle partitions while no rows come.
const IDLE_CHECK: Duration = Duration::from_millis(50);
/// The one partition of a table that names none.
const WHOLE_TABLE: &str = "";

/// A partition's watermark moves after each row, to that row's time if it is later. The table's is the
/// lowest of those that are not idle.
pub fn run(step: &Step<'_>, input: Input, watermarks: &Watermarks) -> Result<Input> {
    let (mut columns, (time, shift)) = (input.columns.clone(), without_shift(&watermarks.time));
    let Input { messages, zone, .. } = input.computing(&columns, [millis_or_null(time)])?;
    columns.insert(WATERMARK.clone());
    let (watermark, of_partitions) = step.restore(step.path)?.unwrap_or((i64::MIN, [].into()));
    let generator = Generator {
        name: step.path.into(),
        messages,
        monitor: step.job.monitor.clone(),
        shift,
        idle_timeout: watermarks.idle_timeout.filter(|_| step.plan.is_unbounded),
        watermark,
        of_partitions,
        open: [(WHOLE_TABLE.into(), Some(Duration::ZERO))].into(),
        current: WHOLE_TABLE.into(),
        waited: Duration::ZERO,
        last_look: Instant::now(),
        sent: Watermark::At(i64::MIN),
    };
    let next = async |mut generator: Generator| {
        let messages = generator.next().await?;
        Ok(messages.map(|messages| (stream::iter(messages).map(Ok), generator))) as Result<_>
    };
    Ok(Input { columns, messages: stream::try_unfold(generator, next).try_flatten().boxed(), zone })
}

struct Generator {
    name: String,
    /// The last column of their rows has the times.
    messages: Messages,
    monitor: Option<Arc<Monitor>>,
    shift: i64,
    idle_timeout: Option<Duration>,
    /// That of the table. It never goes back.
    watermark: i64,
    of_partitions: BTreeMap<String, i64>,
    /// The partitions that can give more rows. Each that has none for now says since when.
    open: BTreeMap<String, Option<Duration>>,
    current: String,
    /// The clock for idleness. It leaves out the time in which later steps hold the table up.
    waited: Duration,
    last_look: Instant,
    sent: Watermark,
}

impl Generator {
    /// A message of the table, and the watermark if that has changed.
    async fn next(&mut self) -> Result<Option<Vec<Message>>> {
        let received = match self.idle_timeout {
            Some(_) => timeout(IDLE_CHECK, self.messages.try_next()).await.ok(),
            None => Some(self.messages.try_next().await),
        };
        let last_look = std::mem::replace(&mut self.last_look, Instant::now());
        self.waited += (self.last_look - last_look).min(IDLE_CHECK);
        let mut messages = Vec::new();
        match received.transpose()? {
            None => {}
            Some(None) => return Ok(None),
            Some(Some(Message::Rows(rows))) => messages.push(Message::Rows(self.mark(rows)?)),
            Some(Some(Message::Partition(event))) => self.note(event),
            Some(Some(Message::Snapshot(mut snapshot))) => {
                snapshot.save(&self.name, &(self.watermark, &self.of_partitions))?;
                messages.push(Message::Snapshot(snapshot));
            }
            Some(Some(other)) => messages.push(other),
        }
        messages.extend(self.news().map(Message::Watermark));
        if let Some(monitor) = &self.monitor {
            monitor.observed().watermarks.insert(self.name.clone(), self.watermark);
        }
        Ok(Some(messages))
    }

    fn note(&mut self, event: PartitionEvent) {
        match event {
            PartitionEvent::Assigned(names) => {
                self.open.remove(WHOLE_TABLE);
                self.open.extend(names.into_iter().map(|name| (name, None)));
            }
            PartitionEvent::Reading(name) => self.current = name,
            PartitionEvent::CaughtUp(name) => {
                self.open.entry(name).and_modify(|since| _ = since.get_or_insert(self.waited));
            }
            PartitionEvent::Finished(name) => _ = self.open.remove(&name),
        }
    }

    /// Replaces each row's time with the watermark that held before it.
    fn mark(&mut self, mut rows: RecordBatch) -> Result<RecordBatch> {
        let others = self.active().filter(|name| **name != self.current);
        let ceiling = others.map(|name| self.of(name)).min().unwrap_or(i64::MAX);
        let (times, mut own) = (rows.remove_column(rows.num_columns() - 1), self.of(&self.current));
        let held = times.as_primitive::<Int64Type>().iter().map(|time| {
            let held = own.min(ceiling).max(self.watermark);
            own = time.map_or(own, |time| own.max(time.saturating_add(self.shift)));
            held
        });
        let held: ArrayRef = Arc::new(Int64Array::from_iter_values(held));
        self.of_partitions.insert(self.current.clone(), own);
        // A named partition says when it has caught up.
        self.open
            .insert(self.current.clone(), (self.current == WHOLE_TABLE).then_some(self.waited));
        if self.sent == Watermark::Idle {
            self.sent = Watermark::At(self.watermark);
        }
        batch_from([rows.columns(), &[held]].concat(), rows.num_rows())
    }

    fn news(&mut self) -> impl Iterator<Item = Watermark> + use<> {
        let lowest = self.active().map(|name| self.of(name)).min();
        // When all are idle, none holds the others back.
        let highest = || self.open.keys().map(|name| self.of(name)).max();
        let next = lowest.or_else(highest).filter(|&next| next > self.watermark);
        self.watermark = next.unwrap_or(self.watermark);
        let is_idle = lowest.is_none() && !self.open.is_empty();
        let due = [
            (!is_idle || next.is_some(), Watermark::At(self.watermark)),
            (is_idle, Watermark::Idle),
        ];
        let is_new = |(is_due, watermark)| {
            (is_due && std::mem::replace(&mut self.sent, watermark) != watermark)
                .then_some(watermark)
        };
        due.map(is_new).into_iter().flatten()
    }

    fn active(&self) -> impl Iterator<Item = &String> {
        let is_idle = |since: Option<Duration>| {
            since.zip(self.idle_timeout).is_some_and(|(since, limit)| self.waited - since >= limit)
        };
        self.open.iter().filter(move |(_, since)| !is_idle(**since)).map(|(name, _)| name)
    }

    fn of(&self, partition: &str) -> i64 {
        self.of_partitions.get(partition).copied().unwrap_or(i64::MIN)
    }
}
