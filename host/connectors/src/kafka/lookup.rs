//! Asks the brokers which offsets the edges of a range stand for.

use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaResult;
use rdkafka::{Offset, TopicPartitionList};
use udfkit_sql::{Error, Result};

use super::cluster::Cluster;
use super::faults::failed;
use super::range::{Position, RESET, Range};
use super::watcher::Watcher;
use super::{Offsets, Partition};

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
            Position::BeforeLatest(count) => {
                let ends = self.offsets(&Position::Latest, partitions)?;
                self.fill_at(Offset::Beginning, partitions, &mut offsets)?;
                for (partition, end) in ends {
                    let start = offsets.entry(partition).or_default();
                    *start = (end - i64::from(*count)).max(*start);
                }
            }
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

fn list<'p>(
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
