//! A test's own way into a topic, which does not go through udfkit.

use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::{Header, Headers, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

use super::servers::Broker;
use super::wait_until;

pub const PARTITIONS: i32 = 3;
pub const BOUNDED: &str = "'scan.bounded.mode' = 'latest-offset'";
pub const WAIT: Duration = Duration::from_secs(120);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record {
    pub partition: i32,
    pub key: Option<Vec<u8>>,
    pub value: Option<Vec<u8>>,
    pub headers: Vec<(String, Option<Vec<u8>>)>,
    pub timestamp: Option<i64>,
}

impl Record {
    pub fn of(value: impl AsRef<[u8]>) -> Self {
        Self { value: Some(value.as_ref().into()), ..Self::default() }
    }

    pub fn keyed(key: &str, value: Option<&str>) -> Self {
        Self { key: Some(key.into()), value: value.map(Vec::from), ..Self::default() }
    }

    pub fn text(&self) -> String {
        let text = |bytes: &Option<Vec<u8>>| {
            bytes
                .as_ref()
                .map_or("null".into(), |bytes| String::from_utf8_lossy(bytes).into_owned())
        };
        format!("{} => {}", text(&self.key), text(&self.value))
    }
}

#[derive(Clone)]
pub struct Topic {
    pub name: String,
    pub address: String,
}

impl Broker {
    /// Each test has its own names. The topic is made once it is written to.
    pub fn topic(&self, name: &str) -> Topic {
        Topic { name: name.into(), address: self.address.clone() }
    }

    pub fn filled(&self, name: &str, records: impl IntoIterator<Item = Record>) -> Topic {
        let topic = self.topic(name);
        topic.add(records);
        topic
    }

    /// A broker listens well before it can coordinate a group.
    pub(super) fn wait_for_groups(&self) {
        let topic = self.topic("none");
        let consumer = topic.consumer("none");
        let ask = || consumer.committed_offsets(topic.partitions(), Duration::from_secs(2)).is_ok();
        wait_until("the broker coordinates groups", ask);
    }
}

impl Topic {
    /// A `kafka` table with further options.
    pub fn table(&self, name: &str, columns: &str, options: &str) -> String {
        format!(
            "CREATE TABLE {name} ({columns}) WITH ('connector' = 'kafka', 'topic' = '{}',
            'properties.bootstrap.servers' = '{}', {options});\n",
            self.name, self.address
        )
    }

    /// One that is read from its start to its present end.
    pub fn whole(&self, name: &str, columns: &str, options: &str) -> String {
        self.table(
            name,
            columns,
            &format!("'scan.startup.mode' = 'earliest-offset', {BOUNDED}, {options}"),
        )
    }

    pub fn upsert(&self, name: &str, columns: &str, options: &str) -> String {
        self.table(name, columns, options).replace("'kafka'", "'upsert-kafka'")
    }

    pub fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.address);
        config
    }

    pub fn add(&self, records: impl IntoIterator<Item = Record>) {
        let producer: BaseProducer =
            self.config().set("enable.idempotence", "true").create().unwrap();
        wait_until("the topic is there", || {
            let metadata = producer.client().fetch_metadata(Some(&self.name), WAIT).unwrap();
            metadata.topics()[0].error().is_none()
        });
        self.send(&producer, records);
    }

    pub fn send(&self, producer: &BaseProducer, records: impl IntoIterator<Item = Record>) {
        for (count, record) in records.into_iter().enumerate() {
            let header = |all: OwnedHeaders, (key, value): &(String, Option<Vec<u8>>)| {
                all.insert(Header { key, value: value.as_ref() })
            };
            let sent = producer.send(BaseRecord {
                topic: &self.name,
                partition: Some(record.partition),
                payload: record.value.as_ref(),
                key: record.key.as_ref(),
                timestamp: record.timestamp,
                headers: Some(record.headers.iter().fold(OwnedHeaders::new(), header)),
                delivery_opaque: (),
            });
            sent.map_err(|(error, _)| error).unwrap();
            if count % 50_000 == 49_999 {
                producer.flush(WAIT).unwrap();
            }
        }
        producer.flush(WAIT).unwrap();
    }

    pub fn consumer(&self, group: &str) -> BaseConsumer {
        let mut config = self.config();
        config.set("group.id", group).set("enable.auto.commit", "false");
        config.set("enable.partition.eof", "true").set("fetch.wait.max.ms", "10");
        config.set("fetch.queue.backoff.ms", "10").create().unwrap()
    }

    fn partitions(&self) -> TopicPartitionList {
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&self.name, 0, PARTITIONS - 1);
        list.set_all_offsets(Offset::Beginning).unwrap();
        list
    }

    /// By partition, and in order within each.
    pub fn records(&self) -> Vec<Record> {
        let (consumer, mut records, mut ended) = (self.consumer("none"), Vec::new(), Vec::new());
        consumer.assign(&self.partitions()).unwrap();
        while !(0..PARTITIONS).all(|partition| ended.contains(&partition)) {
            match consumer.poll(WAIT).unwrap() {
                Err(KafkaError::PartitionEOF(partition)) => ended.push(partition),
                Err(error) => panic!("{error}"),
                Ok(message) => {
                    let headers = message.headers().into_iter().flat_map(|headers| headers.iter());
                    records.push(Record {
                        partition: message.partition(),
                        key: message.key().map(Vec::from),
                        value: message.payload().map(Vec::from),
                        headers: headers.map(|h| (h.key.into(), h.value.map(Vec::from))).collect(),
                        timestamp: message.timestamp().to_millis(),
                    });
                }
            }
        }
        records.sort_by_key(|record| record.partition);
        records
    }

    /// Each record's key and value, on a line.
    pub fn text(&self) -> String {
        self.records().iter().map(|record| record.text() + "\n").collect()
    }

    /// How many records there are, or 0 if that cannot be told yet.
    pub fn len(&self) -> i64 {
        let consumer = self.consumer("none");
        let end =
            |partition| consumer.fetch_watermarks(&self.name, partition, Duration::from_secs(2));
        (0..PARTITIONS).map(|partition| end(partition).map_or(0, |(_, end)| end)).sum()
    }

    /// The sum of a group's offsets. None if it has not committed any.
    pub fn committed(&self, group: &str) -> Option<i64> {
        let offsets = self.consumer(group).committed_offsets(self.partitions(), WAIT).unwrap();
        let offsets = offsets.to_topic_map().into_values().filter_map(Offset::to_raw);
        offsets.filter(|offset| *offset >= 0).reduce(|sum, offset| sum + offset)
    }
}

/// `{"n":0}` and so on, over the partitions in turn.
pub fn numbers(range: std::ops::Range<i32>) -> impl Iterator<Item = Record> {
    range.map(|n| Record { partition: n % PARTITIONS, ..Record::of(format!(r#"{{"n":{n}}}"#)) })
}
