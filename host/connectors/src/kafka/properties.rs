//! Turns a table's `properties.*`, which are the Java client's, into librdkafka's.

use std::collections::BTreeMap;

use rdkafka::ClientConfig;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::KafkaError;
use rdkafka::types::RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN;
use udfkit_sql::{Error, Result};

use super::login;
use crate::options::{Options, Variables};
use crate::tls::Tls;

pub const PREFIX: &str = "properties.";
pub const BROKERS_VARIABLE: &str = "KAFKA_BOOTSTRAP_SERVERS";
const BROKERS: &str = "bootstrap.servers";
const PRODUCER_QUEUE: &str = "queue.buffering.max.kbytes";
const DEFAULT_PRODUCER_QUEUE: &str = "32768";

/// Java's names and librdkafka's aliases, each with the one name that is used here.
const RENAMED: &[(&str, &str)] = &[
    ("client.id.prefix", "client.id"),
    ("fetch.max.wait.ms", "fetch.wait.max.ms"),
    ("max.in.flight", "max.in.flight.requests.per.connection"),
    ("message.send.max.retries", "retries"),
    ("message.timeout.ms", "delivery.timeout.ms"),
    ("request.required.acks", "acks"),
    ("max.request.size", "message.max.bytes"),
    ("receive.buffer.bytes", "socket.receive.buffer.bytes"),
    ("send.buffer.bytes", "socket.send.buffer.bytes"),
];
/// Offsets are committed at checkpoints, no group is ever joined, and there are no metrics.
const WITHOUT_EFFECT: &[&str] = &[
    "auto.commit.interval.ms",
    "enable.auto.commit",
    "heartbeat.interval.ms",
    "max.poll.interval.ms",
    "session.timeout.ms",
    "register.consumer.metrics",
];
/// librdkafka knows these, and each would undo something that the connector promises.
const RESERVED: &[&str] = &[
    "delivery.report.only.error",
    "enable.auto.offset.store",
    "enable.partition.eof",
    "metadata.broker.list",
    "partitioner",
    "plugin.library.paths",
    "transactional.id",
];
/// To suggest when a name is wrong.
const COMMON: &[&str] = &[
    "acks",
    "auto.offset.reset",
    BROKERS,
    "compression.type",
    "group.id",
    "isolation.level",
    "linger.ms",
    "sasl.jaas.config",
    "sasl.mechanism",
    "security.protocol",
];

const CONSUMER_DEFAULTS: &[(&str, &str)] = &[
    // Java's defaults.
    ("check.crcs", "true"),
    ("isolation.level", "read_uncommitted"),
    // A full queue is looked at again this soon. The default of a second would starve the query.
    ("fetch.queue.backoff.ms", "10"),
    // A fetch is held whole and decompressed. A record that is larger still comes through.
    ("fetch.max.bytes", "2097152"),
    ("queued.max.messages.kbytes", "16384"),
    ("queued.min.messages", "50000"),
    // They show the partitions whose broker is away.
    ("statistics.interval.ms", "2000"),
];
const PRODUCER_DEFAULTS: &[(&str, &str)] = &[
    // Java's defaults.
    ("message.max.bytes", "1048576"),
    ("partitioner", "murmur2_random"),
    (PRODUCER_QUEUE, DEFAULT_PRODUCER_QUEUE),
    // A broker that is away is waited for.
    ("delivery.timeout.ms", "0"),
    ("delivery.report.only.error", "true"),
];

#[derive(Clone, PartialEq)]
pub struct Properties {
    pub brokers: String,
    pub group: Option<String>,
    /// Whether an `INSERT` commits the group's offsets.
    pub commits: bool,
    pub max_batch_records: usize,
    /// By librdkafka's names.
    native: BTreeMap<String, String>,
}

impl Properties {
    /// For a table that connects to nothing, and so needs no address and no credentials.
    pub fn offline(options: &mut Options) -> Self {
        let group = options.below(PREFIX).remove("group.id");
        let (brokers, native) = Default::default();
        Self { brokers, group, commits: false, max_batch_records: usize::MAX, native }
    }

