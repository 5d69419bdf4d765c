//! The thread that gives records to the brokers.
//!
//! librdkafka gives up on some faults that Java's producer gets over. So the records are kept until
//! they are acknowledged, and after such a fault a new client sends those that did not arrive.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{mem, thread};

use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, Producer as _, PurgeConfig, ThreadedProducer};
use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::{SetOnce, mpsc, oneshot};
use udfkit_sql::{Error, Result};

use super::Table;
use super::cluster::Cluster;
use super::faults::{failed, is_worth_resending, unwritable};
use super::records::{Batch, Outgoing};
use super::watcher::{Undelivered, Watcher};
use crate::stream::parallel::on_thread;

/// How long a full queue, or one that is to be empty, is left alone.
const PAUSE: Duration = Duration::from_millis(1);
/// Past either of these it waits for all acknowledgements, so that it can let the records go.
const MAX_KEPT_BYTES: usize = 32 << 20;
const MAX_KEPT_TIME: Duration = Duration::from_secs(3);
/// After this wait for acknowledgements, it says that it waits.
const SILENCE: Duration = Duration::from_secs(5);

/// Dropping it drops the records that have not been acknowledged.
pub struct Producer {
    orders: mpsc::Sender<Order>,
    loss: Arc<SetOnce<Error>>,
}

enum Order {
    Send(Batch<Outgoing>),
    Flush(oneshot::Sender<()>),
}

struct Worker {
    table: Arc<Table>,
    client: ThreadedProducer<Watcher>,
    /// It shrinks if the topic takes less.
    batch_bytes: usize,
    orders: mpsc::Receiver<Order>,
    /// What was sent since all was last acknowledged. A record's number is its place in here.
    kept: Vec<Batch<Outgoing>>,
    kept_since: Instant,
}

impl Producer {
    pub async fn connect(table: Arc<Table>) -> Result<Self> {
        let (sender, orders) = mpsc::channel(2);
        let mut worker = on_thread(move || Worker::connect(table, orders)).await??;
        let loss = Arc::new(SetOnce::new());
        let reported = loss.clone();
        thread::spawn(move || reported.set(worker.run().err().unwrap_or_else(stopped)));
        Ok(Self { orders: sender, loss })
    }

    /// Waits while the brokers are behind.
    pub async fn send(&mut self, batch: Batch<Outgoing>) -> Result<()> {
        match self.orders.send(Order::Send(batch)).await {
            Ok(()) => Ok(()),
            Err(_) => Err(self.failure().await),
        }
    }

    /// Waits until the brokers have acknowledged every record.
    pub async fn flush(&mut self) -> Result<()> {
        let (sender, flushed) = oneshot::channel();
        _ = self.orders.send(Order::Flush(sender)).await;
        match flushed.await {
            Ok(()) => Ok(()),
            Err(_) => Err(self.failure().await),
        }
    }

    pub async fn failure(&mut self) -> Error {
        self.loss.wait().await.clone()
    }
}

impl Worker {
    fn connect(table: Arc<Table>, orders: mpsc::Receiver<Order>) -> Result<Self> {
        let batch_bytes = table.properties.producer_batch_bytes();
        let client = new_client(&table, batch_bytes)?;
        // It serves its reports on a thread of its own.
        Cluster { client: client.client(), serve: &|| () }.partitions(&table.topics, true)?;
        Ok(Self {
            table,
            client,
            batch_bytes,
            orders,
            kept: Vec::new(),
            kept_since: Instant::now(),
        })
    }

    fn run(&mut self) -> Result<()> {
        loop {
            let order = match self.kept.is_empty() {
                true => self.orders.blocking_recv().ok_or(TryRecvError::Disconnected),
                false => self.orders.try_recv(),
            };
            match order {
                Ok(Order::Send(batch)) => self.send(batch)?,
                Ok(Order::Flush(flushed)) => self.flush().map(|()| _ = flushed.send(()))?,
                Err(TryRecvError::Empty) => thread::sleep(PAUSE),
                Err(TryRecvError::Disconnected) => return Ok(()),
            }
            let bytes: usize = self.kept.iter().map(Batch::size).sum();
            let is_due = bytes > MAX_KEPT_BYTES || self.kept_since.elapsed() > MAX_KEPT_TIME;
            if is_due
                || self.client.in_flight_count() == 0
                || self.client.context().has_undelivered()
            {
                self.flush()?;
            }
        }
    }

    fn send(&mut self, batch: Batch<Outgoing>) -> Result<()> {
        if self.kept.is_empty() {
            self.kept_since = Instant::now();
        }
        let first: usize = self.kept.iter().map(|batch| batch.records.len()).sum();
        let mut records = batch.records.iter().zip(first..);
        records.try_for_each(|(record, number)| self.enqueue(number, record, &batch))?;
        self.kept.push(batch);
        Ok(())
    }

