//! What `SET` changes.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use log::LevelFilter;
use udfkit_runtime::{LOG_LEVEL, Limits, units};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::{Error, Result};

use crate::memory_limit;
use crate::paths::local_path;

pub const DEAD_LETTER_PATH: &str = "udfkit.dead-letter-path";
pub const ON_ERROR: &str = "udfkit.on-error";
pub const HIDE_ARGUMENTS: &str = "udfkit.hide-arguments";
pub const MEMORY_TABLE_SIZE: &str = "udfkit.memory-table.max-size";
pub const FOLLOW_MEMORY_TABLES: &str = "udfkit.memory-table.follow";
pub const STATE_SIZE: &str = "udfkit.state.max-size";
pub const NOT_NULL_ENFORCER: &str = "table.exec.sink.not-null-enforcer";
pub const JOB_PARAMETERS: &str = "pipeline.global-job-parameters";
pub const TIME_ZONE: &str = "table.local-time-zone";
pub const CHECKPOINT_INTERVAL: &str = "execution.checkpointing.interval";
/// Flink's name, then its older one.
pub const CHECKPOINT_FOLDER: [&str; 2] = ["execution.checkpointing.dir", "state.checkpoints.dir"];
pub const UPSERT_MATERIALIZE: &str = "table.exec.sink.upsert-materialize";
pub const RUNTIME_MODE: &str = "execution.runtime-mode";
const RESULT_MODE: &str = "sql-client.execution.result-mode";
const STATE_TTL: &str = "table.exec.state.ttl";
const IDLE_TIMEOUT: &str = "table.exec.source.idle-timeout";
pub const CURRENT_CATALOG: &str = "sql.current-catalog";
pub const CURRENT_DATABASE: &str = "sql.current-database";
pub const DRY_RUN: &str = "sql.dry-run";
pub const SNAPSHOT_MODE: &str = "sql.snapshot.mode";
pub const SCAN_START: &str = "sql.tables.scan.startup.mode";
pub const SCAN_END: &str = "sql.tables.scan.bounded.mode";

/// What Confluent Cloud calls some of Flink's settings.
const CONFLUENT_NAMES: [(&str, &str); 3] = [
    ("sql.local-time-zone", TIME_ZONE),
    ("sql.state-ttl", STATE_TTL),
    ("sql.tables.scan.idle-timeout", IDLE_TIMEOUT),
];

/// The settings that only Confluent Cloud has and that change answers. Each default comes first.
const CONFLUENT_CHOICES: &[(&str, &[&str])] = &[
    (DRY_RUN, &["false", "true"]),
    (SNAPSHOT_MODE, &["off", "now"]),
    (SCAN_START, &["earliest-offset", "latest-offset", "timestamp"]),
    (SCAN_END, &["unbounded", "latest-offset", "timestamp"]),
];

const DEFAULT_INTERVAL: Duration = Duration::from_secs(5);
/// Longer than any run, and short enough to add to an instant.
pub const NEVER: Duration = Duration::from_secs(1 << 30);

/// Flink's settings that change answers, and the values that the embedded engine can honour.
const CHOICES: &[(&str, &[&str])] = &[
    (NOT_NULL_ENFORCER, &["ERROR", "DROP"]),
    (RUNTIME_MODE, &["streaming", "batch", "automatic"]),
    ("table.exec.legacy-cast-behaviour", &["DISABLED"]),
    ("table.exec.sink.nested-constraint-enforcer", &["IGNORE"]),
    ("table.exec.sink.type-length-enforcer", &["IGNORE"]),
    ("table.sql-dialect", &["default"]),
];

const OWN_CHOICES: [(&str, &[&str]); 4] = [
    (ON_ERROR, &["fail", "null"]),
    (FOLLOW_MEMORY_TABLES, &["false", "true"]),
    (HIDE_ARGUMENTS, &["false", "true"]),
    (LOG_LEVEL, &["off", "error", "warn", "info", "debug", "trace"]),
];

/// Where a scan starts or ends.
#[derive(Clone, Copy)]
pub enum ScanEdge {
    Latest,
    /// At the first record from these milliseconds since 1970 on.
    Timestamp(i64),
}

#[derive(Clone, Debug, Default)]
pub struct Settings(BTreeMap<String, String>);

