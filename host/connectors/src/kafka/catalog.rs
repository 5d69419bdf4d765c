//! A cluster's topics as tables, with their columns from a schema registry.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use udfkit_sql::{Error, Result};

use super::brokers::Brokers;
use super::cluster::REQUEST_TIMEOUT;
use super::inferred::InferredTable;
use super::properties::{BROKERS_VARIABLE, PREFIX, Properties};
use crate::formats::Inferred;
use crate::formats::registry::Registry;
use crate::job::Job;
use crate::options::Options;

const REGISTRY: &str = "schema-registry";
const THREADS: usize = 8;
/// How long an overview waits for the brokers, and then how long it goes on fetching schemas.
const OVERVIEW_PATIENCE: Duration = Duration::from_secs(3);
/// An overview keeps a table this long, and longer for each topic, which spares the registry.
const KEPT: Duration = Duration::from_secs(3);
const KEPT_PER_TOPIC: Duration = Duration::from_millis(50);

/// Each topic, with its table or the reason why it has none, if that was looked up.
pub type TopicTables = BTreeMap<String, Option<Result<InferredTable>>>;

/// It connects only when it is asked, and then blocks.
pub struct KafkaCatalog {
    /// None in a test that has fixtures.
    brokers: Option<Brokers>,
    registry: Option<Registries>,
    /// The options that its tables take over.
    properties: BTreeMap<String, String>,
    registry_options: BTreeMap<String, String>,
    overview: Mutex<BTreeMap<String, Kept>>,
}

struct Registries {
    /// For a statement, which waits out the registry's faults.
    patient: Registry,
    hasty: Registry,
}

struct Kept {
    table: Result<InferredTable>,
    /// Whether the topic had a subject for its key, and one for its value.
    subjects: [bool; 2],
    since: Instant,
}

impl KafkaCatalog {
    pub fn new(options: &mut Options, job: &Job) -> Result<Self> {
        let (mut brokers, mut registry) = (None, None);
        if job.fixtures.is_none() {
            let key = format!("{PREFIX}bootstrap.servers");
            if !options.is_given(&key) && (job.variables)(BROKERS_VARIABLE).is_none() {
                return Err(Error::new("the catalog does not say where its Kafka brokers are")
                    .with_help(format!(
                        "set {BROKERS_VARIABLE}, or add '{key}' = 'localhost:9092'"
                    )));
            }
            brokers = Some(Brokers(Properties::new(options, &job.variables)?));
            let mut new = || Registry::if_named(REGISTRY, &job.variables, options);
            let both = new()?.zip(new()?);
            registry = both.map(|(patient, other)| Registries { patient, hasty: other.hasty() });
            // Before the options that are only passed on count as read.
            options.refuse_unread("catalog")?;
        }
        Ok(Self {
            brokers,
            registry,
            properties: options.below(PREFIX),
            registry_options: options.below(&format!("{REGISTRY}.")),
            overview: Mutex::default(),
        })
    }

    pub fn brokers(&self) -> Option<&Brokers> {
        self.brokers.as_ref()
    }

    /// The topics as they are now, with the tables of those that are `wanted`.
    pub fn tables(&self, wanted: &BTreeSet<String>) -> Result<TopicTables> {
        let Some(brokers) = &self.brokers else {
            return wanted.first().map_or(Ok(TopicTables::new()), |topic| {
                Err(Error::new(format!("a test with fixtures cannot infer the table `{topic}`"))
                    .with_help(
                        "declare it, such as with what SHOW CREATE TABLE gives in the shell",
                    ))
            });
        };
        let mut topics = topics(brokers, REQUEST_TIMEOUT)?;
        let wanted = wanted.iter().filter(|topic| topics.contains_key(*topic));
        let wanted = Vec::from_iter(wanted.map(String::as_str));
        let (compaction, registry) = (brokers.compaction(&wanted)?, self.registry.as_ref());
        let table = |topic| self.table(topic, &compaction, [registry.map(|it| &it.patient); 2]);
        let tables = in_parallel(&wanted, |topic| Some(table(topic)));
        topics.extend(tables.into_iter().map(|(topic, table)| (topic.into(), Some(table))));
        Ok(topics)
    }

