//! Where a scan starts in each partition, and where it ends.

use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaResult;
use rdkafka::{Offset, TopicPartitionList};

use super::client::{Cluster, Watcher, failed};
use super::properties::Properties;
use super::topics::Topics;
use super::{Offsets, Partition};
use crate::connectors::WATERMARK_OPTIONS;
use crate::connectors::options::Options;
use crate::error::{Error, Result};

const START: &str = "scan.startup.mode";
const RESET: &str = "properties.auto.offset.reset";
const DEFAULT_DISCOVERY: Duration = Duration::from_secs(300);

pub struct Range {
    pub start: Position,
    pub end: Option<Position>,
    /// Where to go on when there is no offset, or its record is gone. None makes that an error.
    reset: Option<Position>,
    /// How often an unbounded scan looks for new partitions and topics.
    pub discovery: Option<Duration>,
}

#[derive(Clone, PartialEq)]
pub enum Position {
    Earliest,
    Latest,
    /// The group's committed offsets.
    Group,
    /// At the first record from these milliseconds since 1970 on.
    Timestamp(i64),
    Specific(Offsets),
}

impl Range {
    pub fn new(
        is_upsert: bool,
        topics: &Topics,
        properties: &Properties,
        options: &mut Options,
    ) -> Result<Self> {
        options.ignore(WATERMARK_OPTIONS);
        options.number::<u32>("scan.parallelism", "a positive number", |count| *count > 0)?;
        let has_group = properties.group.is_some();
        let read =
            |edge, first, options: &mut _| Position::new(edge, first, topics, has_group, options);
        if is_upsert && options.is_given(START) {
            let error =
                Error::new(format!("an 'upsert-kafka' table has no '{START}', as in Flink"))
                    .with_note(
                        "it is always read from its start, since any record may be a key's last",
                    );
            return Err(options.at_value(START, error));
        }
        let start = if is_upsert { None } else { read("startup", "earliest-offset", options)? };
        let start = start.unwrap_or(match has_group && !is_upsert {
            true => Position::Group,
            false => Position::Earliest,
        });
        let reset = match options.choice(RESET, &["earliest", "latest", "none"])? {
            _ if start != Position::Group => Some(Position::Earliest),
            Some("earliest") => Some(Position::Earliest),
            Some("latest") => Some(Position::Latest),
            _ => None,
        };
        let discovery = options.duration("scan.topic-partition-discovery.interval")?;
        Ok(Self {
            start,
            end: read("bounded", "unbounded", options)?,
            reset,
            discovery: Some(discovery.unwrap_or(DEFAULT_DISCOVERY))
                .filter(|every| !every.is_zero()),
        })
    }

    /// As librdkafka's `auto.offset.reset`.
    pub fn reset(&self) -> &'static str {
        match self.reset {
            Some(Position::Latest) => "latest",
            Some(_) => "earliest",
            None => "error",
        }
    }
}

impl Position {
    /// Reads `scan.{edge}.mode`. Its `first` choice is the one that the other edge lacks.
    fn new(
        edge: &str,
        first: &'static str,
        topics: &Topics,
        has_group: bool,
        options: &mut Options,
    ) -> Result<Option<Self>> {
        let [mode, millis, specific] = ["mode", "timestamp-millis", "specific-offsets"]
            .map(|name| format!("scan.{edge}.{name}"));
        options.ignore(&[&millis, &specific]);
        let choices = [first, "latest-offset", "group-offsets", "timestamp", "specific-offsets"];
        let needs = |options: &Options, what: &str| {
            Err(options.at_value(&mode, Error::new(format!("this '{mode}' needs {what}"))))
        };
        Ok(match options.mode(&mode, &choices)? {
            Some("earliest-offset") => Some(Self::Earliest),
            Some("latest-offset") => Some(Self::Latest),
            Some("group-offsets") if has_group => Some(Self::Group),
            Some("group-offsets") => return needs(options, "'properties.group.id'"),
            Some("timestamp") => {
                options.require(&millis, "1700000000000")?;
                let expected = "a number of milliseconds since 1970";
                options.number(&millis, expected, |millis| *millis >= 0)?.map(Self::Timestamp)
            }
            Some("specific-offsets") => {
                const EXAMPLE: &str = "partition:0,offset:42;partition:1,offset:300";
                let Some(topic) = topics.only() else {
                    return needs(options, "a table of one topic");
                };
                options.require(&specific, EXAMPLE)?;
                let parse = |text: &str| specific_offsets(topic, text).map(Self::Specific);
                options.parsed(&specific, &format!("like '{EXAMPLE}'"), parse)?
            }
            _ => None,
        })
    }
}

fn specific_offsets(topic: &str, text: &str) -> Option<Offsets> {
    let entry = |entry: &str| {
        let (partition, offset) = entry.split_once(',')?;
        let partition = partition.trim().strip_prefix("partition:")?.parse().ok()?;
        let offset = offset.trim().strip_prefix("offset:")?.parse().ok().filter(|at| *at >= 0)?;
        Some(((topic.to_owned(), partition), offset))
    };
    text.trim_end().trim_end_matches(';').split(';').map(entry).collect()
}