    fn enqueue(&self, number: usize, record: &Outgoing, batch: &Batch<Outgoing>) -> Result<()> {
        let header = |all: OwnedHeaders, (key, value): &(String, Option<Vec<u8>>)| {
            all.insert(Header { key, value: value.as_deref() })
        };
        let headers = || record.headers.iter().fold(OwnedHeaders::new(), header);
        let mut unsent = BaseRecord {
            topic: self.topic_of(record),
            partition: self.table.sink.partition,
            payload: batch.get(&record.value),
            key: batch.get(&record.key),
            timestamp: record.timestamp,
            headers: (!record.headers.is_empty()).then(headers),
            delivery_opaque: number,
        };
        let mut waiting_since = None;
        while let Err((error, again)) = self.client.send(unsent) {
            let length = again.payload.map_or(0, <[u8]>::len);
            match error.rdkafka_error_code() {
                // A record that does not fit an empty queue never will.
                Some(Code::QueueFull) if length < self.table.properties.producer_queue_bytes() => {
                    self.wait(*waiting_since.get_or_insert_with(Instant::now))?;
                    thread::sleep(PAUSE);
                }
                Some(code @ (Code::Fatal | Code::UnknownTopic | Code::UnknownPartition)) => {
                    self.client.context().note_undelivered(Undelivered { number, code });
                    break;
                }
                _ => return Err(unwritable(again.topic, length, &error)),
            }
            unsent = again;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let started = Instant::now();
        loop {
            let is_empty = self.client.flush(PAUSE).is_ok();
            if self.client.context().has_undelivered() {
                self.resend()?;
            } else if is_empty {
                self.kept.clear();
                return Ok(());
            }
            self.wait(started)?;
        }
    }

    /// Fails if nobody waits any longer.
    fn wait(&self, since: Instant) -> Result<()> {
        if since.elapsed() > SILENCE {
            let watcher = self.client.context();
            let reason = "a broker may be down, or a partition short of replicas".to_owned();
            watcher.warn(format_args!(
                "to acknowledge records: {}",
                watcher.recent_reason().unwrap_or(reason)
            ));
        }
        if self.orders.is_closed() { Err(stopped()) } else { Ok(()) }
    }

    /// Also sends the later records of each key again, so that the last one stays the last.
    fn resend(&mut self) -> Result<()> {
        // Those that are on their way may still arrive, and are then not repeated.
        self.client.purge(PurgeConfig::default().queue());
        _ = self.client.flush(Duration::from_secs(1));
        while self.client.in_flight_count() > 0 {
            self.client.purge(PurgeConfig::default().queue().inflight());
            thread::sleep(PAUSE);
        }
        let undelivered = self.client.context().take_undelivered();
        self.prepare_for(&undelivered)?;
        let old = mem::replace(&mut self.client, new_client(&self.table, self.batch_bytes)?);
        self.client.context().take_over(old.context());
        // Dropping a client waits for its threads.
        thread::spawn(move || drop(old));

        let lost: HashSet<_> = undelivered.iter().map(|record| record.number).collect();
        let mut keys = HashSet::new();
        for (number, (record, batch)) in self.records().enumerate() {
            let key = batch.get(&record.key).or(self.table.sink.partition.map(|_| &[][..]));
            if lost.contains(&number) || key.is_some_and(|key| keys.contains(key)) {
                keys.extend(key);
                self.enqueue(number, record, batch)?;
            }
        }
        Ok(())
    }

    /// Fails unless another attempt can deliver these records.
    fn prepare_for(&mut self, undelivered: &[Undelivered]) -> Result<()> {
        let (fatal, records) = (self.client.client().fatal_error(), Vec::from_iter(self.records()));
        let (mut batch_bytes, mut passing) = (self.batch_bytes, None);
        for &Undelivered { number, code } in undelivered {
            let (record, batch) = records[number];
            let length = batch.get(&record.value).map_or(0, <[u8]>::len);
            match code {
                Code::PurgeQueue | Code::PurgeInflight | Code::Fatal if fatal.is_none() => {}
                Code::MessageSizeTooLarge if self.batch_bytes > length.max(1) => {
                    batch_bytes = self.batch_bytes.div_ceil(4);
                }
                _ => {
                    let is_consequence =
                        matches!(code, Code::PurgeQueue | Code::PurgeInflight | Code::Fatal);
                    let cause =
                        fatal.as_ref().filter(|_| is_consequence).map_or(code, |fatal| fatal.0);
                    if !is_worth_resending(cause) || self.table.properties.limits_retries() {
                        return Err(unwritable(
                            self.topic_of(record),
                            length,
                            &KafkaError::MessageProduction(cause),
                        ));
                    }
                    passing = Some(cause);
                }
            }
        }
        if let Some(cause) = passing.filter(|_| batch_bytes == self.batch_bytes) {
            self.client.context().warn(format_args!("to take records: {cause}"));
            thread::sleep(Duration::from_millis(100));
        }
        self.batch_bytes = batch_bytes;
        Ok(())
    }

    fn records(&self) -> impl Iterator<Item = (&Outgoing, &Batch<Outgoing>)> {
        self.kept.iter().flat_map(|batch| batch.records.iter().map(move |record| (record, batch)))
    }

    fn topic_of<'r>(&'r self, record: &'r Outgoing) -> &'r str {
        record.topic.as_deref().or(self.table.topics.only()).unwrap_or_default()
    }
}

fn new_client(table: &Table, batch_bytes: usize) -> Result<ThreadedProducer<Watcher>> {
    let mut config = table.properties.of_producer();
    let client = config
        .set("batch.size", batch_bytes.to_string())
        .create_with_context(Watcher::new(&table.properties).logging_to(&table.logger));
    client.map_err(|error| failed("start a Kafka producer", &error))
}

fn stopped() -> Error {
    Error::new("the INSERT has stopped")
}
