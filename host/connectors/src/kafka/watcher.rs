//! Hears what a client's threads have to report, and says why the brokers cannot be reached.

use std::fmt;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::DeliveryResult;
use rdkafka::producer::ProducerContext;
use rdkafka::statistics::{Partition, Statistics};
use udfkit_runtime::Logger;
use udfkit_sql::Error;

use super::properties::{BROKERS_VARIABLE, PREFIX, Properties};
use crate::http::BETWEEN_WARNINGS;

/// How long a partition's broker may be away before a scan says so.
const SILENCE: Duration = Duration::from_secs(4);

pub struct Watcher {
    pub brokers: String,
    protocol: String,
    logger: Logger,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The last thing that went wrong, in librdkafka's words.
    trouble: Option<(Code, String)>,
    has_connected: bool,
    is_cut_off: bool,
    last_trouble: Option<Instant>,
    last_warning: Option<Instant>,
    /// Since when some partition of a scan cannot be fetched.
    held_up_since: Option<Instant>,
    undelivered: Vec<Undelivered>,
}

/// A record that a producer had taken, and has given up on.
pub struct Undelivered {
    pub number: usize,
    pub code: Code,
}

impl Watcher {
    pub fn new(properties: &Properties) -> Self {
        Self {
            brokers: properties.brokers.clone(),
            protocol: properties.protocol().to_owned(),
            logger: Logger::default(),
            state: Mutex::default(),
        }
    }

    pub fn logging_to(self, logger: &Logger) -> Self {
        Self { logger: logger.clone(), ..self }
    }

    pub fn note_answer(&self) {
        self.state.lock().has_connected = true;
    }

    /// Goes on where the watcher of an earlier client has stopped.
    pub fn take_over(&self, earlier: &Self) {
        let (mut state, last_warning) = (self.state.lock(), earlier.state.lock().last_warning);
        (state.has_connected, state.last_warning) = (true, last_warning);
    }

    pub fn note_undelivered(&self, record: Undelivered) {
        self.state.lock().undelivered.push(record);
    }

    pub fn has_undelivered(&self) -> bool {
        !self.state.lock().undelivered.is_empty()
    }

    pub fn take_undelivered(&self) -> Vec<Undelivered> {
        std::mem::take(&mut self.state.lock().undelivered)
    }

    /// Says what it waits for, unless it has just said something.
    pub fn warn(&self, what: fmt::Arguments<'_>) {
        let mut state = self.state.lock();
        if state.last_warning.is_none_or(|at| at.elapsed() > BETWEEN_WARNINGS) {
            state.last_warning = Some(Instant::now());
            log::warn!(logger: self.logger, target: "udfkit", "waiting for Kafka at {} {what}", self.brokers);
        }
    }

    /// The last reason, if it may still hold. librdkafka repeats one every 30 s.
    pub fn recent_reason(&self) -> Option<String> {
        let is_recent =
            self.state.lock().last_trouble.is_some_and(|at| at.elapsed().as_secs() < 40);
        self.last_reason().filter(|_| is_recent)
    }

    pub fn last_reason(&self) -> Option<String> {
        self.state.lock().trouble.clone().map(|(_, reason)| reason)
    }

    /// Whether the brokers have answered in a way that no further attempt will change.
    pub fn is_refused(&self) -> bool {
        let state = self.state.lock();
        !state.has_connected && matches!(state.trouble, Some((Code::Authentication | Code::SSL, _)))
    }

    pub fn unreachable(&self, waited: Duration) -> Error {
        let (Self { brokers, protocol, .. }, trouble) = (self, self.state.lock().trouble.clone());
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
            None => error.with_note(format!("no answer came within {} s", waited.as_secs_f32())),
        }
    }
}

impl ClientContext for Watcher {
    /// All else that matters also comes as an error.
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        if facility == "OFFSET" {
            let message = message.split_once("]: ").map_or(message, |(_thread, rest)| rest);
            log::warn!(logger: self.logger, target: "udfkit", "a scan's next record is not in its topic, so it goes on elsewhere: {message}");
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let mut state = self.state.lock();
        match error.rdkafka_error_code() {
            None | Some(Code::PartitionEOF) => {}
            Some(Code::AllBrokersDown) => state.is_cut_off = state.has_connected,
            Some(code) => {
                let reason = reason.split(" (after ").next().unwrap_or(reason);
                (state.trouble, state.last_trouble) =
                    (Some((code, reason.to_owned())), Some(Instant::now()));
                if std::mem::take(&mut state.is_cut_off) {
                    drop(state);
                    self.warn(format_args!("to come back: {reason}"));
                }
            }
        }
    }

    fn stats(&self, statistics: Statistics) {
        let (obstacle, mut state) = (obstacle(&statistics), self.state.lock());
        let since = *state.held_up_since.get_or_insert_with(Instant::now);
        state.held_up_since.take_if(|_| obstacle.is_none());
        drop(state);
        if let Some(obstacle) = obstacle.filter(|_| since.elapsed() >= SILENCE) {
            self.warn(format_args!("to give records: {obstacle}"));
        }
    }
}

/// Why a scan gets no records of a partition that it wants.
fn obstacle(statistics: &Statistics) -> Option<String> {
    let of_partition = |topic: &str, partition: &Partition| {
        let broker =
            statistics.brokers.values().find(|b| b.nodeid >= 0 && b.nodeid == partition.broker);
        let what = match broker {
            None => "has no leader".into(),
            Some(broker) if broker.state != "UP" => {
                format!("is on {}, which is down", broker.nodename)
            }
            Some(broker)
                if broker.waitresp_cnt > 0 && broker.rxidle > SILENCE.as_micros() as i64 =>
            {
                format!("is on {}, which does not answer", broker.nodename)
            }
            Some(_) => return None,
        };
        Some(format!("partition {} of the topic {topic} {what}", partition.partition))
    };
    statistics.topics.iter().find_map(|(name, topic)| {
        let mut wanted = topic
            .partitions
            .values()
            .filter(|partition| partition.desired && partition.fetchq_cnt == 0);
        wanted.find_map(|partition| of_partition(name, partition))
    })
}

impl ConsumerContext for Watcher {}

impl ProducerContext for Watcher {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, number: usize) {
        if let Err((error, _)) = result {
            let code = error.rdkafka_error_code().unwrap_or(Code::Fail);
            self.note_undelivered(Undelivered { number, code });
        }
    }
}
