//! What consumers and producers share: reaching the brokers, and saying why that failed.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use rdkafka::ClientContext;
use rdkafka::client::Client;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::{DeliveryResult, Message};
use rdkafka::producer::ProducerContext;
use tokio::sync::watch;

use super::Partition;
use super::properties::{BROKERS_VARIABLE, PREFIX, Properties};
use super::topics::Topics;
use crate::error::{Error, Result};

/// How long a question is asked again before the statement fails.
pub const PATIENCE: Duration = Duration::from_secs(10);
const FIRST_ATTEMPT: Duration = Duration::from_millis(500);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(30);

/// Hears what librdkafka's threads have to report.
pub struct Watcher {
    brokers: String,
    protocol: String,
    /// Why a record that a producer had taken will never arrive.
    pub loss: watch::Sender<Option<Error>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The last thing that went wrong, in librdkafka's words.
    trouble: Option<(Code, String)>,
    has_connected: bool,
    is_cut_off: bool,
    last_warning: Option<Instant>,
}

impl Watcher {
    pub fn new(properties: &Properties) -> Self {
        Self {
            brokers: properties.brokers.clone(),
            protocol: properties.protocol().to_owned(),
            loss: watch::Sender::default(),
            state: Mutex::default(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn last_reason(&self) -> Option<String> {
        self.state().trouble.clone().map(|(_, reason)| reason)
    }

    /// Whether the brokers have answered in a way that no further attempt will change.
    fn is_refused(&self) -> bool {
        let state = self.state();
        !state.has_connected && matches!(state.trouble, Some((Code::Authentication | Code::SSL, _)))
    }

    fn unreachable(&self) -> Error {
        let (Self { brokers, protocol, .. }, trouble) = (self, self.state().trouble.clone());
        let (what, help) = match trouble {
            Some((Code::Authentication, _)) => (
                "log in to",
                format!(
                    "check KAFKA_USER, KAFKA_PASSWORD and KAFKA_SASL_MECHANISM, or '{PREFIX}sasl.jaas.config'"
                ),
            ),
            Some((Code::SSL, _)) => (
                "set up TLS with",
                format!(
                    "KAFKA_CERT or '{PREFIX}ssl.truststore.location' names the certificate to trust"
                ),
            ),
            _ => (
                "reach",
                format!(
                    "check {BROKERS_VARIABLE} or '{PREFIX}bootstrap.servers', and that the brokers speak {protocol}"
                ),
            ),
        };
        let error = Error::of_service(format!("cannot {what} Kafka at {brokers}")).with_help(help);
        match trouble {
            Some((_, reason)) => error.with_note(reason),
            None => error.with_note(format!("no answer came within {} s", PATIENCE.as_secs())),
        }
    }
}

impl ClientContext for Watcher {
    /// What matters also comes as an error.
    fn log(&self, _: RDKafkaLogLevel, _: &str, _: &str) {}

    fn error(&self, error: KafkaError, reason: &str) {
        let mut state = self.state();
        match error.rdkafka_error_code() {
            None | Some(Code::PartitionEOF) => {}
            Some(Code::AllBrokersDown) => state.is_cut_off = state.has_connected,
            Some(code) => {
                let reason = reason.split(" (after ").next().unwrap_or(reason);
                let is_due = state.last_warning.is_none_or(|at| at.elapsed() > BETWEEN_WARNINGS);
                if std::mem::take(&mut state.is_cut_off) && is_due {
                    state.last_warning = Some(Instant::now());
                    log::warn!(target: "udfkit", "waiting for Kafka at {} to come back: {reason}", self.brokers);
                }
                state.trouble = Some((code, reason.to_owned()));
            }
        }
    }
}

impl ConsumerContext for Watcher {}

impl ProducerContext for Watcher {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, message)) = result {
            let error = || unwritable(message.topic(), message.payload_len(), error);
            self.loss.send_modify(|first| _ = first.get_or_insert_with(error));
        }
    }
}

/// A client, for the questions that come before the first record.
pub struct Cluster<'c> {
    pub client: &'c Client<Watcher>,
    /// Hands the client's reports to its watcher.
    pub serve: &'c dyn Fn(),
}