    pub fn new(options: &mut Options, variables: &Variables) -> Result<Self> {
        let key = |name: &str| format!("{PREFIX}{name}");
        let positive = |count: &usize| *count > 0;
        let records = options.number(&key("max.poll.records"), "a positive number", positive)?;
        let commits = options.flag_or(&key("commit.offsets.on.checkpoint"), true)?;
        let mut native = login::properties(options, variables)?;
        let brokers = brokers(options, variables)?;
        let group = options.get(&key("group.id")).filter(|group| !group.is_empty());

        let read_elsewhere = |name: &str| {
            const OWN: [&str; 5] = [
                BROKERS,
                "auto.offset.reset",
                "commit.offsets.on.checkpoint",
                "group.id",
                "max.poll.records",
            ];
            let is_tls = name.strip_prefix("ssl.").is_some_and(|n| Tls::OPTIONS.contains(&n));
            is_tls || OWN.iter().chain(login::OPTIONS).chain(WITHOUT_EFFECT).any(|n| *n == name)
        };
        for (name, value) in options.below(PREFIX).into_iter().filter(|(n, _)| !read_elsewhere(n)) {
            let translated = translated(&name, value);
            native.extend(translated.map_err(|error| options.at_value(&key(&name), error))?);
        }
        let max_batch_records = records.unwrap_or(usize::MAX);
        Ok(Self { brokers, commits: commits && group.is_some(), group, max_batch_records, native })
    }

    pub fn protocol(&self) -> &str {
        self.native.get("security.protocol").map_or("PLAINTEXT", String::as_str)
    }

    pub fn producer_queue_bytes(&self) -> usize {
        let given = self.native.get(PRODUCER_QUEUE).map_or(DEFAULT_PRODUCER_QUEUE, String::as_str);
        given.parse().map_or(usize::MAX, |kibibytes: usize| kibibytes * 1024)
    }

    pub fn producer_batch_bytes(&self) -> usize {
        self.number("batch.size").unwrap_or(1_000_000)
    }

    /// Whether the table says how often a record may be sent.
    pub fn limits_retries(&self) -> bool {
        self.number("retries").is_some_and(|retries| retries < i32::MAX as usize)
    }

    fn number(&self, name: &str) -> Option<usize> {
        self.native.get(name)?.trim().parse().ok()
    }

    /// `reset` says what to do when an offset is not in its partition.
    pub fn of_consumer(&self, reset: &str) -> ClientConfig {
        let mut config = self.over(CONSUMER_DEFAULTS);
        // librdkafka assigns no partitions without a group, even if nothing is ever committed.
        config.set("group.id", self.group.as_deref().unwrap_or("udfkit"));
        config.set("auto.offset.reset", reset).set("enable.partition.eof", "true");
        config.set("enable.auto.commit", "false").set("enable.auto.offset.store", "false");
        config.set("allow.auto.create.topics", "false");
        // It bounds only what is written, but must not exceed `fetch.max.bytes`.
        config.set("message.max.bytes", "1000");
        config
    }

    pub fn of_producer(&self) -> ClientConfig {
        let mut config = self.over(PRODUCER_DEFAULTS);
        // As in Java, it is on unless another property rules it out. It keeps retries in order.
        let is = |name, test: fn(i64) -> bool| {
            config.get(name).and_then(|v| v.parse().ok()).is_some_and(test)
        };
        let is_ruled_out = is("acks", |acks| acks >= 0)
            || is("retries", |retries| retries == 0)
            || is("max.in.flight.requests.per.connection", |requests| requests > 5);
        if !is_ruled_out && config.get("enable.idempotence").is_none() {
            config.set("enable.idempotence", "true");
        }
        config
    }

    pub fn of_admin(&self) -> ClientConfig {
        self.over(&[])
    }

