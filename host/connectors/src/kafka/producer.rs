//! The thread that gives records to the brokers.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, Producer as _, ThreadedProducer};
use tokio::sync::{mpsc, oneshot, watch};
use udfkit_sql::{Error, Result};

use super::Table;
use super::cluster::Cluster;
use super::faults::{failed, unwritable};
use super::records::{Batch, Outgoing};
use super::watcher::Watcher;
use crate::stream::parallel::on_thread;

/// How long a full queue, or one that is to be empty, is left alone.
const PAUSE: Duration = Duration::from_millis(2);

/// Dropping it drops the records that have not been acknowledged.
pub struct Producer {
    orders: mpsc::Sender<Order>,
    loss: watch::Receiver<Option<Error>>,
}

enum Order {
    Send(Batch<Outgoing>),
    Flush(oneshot::Sender<()>),
}

struct Worker {
    table: Arc<Table>,
    client: ThreadedProducer<Watcher>,
    orders: mpsc::Receiver<Order>,
}

impl Producer {
    pub async fn connect(table: Arc<Table>) -> Result<Self> {
        let (sender, orders) = mpsc::channel(2);
        let worker = on_thread(move || Worker::connect(table, orders)).await??;
        let loss = worker.client.context().loss.subscribe();
        thread::spawn(move || worker.run());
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
        let loss = self.loss.wait_for(Option::is_some).await.ok().and_then(|loss| loss.clone());
        loss.unwrap_or_else(|| Error::new("a worker stopped"))
    }
}

impl Worker {
    fn connect(table: Arc<Table>, orders: mpsc::Receiver<Order>) -> Result<Self> {
        let client =
            table.properties.of_producer().create_with_context(Watcher::new(&table.properties));
        let client: ThreadedProducer<_> =
            client.map_err(|error| failed("start a Kafka producer", &error))?;
        // It serves its reports on a thread of its own.
        Cluster { client: client.client(), serve: &|| () }.partitions(&table.topics, true)?;
        Ok(Self { table, client, orders })
    }

    fn run(mut self) {
        while let Some(order) = self.orders.blocking_recv() {
            let done = match order {
                Order::Send(batch) => {
                    batch.records.iter().try_for_each(|record| self.send(record, &batch))
                }
                Order::Flush(flushed) => self.flush().map(|()| _ = flushed.send(())),
            };
            if let Err(error) = done {
                return self.client.context().note_loss(|| error);
            }
        }
    }

    fn send(&self, record: &Outgoing, batch: &Batch<Outgoing>) -> Result<()> {
        let topic = record.topic.as_deref().or(self.table.topics.only()).unwrap_or_default();
        let header = |all: OwnedHeaders, (key, value): &(String, Option<Vec<u8>>)| {
            all.insert(Header { key, value: value.as_deref() })
        };
        let headers = || record.headers.iter().fold(OwnedHeaders::new(), header);
        let mut unsent = BaseRecord {
            topic,
            partition: self.table.sink.partition,
            payload: batch.get(&record.value),
            key: batch.get(&record.key),
            timestamp: record.timestamp,
            headers: (!record.headers.is_empty()).then(headers),
            delivery_opaque: (),
        };
        while let Err((error, again)) = self.client.send(unsent) {
            // A record that does not fit an empty queue never will.
            let is_full = error == KafkaError::MessageProduction(Code::QueueFull);
            let length = again.payload.map_or(0, <[u8]>::len);
            if !is_full || length >= self.table.properties.producer_queue_bytes() {
                return Err(unwritable(topic, length, &error));
            }
            unsent = again;
            self.check()?;
            thread::sleep(PAUSE);
        }
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        while self.client.flush(PAUSE).is_err() {
            self.check()?;
        }
        self.check()
    }

    /// Fails if a record is lost, or nobody waits any longer.
    fn check(&self) -> Result<()> {
        let stopped = || self.orders.is_closed().then(|| Error::new("the INSERT has stopped"));
        self.client.context().loss.borrow().clone().or_else(stopped).map_or(Ok(()), Err)
    }
}
