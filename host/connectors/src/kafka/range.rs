//! Where a scan starts in each partition, and where it ends.

use std::time::Duration;

use udfkit_sql::{Error, Result};

use super::Offsets;
use super::properties::Properties;
use super::topics::Topics;
use crate::connector::{IDLE_TIMEOUT, WATERMARK_OPTIONS};
use crate::options::Options;

pub const START: &str = "scan.startup.mode";
pub const RESET: &str = "properties.auto.offset.reset";
const LAST_RECORDS: &str = "udfkit.scan.last-records";
const DEFAULT_DISCOVERY: Duration = Duration::from_secs(300);

pub struct Range {
    pub start: Position,
    pub end: Option<Position>,
    /// Where to go on when there is no offset, or its record is gone. None makes that an error.
    pub reset: Option<Position>,
    /// How often an unbounded scan looks for new partitions and topics.
    pub discovery: Option<Duration>,
    pub idle_timeout: Option<Duration>,
}

#[derive(Clone, PartialEq)]
pub enum Position {
    Earliest,
    Latest,
    /// So many offsets before the end.
    BeforeLatest(u32),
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
        let last = options.number(LAST_RECORDS, "a whole number", |_| true)?;
        let start =
            last.map(Position::BeforeLatest).or(start).unwrap_or(match has_group && !is_upsert {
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
            idle_timeout: options.duration(IDLE_TIMEOUT)?,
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
