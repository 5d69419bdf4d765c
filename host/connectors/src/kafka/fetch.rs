//! The thread that takes records from the brokers, and hands them on in batches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, thread};

use rdkafka::Message;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::Sender;
use udfkit_sql::{Error, Result};

use super::cluster::Cluster;
use super::cursors::Cursors;
use super::faults::{failed, is_silence, is_worth_fetching_again};
use super::lookup::{Lookup, list_of, offsets_in};
use super::metadata::Metadata;
use super::progress::Progress;
use super::range::Position;
use super::records::{Batch, Fetched};
use super::watcher::Watcher;
use super::{Offsets, Partition, Table, name_of, native};
use crate::stream::{self, Barrier, Checkpoints, Cuts, PartitionEvent, Scan};

/// How soon an idle scan notices that it is to stop.
const IDLE: Duration = Duration::from_millis(50);

pub enum Item {
    Records(Batch<Fetched>),
    Other(stream::Message),
}

/// A scan's part of a snapshot.
#[derive(Default, Serialize, Deserialize)]
struct Reached {
    /// Of every partition that it has known.
    offsets: Offsets,
    ends: Option<Offsets>,
}

/// What a scan that commits its offsets reports to.
pub struct Commits {
    pub checkpoints: Arc<Checkpoints>,
    pub progress: Arc<Progress>,
    /// Its number among the job's sources.
    pub source: usize,
    /// Set before the first record, if an earlier run has passed on those before it.
    pub is_resumed: Arc<AtomicBool>,
}

pub struct Fetcher {
    table: Arc<Table>,
    consumer: Arc<BaseConsumer<Watcher>>,
    items: Sender<Result<Item>>,
    commits: Option<Commits>,
    cuts: Option<Cuts>,
    by_partition: bool,
    reached: Reached,
    barriers_sent: u64,
    cursors: Cursors,
    batch: Batch<Fetched>,
}