/// Asks the brokers which offsets the edges of a range stand for.
pub struct Lookup<'l> {
    pub cluster: &'l Cluster<'l>,
    pub consumer: &'l BaseConsumer<Watcher>,
    pub group: Option<&'l str>,
}

impl Lookup<'_> {
    /// What a position leaves open is filled as in Flink.
    pub fn offsets(&self, position: &Position, partitions: &[Partition]) -> Result<Offsets> {
        let mut offsets = Offsets::new();
        match position {
            Position::Earliest => self.fill_at(Offset::Beginning, partitions, &mut offsets)?,
            Position::Latest => self.fill_at(Offset::End, partitions, &mut offsets)?,
            Position::Group => self.fill_committed(partitions, &mut offsets)?,
            Position::Timestamp(millis) => {
                // Asked first, so that a record that comes between the two questions is not passed.
                let ends = self.offsets(&Position::Latest, partitions)?;
                self.fill_at(Offset::Offset(*millis), partitions, &mut offsets)?;
                offsets = ends.into_iter().chain(offsets).collect();
            }
            Position::Specific(given) => {
                if let Some((topic, number)) = given.keys().find(|p| !partitions.contains(p)) {
                    return Err(Error::new(format!("the topic {topic} has no partition {number}"))
                        .with_note(format!("it has {}, counted from 0", partitions.len())));
                }
                offsets.clone_from(given);
                self.fill_committed(partitions, &mut offsets)?;
                self.fill_at(Offset::Beginning, partitions, &mut offsets)?;
            }
        }
        Ok(offsets)
    }

    /// Offsets for the partitions in which the group has none to start from.
    pub fn reset(
        &self,
        range: &Range,
        partitions: &[Partition],
        known: &Offsets,
    ) -> Result<Offsets> {
        match (&range.reset, &missing(partitions, known)[..]) {
            (_, []) => Ok(Offsets::new()),
            (Some(position), missing) => self.offsets(position, missing),
            (None, [first, ..]) => Err(self
                .uncommitted(first)
                .with_help(format!("add '{RESET}' = 'earliest' or 'latest', for the first run"))),
        }
    }

    pub fn ends(&self, end: &Position, partitions: &[Partition]) -> Result<Offsets> {
        let ends = self.offsets(end, partitions)?;
        missing(partitions, &ends).first().map_or(Ok(ends), |first| Err(self.uncommitted(first)))
    }

    fn uncommitted(&self, (topic, number): &Partition) -> Error {
        let group = self.group.unwrap_or_default();
        Error::new(format!(
            "the group '{group}' has no offset in partition {number} of the topic {topic}"
        ))
    }

    fn fill_at(&self, at: Offset, partitions: &[Partition], offsets: &mut Offsets) -> Result<()> {
        self.fill("look up offsets", at, partitions, offsets, |list, timeout| {
            self.consumer.offsets_for_times(list, timeout)
        })
    }

    fn fill_committed(&self, partitions: &[Partition], offsets: &mut Offsets) -> Result<()> {
        let Some(group) = self.group else { return Ok(()) };
        let action = format!("read the offsets of the group '{group}'");
        self.fill(&action, Offset::Invalid, partitions, offsets, |list, timeout| {
            self.consumer.committed_offsets(list, timeout)
        })
    }

    /// Adds the answers for the partitions that have no offset yet.
    fn fill(
        &self,
        action: &str,
        at: Offset,
        partitions: &[Partition],
        offsets: &mut Offsets,
        question: impl Fn(TopicPartitionList, Duration) -> KafkaResult<TopicPartitionList>,
    ) -> Result<()> {
        let wanted = missing(partitions, offsets);
        if wanted.is_empty() {
            return Ok(());
        }
        let answer = self.cluster.ask(|timeout| {
            let answer = question(list(wanted.iter().map(|partition| (partition, at)))?, timeout)?;
            answer.elements().iter().try_for_each(|element| element.error())?;
            Ok(offsets_in(&answer))
        })?;
        offsets.extend(answer.map_err(|error| failed(action, &error))?);
        Ok(())
    }
}

fn missing(partitions: &[Partition], offsets: &Offsets) -> Vec<Partition> {
    partitions.iter().filter(|partition| !offsets.contains_key(partition)).cloned().collect()
}

pub fn list<'p>(
    offsets: impl IntoIterator<Item = (&'p Partition, Offset)>,
) -> KafkaResult<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for ((topic, number), offset) in offsets {
        list.add_partition(topic, *number).set_offset(offset)?;
    }
    Ok(list)
}

pub fn list_of(offsets: &Offsets) -> KafkaResult<TopicPartitionList> {
    list(offsets.iter().map(|(partition, &offset)| (partition, Offset::Offset(offset))))
}

pub fn offsets_in(list: &TopicPartitionList) -> Offsets {
    let known = |(partition, offset)| match offset {
        Offset::Offset(offset) => Some((partition, offset)),
        _ => None,
    };
    list.to_topic_map().into_iter().filter_map(known).collect()
}
