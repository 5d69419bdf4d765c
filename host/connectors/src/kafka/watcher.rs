//! Hears what a client's threads have to report, and says why the brokers cannot be reached.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::{DeliveryResult, Message};
use rdkafka::producer::ProducerContext;
use tokio::sync::watch;
use udfkit_sql::Error;

use super::cluster::REQUEST_TIMEOUT;
use super::faults::unwritable;
use super::properties::{BROKERS_VARIABLE, PREFIX, Properties};

const BETWEEN_WARNINGS: Duration = Duration::from_secs(30);

pub struct Watcher {
    pub brokers: String,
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

    pub fn note_answer(&self) {
        self.state.lock().has_connected = true;
    }

    /// Only the first is kept.
    pub fn note_loss(&self, error: impl FnOnce() -> Error) {
        self.loss.send_modify(|first| _ = first.get_or_insert_with(error));
    }

    pub fn last_reason(&self) -> Option<String> {
        self.state.lock().trouble.clone().map(|(_, reason)| reason)
    }

    /// Whether the brokers have answered in a way that no further attempt will change.
    pub fn is_refused(&self) -> bool {
        let state = self.state.lock();
        !state.has_connected && matches!(state.trouble, Some((Code::Authentication | Code::SSL, _)))
    }

    pub fn unreachable(&self) -> Error {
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
            None => {
                error.with_note(format!("no answer came within {} s", REQUEST_TIMEOUT.as_secs()))
            }
        }
    }
}

impl ClientContext for Watcher {
    /// All else that matters also comes as an error.
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        if facility == "OFFSET" {
            let message = message.split_once("]: ").map_or(message, |(_thread, rest)| rest);
            log::warn!(target: "udfkit", "a scan's next record is not in its topic, so it goes on elsewhere: {message}");
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let mut state = self.state.lock();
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
            self.note_loss(|| unwritable(message.topic(), message.payload_len(), error));
        }
    }
}