    fn over(&self, defaults: &[(&str, &str)]) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set_log_level(RDKafkaLogLevel::Warning);
        config.set("client.id", "udfkit");
        config.extend(defaults.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())));
        config.extend(self.native.clone());
        config.set(BROKERS, &self.brokers);
        // As in Java, a first pause that is above the longest one is no mistake.
        for (first, longest) in [
            ("reconnect.backoff.ms", "reconnect.backoff.max.ms"),
            ("retry.backoff.ms", "retry.backoff.max.ms"),
        ] {
            let pause = self.number(longest).unwrap_or(1000).max(self.number(first).unwrap_or(0));
            config.set(longest, pause.to_string());
        }
        config
    }
}

fn brokers(options: &mut Options, variables: &Variables) -> Result<String> {
    let key = format!("{PREFIX}{BROKERS}");
    let source = if options.is_given(&key) { &format!("'{key}'") } else { BROKERS_VARIABLE };
    let list = options.get(&key).or_else(|| variables(BROKERS_VARIABLE)).unwrap_or_default();
    // Java ignores a protocol in front of an address, and librdkafka would go by it.
    let addresses = list.split(',').filter_map(|address| address.rsplit("://").next());
    let addresses: Vec<_> = addresses.map(str::trim).filter(|a| !a.is_empty()).collect();
    let is_valid = |address: &&str| {
        let is_host =
            |host: &str| host.chars().all(|c| c.is_alphanumeric() || ".-_[]:%".contains(c));
        address
            .rsplit_once(':')
            .is_some_and(|(host, port)| is_host(host) && port.parse::<u16>().is_ok())
    };
    let error = if addresses.is_empty() {
        Error::new("the table does not say where its Kafka brokers are")
            .with_help(format!("set {BROKERS_VARIABLE}, or add '{key}' = 'localhost:9092'"))
    } else if !addresses.iter().all(is_valid) {
        Error::new(format!(
            "{source} must be addresses such as localhost:9092, with commas between them"
        ))
    } else {
        return Ok(addresses.join(","));
    };
    Err(options.at_value(&key, error))
}

/// None if librdkafka does that in any case.
fn translated(name: &str, value: String) -> Result<Option<(String, String)>> {
    let unsupported = || Error::unsupported(format!("the Kafka property '{name}'"));
    let renamed = RENAMED.iter().find(|(java, _)| *java == name).map_or(name, |names| names.1);
    let (native, value) = match (renamed, value.trim()) {
        _ if RESERVED.contains(&name) => return Err(unsupported()),
        ("buffer.memory", bytes) => {
            let kibibytes = bytes.parse().map(|bytes: u64| bytes.div_ceil(1024).to_string());
            (PRODUCER_QUEUE, kibibytes.unwrap_or(value))
        }
        ("batch.size", "0") => (renamed, "1".into()),
        ("socket.receive.buffer.bytes" | "socket.send.buffer.bytes", "-1") => return Ok(None),
        ("ssl.endpoint.identification.algorithm", "") => (renamed, "none".into()),
        // OpenSSL takes the highest version that both sides have, from 1.2 on.
        ("ssl.protocol", "TLS" | "TLSv1.2" | "TLSv1.3") => return Ok(None),
        ("ssl.enabled.protocols", versions) if versions.contains("TLSv1.2") => return Ok(None),
        _ => (renamed, value),
    };
    match ClientConfig::new().set(native, &value).create_native_config() {
        Ok(_) => Ok(Some((native.to_owned(), value))),
        Err(KafkaError::ClientConfig(RD_KAFKA_CONF_UNKNOWN, ..)) => Err(unsupported()
            .with_note("it is misspelt, or only Java's client has it")
            .with_choices(name, "common ones are", COMMON)),
        Err(KafkaError::ClientConfig(_, reason, ..)) => {
            Err(Error::new(format!("'{PREFIX}{name}' is refused: {}", reason.trim_end())))
        }
        Err(_) => Err(Error::new(format!("'{PREFIX}{name}' holds a zero byte"))),
    }
}