impl Settings {
    /// Any other key is accepted, as in Flink, since most only tune a cluster.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let mut choices = CHOICES.iter().chain(CONFLUENT_CHOICES);
        if let Some((_, choices)) = choices.find(|(known, _)| *known == key)
            && !choices.iter().any(|choice| choice.eq_ignore_ascii_case(value))
        {
            let error = Error::unsupported(format!("'{key}' = '{value}'"));
            return Err(error.with_help(format!("it can be '{}'", choices.join("' or '"))));
        }
        if key == JOB_PARAMETERS {
            parse_map(value)?;
        } else if [MEMORY_TABLE_SIZE, STATE_SIZE, memory_limit::SETTING].contains(&key) {
            parse_size(value)?;
        } else if flink_name(key) == TIME_ZONE {
            Zone::of_session(value)?;
        } else if flink_name(key) != key {
            parse_duration(key, value)?;
        } else if key == "sql.tables.initial-offset-from" {
            return Err(Error::unsupported(format!("'{key}'"))
                .with_help("a Kafka table goes on from the offsets of its 'properties.group.id'"));
        } else if key == DEAD_LETTER_PATH {
            local_path(value)?;
        } else if let Some((_, choices)) = OWN_CHOICES.iter().find(|(known, _)| *known == key) {
            if !choices.contains(&value.to_lowercase().as_str()) {
                let choices = choices.join("' or '");
                return Err(Error::new(format!("'{key}' must be '{choices}', and is '{value}'")));
            }
        } else if Limits::settings().any(|limit| limit == key) {
            Limits::default().set(key, value).map_err(|error| Error::new(error.to_string()))?;
        } else if key.starts_with("udfkit.") {
            let others = [DEAD_LETTER_PATH, MEMORY_TABLE_SIZE, STATE_SIZE, memory_limit::SETTING];
            let known =
                OWN_CHOICES.map(|(key, _)| key).into_iter().chain(others).chain(Limits::settings());
            let error = Error::new(format!("there is no setting '{key}'"));
            return Err(error.with_choices(key, "udfkit's settings are", known));
        }
        self.0.insert(flink_name(key).to_owned(), value.to_owned());
        Ok(())
    }

    /// Without a key, resets everything.
    pub fn reset(&mut self, key: Option<&str>) {
        self.0.retain(|known, _| key.is_some_and(|key| flink_name(key) != known));
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (&**key, &**value))
    }

    fn is(&self, key: &str, value: &str) -> bool {
        self.0.get(key).is_some_and(|set| set.eq_ignore_ascii_case(value))
    }

    pub fn is_batch_mode(&self) -> bool {
        self.is(RUNTIME_MODE, "batch") || self.is_snapshot()
    }

    /// Whether a query reads its tables as they are now, and then ends.
    pub fn is_snapshot(&self) -> bool {
        self.is(SNAPSHOT_MODE, "now")
    }

    /// Whether a table with no connector never ends, even while no `INSERT` feeds it.
    pub fn follows_memory_tables(&self) -> bool {
        self.is(FOLLOW_MEMORY_TABLES, "true") && !self.is_batch_mode()
    }

    /// Whether statements are only checked.
    pub fn is_dry_run(&self) -> bool {
        self.is(DRY_RUN, "true")
    }

    /// The default that the settings give to a table's option, such as `scan.startup.mode`.
    pub fn scan_option(&self, option: &str) -> Option<&str> {
        match format!("sql.tables.{option}") {
            key if key == SCAN_END && self.is_snapshot() && !self.is(SCAN_END, "timestamp") => {
                Some("latest-offset")
            }
            key => self.get(&key),
        }
    }

    /// `edge` is `startup` or `bounded`. None is a table's first row, or no end.
    pub fn scan_edge(&self, edge: &str) -> Result<Option<ScanEdge>> {
        let millis = format!("sql.tables.scan.{edge}.timestamp-millis");
        let mode = self.scan_option(&format!("scan.{edge}.mode")).map(str::to_lowercase);
        match (mode.as_deref(), self.get(&millis).and_then(|text| text.trim().parse().ok())) {
            (Some("latest-offset"), _) => Ok(Some(ScanEdge::Latest)),
            (Some("timestamp"), Some(millis)) => Ok(Some(ScanEdge::Timestamp(millis))),
            (Some("timestamp"), None) => Err(Error::new(format!(
                "the mode 'timestamp' needs a number of milliseconds since 1970 in '{millis}'"
            ))),
            _ => Ok(None),
        }
    }

    /// Whether a row with a NULL in a NOT NULL column is dropped, and not an error.
    pub fn drops_null_rows(&self) -> bool {
        self.is(NOT_NULL_ENFORCER, "DROP")
    }

    /// Whether a changelog may repeat a change, so that a key's new row replaces its old one.
    pub fn cdc_events_repeat(&self) -> bool {
        self.is("table.exec.source.cdc-events-duplicate", "true")
    }

    /// Whether a sink may keep the rows of each key, to show an earlier one when the last goes.
    pub fn materializes_upserts(&self) -> bool {
        !self.is(UPSERT_MATERIALIZE, "NONE")
    }

    /// It is checked only where it has an effect, so a script without Kafka may set anything.
    pub fn checkpoint_interval(&self) -> Result<Duration> {
        Ok(match self.duration(CHECKPOINT_INTERVAL)? {
            None => DEFAULT_INTERVAL,
            // In Flink that turns checkpoints off, which leaves the one at a clean stop.
            Some(Duration::ZERO) => NEVER,
            Some(interval) => interval.max(Duration::from_millis(10)),
        })
    }

    /// A path or a URI.
    pub fn checkpoint_folder(&self) -> Option<&str> {
        CHECKPOINT_FOLDER.iter().find_map(|key| self.get(key)).filter(|folder| !folder.is_empty())
    }

    /// How long an operator keeps the state of a key that does not change.
    pub fn state_ttl(&self) -> Result<Option<Duration>> {
        Ok(self.duration(STATE_TTL)?.filter(|ttl| !ttl.is_zero()))
    }

    /// How long a source without rows holds the watermark back. Zero is for ever.
    pub fn idle_timeout(&self) -> Result<Option<Duration>> {
        self.duration(IDLE_TIMEOUT)
    }

    fn duration(&self, key: &str) -> Result<Option<Duration>> {
        self.get(key).map(|text| parse_duration(key, text)).transpose()
    }

    pub fn job_name(&self) -> Option<&str> {
        self.get("pipeline.name")
    }

    /// In memory, state takes several times the size that it has in a checkpoint.
    pub fn state_limit(&self) -> ByteSize {
        self.size(STATE_SIZE).unwrap_or_else(|| ByteSize(memory_limit::available().0 / 10))
    }

    pub fn batch_memory_limit(&self) -> ByteSize {
        self.size(memory_limit::SETTING)
            .unwrap_or_else(|| ByteSize(memory_limit::available().0 / 2))
    }

    fn size(&self, key: &str) -> Option<ByteSize> {
        parse_size(self.0.get(key)?).ok()
    }

    /// Whether a bounded query runs as a stream too, and so gives its changes.
    pub fn streams_every_query(&self) -> bool {
        self.is(RESULT_MODE, "changelog") && !self.is_batch_mode()
    }

    pub fn tolerates_failed_calls(&self) -> bool {
        self.is(ON_ERROR, "null")
    }

    pub fn hides_arguments(&self) -> bool {
        self.is(HIDE_ARGUMENTS, "true")
    }

    pub fn log_level(&self) -> LevelFilter {
        self.get(LOG_LEVEL).and_then(|level| level.parse().ok()).unwrap_or(LevelFilter::Info)
    }

    pub fn dead_letter_path(&self) -> Option<PathBuf> {
        local_path(self.0.get(DEAD_LETTER_PATH).filter(|path| !path.is_empty())?).ok()
    }

    pub fn time_zone(&self) -> Zone {
        self.0.get(TIME_ZONE).and_then(|name| Zone::of_session(name).ok()).unwrap_or_default()
    }

    pub fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        // What it refuses is another kind of setting.
        self.0.iter().for_each(|(key, value)| _ = limits.set(key, value));
        limits
    }

    /// As in Flink, they are one setting, or else each is a setting under that one's key.
    pub fn job_parameters(&self) -> BTreeMap<String, String> {
        let single = |(key, value): (&String, &String)| {
            Some((key.strip_prefix(JOB_PARAMETERS)?.strip_prefix('.')?.to_owned(), value.clone()))
        };
        match self.0.get(JOB_PARAMETERS) {
            Some(all) => parse_map(all).unwrap_or_default(),
            None => self.0.iter().filter_map(single).collect(),
        }
    }

    pub fn memory_table_size(&self) -> ByteSize {
        self.size(MEMORY_TABLE_SIZE).unwrap_or(ByteSize::mib(128))
    }
}