impl Cluster<'_> {
    /// Asks until the answer is one that will not pass. The outer error is for no answer at all.
    pub fn ask<T>(&self, question: impl Fn(Duration) -> KafkaResult<T>) -> Result<KafkaResult<T>> {
        let (watcher, deadline) = (self.client.context(), Instant::now() + PATIENCE);
        let mut timeout = FIRST_ATTEMPT;
        loop {
            let answer = question(timeout);
            (self.serve)();
            let code = answer.as_ref().err().and_then(KafkaError::rdkafka_error_code);
            let left = deadline.saturating_duration_since(Instant::now());
            match code {
                Some(code) if is_silence(code) && (left.is_zero() || watcher.is_refused()) => {
                    return Err(watcher.unreachable());
                }
                Some(code) if may_pass(code) && !left.is_zero() => {
                    timeout = left.min(if is_silence(code) { timeout * 2 } else { timeout });
                    thread::sleep(Duration::from_millis(50));
                }
                _ => {
                    watcher.state().has_connected = true;
                    return Ok(answer);
                }
            }
        }
    }

    /// `creates` says whether asking for a topic makes it, if the brokers allow that.
    pub fn partitions(&self, topics: &Topics, creates: bool) -> Result<Vec<Partition>> {
        let names = match topics {
            Topics::Named(names) => names.clone(),
            Topics::Matching(_) => {
                self.topic_names()?.into_iter().filter(|name| topics.includes(name)).collect()
            }
        };
        let mut partitions = Vec::new();
        for topic in names {
            let count = self.partition_count(&topic, creates)?;
            partitions.extend((0..count).map(|number| (topic.clone(), number)));
        }
        Ok(partitions)
    }

    /// Without Kafka's own topics, as in Java.
    fn topic_names(&self) -> Result<Vec<String>> {
        const INTERNAL: [&str; 3] =
            ["__consumer_offsets", "__share_group_state", "__transaction_state"];
        let all = self.ask(|timeout| self.client.fetch_metadata(None, timeout))?;
        let all = all.map_err(|error| failed("list the topics", &error))?;
        let names = all.topics().iter().map(|topic| topic.name().to_owned());
        let mut names: Vec<_> = names.filter(|name| !INTERNAL.contains(&name.as_str())).collect();
        names.sort();
        Ok(names)
    }

    fn partition_count(&self, topic: &str, creates: bool) -> Result<i32> {
        let count = self.ask(|timeout| {
            let metadata = self.client.fetch_metadata(Some(topic), timeout)?;
            let found = metadata.topics().first();
            match found.map_or(Some(Code::UnknownTopicOrPartition), |t| t.error().map(Code::from)) {
                Some(Code::UnknownTopicOrPartition) if !creates => Ok(None),
                Some(code) => Err(KafkaError::MetadataFetch(code)),
                None => Ok(found.map(|topic| topic.partitions().len() as i32)),
            }
        })?;
        let brokers = &self.client.context().brokers;
        match count {
            Ok(Some(count)) => Ok(count),
            Ok(None) | Err(KafkaError::MetadataFetch(Code::UnknownTopicOrPartition)) => {
                let error = Error::new(format!("Kafka at {brokers} has no topic '{topic}'"));
                Err(match creates {
                    true => {
                        error.with_help("create it, since these brokers do not do that unasked")
                    }
                    false => error.with_choices(topic, "its topics are", self.topic_names()?),
                })
            }
            Err(error) => Err(failed(&format!("open the topic {topic}"), &error)),
        }
    }
}

fn is_silence(code: Code) -> bool {
    use Code::*;
    matches!(code, BrokerTransportFailure | OperationTimedOut | TimedOutQueue | AllBrokersDown)
        || matches!(code, Resolve | Authentication | SSL | NetworkException | RequestTimedOut)
}

/// Whether it is what brokers say while they start, or move a partition or a group.
pub fn may_pass(code: Code) -> bool {
    use Code::*;
    is_silence(code)
        || matches!(code, LeaderNotAvailable | NotLeaderForPartition | OffsetNotAvailable)
        || matches!(code, UnknownTopicOrPartition | UnknownPartition | FencedLeaderEpoch)
        || matches!(code, CoordinatorLoadInProgress | CoordinatorNotAvailable | NotCoordinator)
        || matches!(code, WaitingForCoordinator | UnstableOffsetCommit)
}

/// `action` follows "cannot".
pub fn failed(action: &str, error: &KafkaError) -> Error {
    let reason = match (error, error.rdkafka_error_code()) {
        // The rest of this error is the property's value, which may be a secret.
        (KafkaError::ClientConfig(_, reason, ..) | KafkaError::ClientCreation(reason), _) => {
            reason.clone()
        }
        (_, Some(code)) => code.to_string(),
        (_, None) => error.to_string(),
    };
    Error::of_service(format!("cannot {action}: {reason}"))
}

pub fn unwritable(topic: &str, bytes: usize, error: &KafkaError) -> Error {
    let failure = failed(&format!("write a record of {bytes} bytes to the topic {topic}"), error);
    match error.rdkafka_error_code() {
        Some(Code::MessageSizeTooLarge) => failure.with_help(format!(
            "raise '{PREFIX}max.request.size', and the topic's max.message.bytes"
        )),
        Some(Code::InvalidRecord) => {
            failure.with_note("a compacted topic takes only records with keys")
        }
        _ => failure,
    }
}