    /// The topics as they are now, with their tables as they were a short while ago.
    ///
    /// What it does not get to in time is left for the next call.
    pub fn overview(&self) -> Result<TopicTables> {
        let Some(brokers) = &self.brokers else { return Ok(TopicTables::new()) };
        let mut topics = topics(brokers, OVERVIEW_PATIENCE)?;
        let registry = self.registry.as_ref().map(|it| &it.hasty);
        let subjects = match registry.map(Registry::subjects).transpose() {
            Ok(subjects) => subjects.unwrap_or_default(),
            Err(error) => {
                topics.values_mut().for_each(|table| *table = Some(Err(error.clone())));
                return Ok(topics);
            }
        };
        let subjects_of =
            |topic: &str| ["key", "value"].map(|it| subjects.contains(&format!("{topic}-{it}")));

        let mut kept = self.overview.lock();
        kept.retain(|topic, it| topics.contains_key(topic) && it.subjects == subjects_of(topic));
        let lifetime = KEPT + KEPT_PER_TOPIC * topics.len() as u32;
        let since = |topic: &str| kept.get(topic).map(|kept| kept.since);
        let mut due = Vec::from_iter(topics.keys().map(String::as_str));
        due.retain(|topic| since(topic).is_none_or(|since| since.elapsed() > lifetime));
        due.sort_by_key(|topic| since(topic));
        let (compaction, started) = (brokers.compaction(&due)?, Instant::now());
        let tables = in_parallel(&due, |topic| {
            let subjects = subjects_of(topic);
            let registries = subjects.map(|exists| registry.filter(|_| exists));
            (started.elapsed() < OVERVIEW_PATIENCE).then(|| Kept {
                table: self.table(topic, &compaction, registries),
                subjects,
                since: started,
            })
        });
        kept.extend(tables.into_iter().map(|(topic, table)| (topic.to_owned(), table)));
        topics.extend(kept.iter().map(|(topic, kept)| (topic.clone(), Some(kept.table.clone()))));
        Ok(topics)
    }

    /// `registries` are where to look for the key's schema, and for the value's.
    fn table(
        &self,
        topic: &str,
        compaction: &BTreeMap<String, bool>,
        registries: [Option<&Registry>; 2],
    ) -> Result<InferredTable> {
        let &is_compacted = compaction.get(topic).ok_or_else(|| {
            Error::new(format!("cannot tell whether the topic {topic} is compacted")).with_help(
                "grant the permission DescribeConfigs on it, or declare its table with CREATE TABLE",
            )
        })?;
        let refused = |error: Error| {
            error.within(format!("cannot infer a table from the topic {topic}")).with_help(
                "declare it with CREATE TABLE, with only the fields you need or the format 'raw'",
            )
        };
        let part = |role: &str, registry: Option<&Registry>| {
            let subject = format!("{topic}-{role}");
            match registry.map(|registry| registry.latest(&subject)).transpose()?.flatten() {
                Some((id, schema)) => Inferred::new(id, &schema)
                    .map_err(|error| refused(error.within(format!("the subject '{subject}'")))),
                None => Ok(Inferred::raw()),
            }
        };
        let (key, value) =
            (part("key", registries[0])?, part("value", registries[1])?.into_changes());
        let mut table = InferredTable::new(&key, &value, is_compacted).map_err(refused)?;

        let mut add = |prefix: &str, options: &BTreeMap<String, String>| {
            table.options.extend(options.iter().map(|(k, v)| (format!("{prefix}{k}"), v.clone())));
        };
        add(PREFIX, &self.properties);
        for (role, Inferred { format, options, .. }) in [("key", key), ("value", value)] {
            if !options.is_empty() {
                add(&format!("{role}.{format}."), &self.registry_options);
            }
        }
        table.options.push(("topic".into(), topic.into()));
        Ok(table)
    }
}

/// Without those in which Kafka and the services around it keep their own state.
fn topics(brokers: &Brokers, patience: Duration) -> Result<TopicTables> {
    let is_internal =
        |name: &str| name == "_schemas" || name.starts_with("__") || name.starts_with("_confluent");
    let names = brokers.topic_names(patience)?.into_iter();
    Ok(names.filter(|name| !is_internal(name)).map(|name| (name, None)).collect())
}

/// Takes the topics in their order, until `work` gives nothing.
fn in_parallel<'t, T: Send>(
    topics: &[&'t str],
    work: impl Fn(&'t str) -> Option<T> + Sync,
) -> Vec<(&'t str, T)> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let take_turns = || {
        while let Some(&topic) = topics.get(next.fetch_add(1, Relaxed))
            && let Some(result) = work(topic)
        {
            done.lock().push((topic, result));
        }
    };
    thread::scope(|scope| (0..THREADS.min(topics.len())).for_each(|_| _ = scope.spawn(take_turns)));
    done.into_inner()
}
