//! Asks the brokers about topics, patiently but not for ever.

use std::thread;
use std::time::{Duration, Instant};

use rdkafka::client::Client;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use udfkit_sql::{Error, Result};

use super::Partition;
use super::faults::{failed, is_silence, may_pass};
use super::topics::Topics;
use super::watcher::Watcher;

/// How long a question is asked again before the statement fails.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_ATTEMPT: Duration = Duration::from_millis(500);

/// A client, for the questions that come before the first record.
pub struct Cluster<'c> {
    pub client: &'c Client<Watcher>,
    /// Hands the client's reports to its watcher.
    pub serve: &'c dyn Fn(),
}

impl Cluster<'_> {
    /// Asks until the answer is one that will not pass. The outer error is for no answer at all.
    pub fn ask<T>(&self, question: impl Fn(Duration) -> KafkaResult<T>) -> Result<KafkaResult<T>> {
        self.ask_within(REQUEST_TIMEOUT, question)
    }

    fn ask_within<T>(
        &self,
        patience: Duration,
        question: impl Fn(Duration) -> KafkaResult<T>,
    ) -> Result<KafkaResult<T>> {
        let (watcher, deadline) = (self.client.context(), Instant::now() + patience);
        let mut timeout = FIRST_ATTEMPT;
        loop {
            let answer = question(timeout);
            (self.serve)();
            let code = answer.as_ref().err().and_then(KafkaError::rdkafka_error_code);
            let left = deadline.saturating_duration_since(Instant::now());
            match code {
                Some(code) if is_silence(code) && (left.is_zero() || watcher.is_refused()) => {
                    return Err(watcher.unreachable(patience));
                }
                Some(code) if may_pass(code) && !left.is_zero() => {
                    timeout = left.min(if is_silence(code) { timeout * 2 } else { timeout });
                    thread::sleep(Duration::from_millis(50));
                }
                _ => {
                    watcher.note_answer();
                    return Ok(answer);
                }
            }
        }
    }

    /// `creates` says whether asking for a topic makes it, if the brokers allow that.
    pub fn partitions(&self, topics: &Topics, creates: bool) -> Result<Vec<Partition>> {
        let names = match topics {
            Topics::Named(names) => names.clone(),
            Topics::Matching(_) => self
                .topic_names(REQUEST_TIMEOUT)?
                .into_iter()
                .filter(|name| topics.includes(name))
                .collect(),
        };
        let mut partitions = Vec::new();
        for topic in names {
            let count = self.partition_count(&topic, creates)?;
            partitions.extend((0..count).map(|number| (topic.clone(), number)));
        }
        Ok(partitions)
    }

    /// False only if the brokers keep saying that the topic does not exist.
    pub fn may_still_have(&self, topic: &str) -> bool {
        let is_unknown = KafkaError::MetadataFetch(Code::UnknownTopicOrPartition);
        !self.ask_for_partitions(topic, true).is_ok_and(|answer| answer == Err(is_unknown))
    }

    /// Without Kafka's own topics, as in Java.
    pub fn topic_names(&self, patience: Duration) -> Result<Vec<String>> {
        const INTERNAL: [&str; 3] =
            ["__consumer_offsets", "__share_group_state", "__transaction_state"];
        let all = self.ask_within(patience, |timeout| self.client.fetch_metadata(None, timeout))?;
        let all = all.map_err(|error| failed("list the topics", &error))?;
        let names = all.topics().iter().map(|topic| topic.name().to_owned());
        let mut names: Vec<_> = names.filter(|name| !INTERNAL.contains(&name.as_str())).collect();
        names.sort();
        Ok(names)
    }

    /// Unless it `insists`, a topic that is unknown has no count.
    fn ask_for_partitions(&self, topic: &str, insists: bool) -> Result<KafkaResult<Option<i32>>> {
        self.ask(|timeout| {
            let metadata = self.client.fetch_metadata(Some(topic), timeout)?;
            let found = metadata.topics().first();
            match found.map_or(Some(Code::UnknownTopicOrPartition), |t| t.error().map(Code::from)) {
                Some(Code::UnknownTopicOrPartition) if !insists => Ok(None),
                Some(code) => Err(KafkaError::MetadataFetch(code)),
                None => Ok(found.map(|topic| topic.partitions().len() as i32)),
            }
        })
    }

    fn partition_count(&self, topic: &str, creates: bool) -> Result<i32> {
        let brokers = &self.client.context().brokers;
        match self.ask_for_partitions(topic, creates)? {
            Ok(Some(count)) => Ok(count),
            Ok(None) | Err(KafkaError::MetadataFetch(Code::UnknownTopicOrPartition)) => {
                let error = Error::new(format!("Kafka at {brokers} has no topic '{topic}'"));
                Err(match creates {
                    true => {
                        error.with_help("create it first, since the brokers or 'properties.allow.auto.create.topics' forbid that here")
                    }
                    false => error.with_choices(topic, "its topics are", self.topic_names(REQUEST_TIMEOUT)?),
                })
            }
            Err(error) => Err(failed(&format!("open the topic {topic} at {brokers}"), &error)),
        }
    }
}