/// The key itself, unless it is Confluent's name for one of Flink's.
pub fn flink_name(key: &str) -> &str {
    CONFLUENT_NAMES.iter().find(|(name, _)| *name == key).map_or(key, |(_, name)| name)
}

/// The key itself, unless Confluent Cloud has another name for it.
pub fn confluent_name(key: &str) -> &str {
    CONFLUENT_NAMES.iter().find(|(_, name)| *name == key).map_or(key, |(name, _)| name)
}

/// Whether the setting changes answers on Confluent Cloud, and Flink has nothing like it.
pub fn needs_confluent(key: &str, value: &str) -> bool {
    let differs = |default: &str| !default.eq_ignore_ascii_case(value);
    CONFLUENT_CHOICES.iter().any(|(known, choices)| *known == key && differs(choices[0]))
}

pub fn parse_duration(key: &str, text: &str) -> Result<Duration> {
    units::parse_duration(text).map(|duration| duration.min(NEVER)).ok_or_else(|| {
        Error::new(format!("'{key}' must be a duration, such as '10 s', and is '{text}'"))
    })
}

/// `key:value,key:value`
fn parse_map(text: &str) -> Result<BTreeMap<String, String>> {
    let entry = |entry: &str| match entry.split(':').collect::<Vec<_>>()[..] {
        [key, value] if !entry.contains(['\'', '"', '{']) => {
            Ok((key.trim().to_owned(), value.trim().to_owned()))
        }
        _ => Err(Error::new(format!(
            "'{JOB_PARAMETERS}' takes plain key:value pairs with commas between them"
        ))
        .with_help(format!("any other value needs its own SET '{JOB_PARAMETERS}.key' = 'value'"))),
    };
    text.split(',').filter(|entry| !entry.trim().is_empty()).map(entry).collect()
}

fn parse_size(text: &str) -> Result<ByteSize> {
    units::parse_size(text).map(ByteSize).ok_or_else(|| {
        Error::new(format!("'{text}' is not a size")).with_help("write one such as '512 mb'")
    })
}