/// Why a scan is cut short.
enum Halt {
    Failed(Error),
    Unwanted,
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Fetcher {
    pub fn new(
        table: Arc<Table>,
        commits: Option<Commits>,
        scan: Scan,
        items: Sender<Result<Item>>,
    ) -> Result<Self> {
        let config = table.properties.of_consumer(table.range.reset());
        let consumer =
            config.create_with_context(Watcher::new(&table.properties).logging_to(&table.logger));
        Ok(Self {
            consumer: Arc::new(consumer.map_err(|error| failed("start a Kafka consumer", &error))?),
            table,
            items,
            commits,
            cuts: scan.cuts,
            by_partition: scan.by_partition,
            reached: Reached::default(),
            barriers_sent: 0,
            cursors: Cursors::default(),
            batch: Batch::new(),
        })
    }

    /// With `in_turn`, a bounded scan reads one partition after the other, so that its order repeats.
    pub fn run(mut self, in_turn: bool) {
        if let Err(Halt::Failed(error)) = self.scan(in_turn) {
            _ = self.items.blocking_send(Err(error));
        }
    }

    fn scan(&mut self, in_turn: bool) -> Result<(), Halt> {
        let (consumer, table) = (self.consumer.clone(), self.table.clone());
        let serve = || while consumer.poll(Duration::ZERO).is_some() {};
        let cluster = Cluster { client: consumer.client(), serve: &serve };
        let lookup = Lookup {
            cluster: &cluster,
            consumer: &consumer,
            group: table.properties.group.as_deref(),
        };
        let mut partitions = cluster.partitions(&table.topics, false)?;
        if partitions.is_empty() {
            log::warn!(logger: table.logger, target: "udfkit", "no topic matches the 'topic-pattern' of `{}`", table.name);
        }
        let (mut reset, mut is_resumed) = (Offsets::new(), false);
        let starts = match self.cuts.as_ref().map(Cuts::restore).transpose()?.flatten() {
            Some(reached) => {
                self.reached = reached;
                self.reached.ends.take_if(|_| table.range.end.is_none());
                if let Some(ends) = &self.reached.ends {
                    partitions.retain(|partition| ends.contains_key(partition));
                }
                self.starts_in(&partitions, &lookup)?
            }
            None => {
                let mut starts = lookup.offsets(&table.range.start, &partitions)?;
                reset = lookup.reset(&table.range, &partitions, &starts)?;
                is_resumed = table.range.start == Position::Group && !starts.is_empty();
                starts.extend(reset.clone());
                starts
            }
        };
        self.reached.offsets.extend(starts.clone());
        if let (Some(end), None) = (&table.range.end, &self.reached.ends) {
            self.reached.ends = Some(lookup.ends(end, &partitions)?);
        }
        if let Some(commits) = &self.commits {
            commits.is_resumed.store(is_resumed && !commits.checkpoints.has_state(), Relaxed);
            commits.progress.start(&consumer, starts.clone(), &reset);
        }
        self.hand_on(Offsets::new(), false)?;

        let Some(ends) = self.reached.ends.clone() else { return self.follow(starts) };
        let latest = lookup.offsets(&Position::Latest, &partitions)?;
        if let Some(((topic, number), start)) =
            starts.iter().find(|(p, at)| latest.get(p) < Some(at))
        {
            log::warn!(logger: self.table.logger, target: "udfkit", "the scan starts at offset {start}, beyond the end of partition {number} of the topic {topic}");
        }
        partitions.retain(|partition| starts[partition] < ends[partition]);
        self.announce(&partitions)?;
        // The end of a partition is reported without its topic, so topics always take turns.
        for turn in partitions.chunk_by(|a, b| a.0 == b.0 && !in_turn) {
            self.assign(
                turn.iter().map(|partition| (partition.clone(), starts[partition])).collect(),
            )?;
            self.cursors.bound(&ends, &latest);
            while !self.cursors.is_empty() {
                self.step()?;
            }
        }
        self.commits.iter().for_each(|commits| commits.progress.end());
        self.hand_on(Offsets::new(), true)
    }

    fn follow(&mut self, starts: Offsets) -> Result<(), Halt> {
        self.announce(starts.keys())?;
        self.assign(starts)?;
        let mut last_look = Instant::now();
        loop {
            self.step()?;
            if self.table.range.discovery.is_some_and(|every| last_look.elapsed() >= every) {
                // Brokers that do not answer now are asked again next time.
                let starts = self.new_partitions().unwrap_or_default();
                self.announce(starts.keys())?;
                self.assign(starts)?;
                last_look = Instant::now();
            }
        }
    }

    /// With their first offsets.
    fn new_partitions(&self) -> Result<Offsets> {
        // A poll would take records too.
        let cluster = Cluster { client: self.consumer.client(), serve: &|| () };
        let mut partitions = cluster.partitions(&self.table.topics, false)?;
        partitions.retain(|partition| !self.cursors.has(partition));
        self.starts_in(
            &partitions,
            &Lookup { cluster: &cluster, consumer: &self.consumer, group: None },
        )
    }

    /// Where the scan has come to in these partitions. As in Flink, a new one is read from its start.
    fn starts_in(&self, partitions: &[Partition], lookup: &Lookup<'_>) -> Result<Offsets> {
        let reached = &self.reached.offsets;
        let (known, new): (Vec<_>, Vec<_>) =
            partitions.iter().cloned().partition(|p| reached.contains_key(p));
        let mut starts = lookup.offsets(&Position::Earliest, &new)?;
        starts.extend(known.into_iter().map(|partition| (partition.clone(), reached[&partition])));
        Ok(starts)
    }

    fn assign(&mut self, starts: Offsets) -> Result<()> {
        if !starts.is_empty() {
            let assigned =
                list_of(&starts).and_then(|list| self.consumer.incremental_assign(&list));
            assigned.map_err(|error| self.unreadable(&error))?;
        }
        self.cursors.add(starts);
        Ok(())
    }

    /// Hands on the records that have come, or waits a little for some.
    fn step(&mut self) -> Result<(), Halt> {
        if self.commits.as_ref().is_some_and(|commits| commits.checkpoints.is_pausing()) {
            self.hand_on(Offsets::new(), true)?;
            while !self.items.is_closed() {
                thread::sleep(IDLE);
            }
        }
        if self.items.is_closed() {
            return Err(Halt::Unwanted);
        }
        self.send_snapshot_if_due()?;
        let polled = self.fill_batch();
        let (moved, finished) = (self.cursors.take_moved(), self.cursors.take_finished());
        if !moved.is_empty() {
            self.hand_on(moved, false)?;
        }
        if let Ok(Some(number)) = polled {
            // Its topic is not known. One with more rows to come still has the idle timeout to give one.
            for (topic, number) in self.cursors.numbered(number) {
                self.report(PartitionEvent::CaughtUp(name_of(topic, *number)))?;
            }
        }
        for (topic, number) in finished.keys() {
            self.report(PartitionEvent::Finished(name_of(topic, *number)))?;
        }
        if !finished.is_empty() {
            let released =
                list_of(&finished).and_then(|list| self.consumer.incremental_unassign(&list));
            released.map_err(|error| self.unreadable(&error))?;
        }
        polled.map(drop).map_err(|error| self.unreadable(&error).into())
    }

    /// Gives the number of a partition if it has stopped at that one's end.
    fn fill_batch(&mut self) -> KafkaResult<Option<i32>> {
        let (consumer, mut wait) = (self.consumer.clone(), IDLE);
        let layout = &self.table.layout;
        let keeps_headers = layout.has(Metadata::Headers)
            || layout.key.iter().chain([&layout.value]).any(|part| part.format.has_schema_ids());
        while !self.batch.is_full()
            && self.batch.records.len() < self.table.properties.max_batch_records
        {
            match consumer.poll(mem::take(&mut wait)) {
                None => break,
                Some(Ok(message)) if self.add(&message, keeps_headers) => {}
                Some(Ok(_)) => break,
                Some(Err(KafkaError::PartitionEOF(number))) => {
                    self.cursors.catch_up(number, &offsets_in(&consumer.position()?));
                    return Ok(Some(number));
                }
                Some(Err(KafkaError::MessageConsumption(code))) if self.waits_out(code) => {}
                Some(Err(error)) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Whether records keep coming after this error, or librdkafka gets over it by itself.
    fn waits_out(&self, code: Code) -> bool {
        let watcher = self.consumer.context();
        if code == Code::GroupAuthorizationFailed || is_silence(code) {
            return true;
        }
        if matches!(code, Code::UnknownTopicOrPartition | Code::UnknownPartition) {
            // A broker that has just started may not know the topic yet. Asking also tells librdkafka.
            let cluster = Cluster { client: self.consumer.client(), serve: &|| () };
            if !self.cursors.topics().into_iter().all(|topic| cluster.may_still_have(topic)) {
                return false;
            }
        }
        let passes = is_worth_fetching_again(code);
        passes.then(|| watcher.warn(format_args!("to give records: {code}"))).is_some()
    }

    /// It tells whether the message's partition goes on.
    fn add(&mut self, message: &BorrowedMessage<'_>, keeps_headers: bool) -> bool {
        let (topic, partition, offset) = (message.topic(), message.partition(), message.offset());
        let Some(cursor) = self.cursors.find(topic, partition) else { return true };
        if cursor.pass(offset) {
            let headers = keeps_headers.then(|| native::headers(message)).into_iter().flatten();
            let record = Fetched {
                topic: cursor.topic.clone(),
                partition,
                offset,
                leader_epoch: native::leader_epoch(message),
                timestamp: message.timestamp(),
                headers: headers.map(|(name, value)| (name.into(), value.map(Vec::from))).collect(),
                key: self.batch.keep(message.key()),
                value: self.batch.keep(message.payload()),
            };
            let size = |(name, value): &(String, Option<Vec<u8>>)| {
                name.len() + value.as_ref().map_or(0, Vec::len)
            };
            self.batch.header_bytes += record.headers.iter().map(size).sum::<usize>();
            self.batch.records.push(record);
        }
        !cursor.is_finished()
    }

    /// Sends the batch, and after it a barrier for the offsets that have `moved`.
    fn hand_on(&mut self, moved: Offsets, is_last: bool) -> Result<(), Halt> {
        let batch = self.batch.take();
        if !batch.records.is_empty() {
            self.send(Item::Records(batch))?;
        }
        self.reached.offsets.extend(moved.clone());
        match self.barrier(moved, is_last) {
            Some(barrier) => self.send(Item::Other(stream::Message::Barrier(barrier))),
            None => Ok(()),
        }
    }

    fn send_snapshot_if_due(&mut self) -> Result<(), Halt> {
        let Some(cuts) = &mut self.cuts else { return Ok(()) };
        let Some(mut snapshot) = cuts.cut(&self.reached)? else { return Ok(()) };
        snapshot.barriers.extend(self.barrier(Offsets::new(), false));
        self.send(Item::Other(stream::Message::Snapshot(snapshot)))
    }

    /// None if the scan commits nothing.
    fn barrier(&mut self, moved: Offsets, is_last: bool) -> Option<Barrier> {
        let Commits { progress, source, .. } = self.commits.as_ref()?;
        self.barriers_sent += 1;
        progress.barrier(self.barriers_sent, moved);
        Some(Barrier { source: *source, number: self.barriers_sent, is_last })
    }

    fn announce<'p>(
        &self,
        partitions: impl IntoIterator<Item = &'p Partition>,
    ) -> Result<(), Halt> {
        let names = partitions.into_iter().map(|(topic, number)| name_of(topic, *number));
        self.report(PartitionEvent::Assigned(names.collect()))
    }

    fn report(&self, event: PartitionEvent) -> Result<(), Halt> {
        match self.by_partition {
            true => self.send(Item::Other(stream::Message::Partition(event))),
            false => Ok(()),
        }
    }

    fn send(&self, item: Item) -> Result<(), Halt> {
        self.items.blocking_send(Ok(item)).map_err(|_| Halt::Unwanted)
    }

    fn unreadable(&self, error: &KafkaError) -> Error {
        let failure = failed(&format!("read the table `{}` from Kafka", self.table.name), error);
        let failure =
            self.consumer.context().last_reason().into_iter().fold(failure, Error::with_note);
        match error.rdkafka_error_code() {
            Some(Code::AutoOffsetReset) => failure.with_help(
                "the group's next record is gone; 'properties.auto.offset.reset' = 'earliest' goes on with those that are left",
            ),
            Some(Code::UnknownTopicOrPartition | Code::UnknownPartition) => {
                failure.with_note("its topic has been deleted")
            }
            _ => failure,
        }
    }
}
