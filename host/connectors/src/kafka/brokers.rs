//! Asks a cluster about itself, on a connection that lasts for one question.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::executor::block_on;
use rdkafka::admin::{
    AdminClient, AdminOptions, ConfigResource, OwnedResourceSpecifier, ResourceSpecifier,
};
use rdkafka::consumer::{BaseConsumer, Consumer};
use udfkit_sql::Result;

use super::cluster::{Cluster, REQUEST_TIMEOUT};
use super::faults::failed;
use super::properties::Properties;
use super::watcher::Watcher;
use crate::options::{Options, Variables};

/// A poll that may take no time ends at the first line of the log, before the errors behind it.
const SERVING: Duration = Duration::from_millis(5);

/// A cluster's addresses, and a login. Each method but `address` blocks.
#[derive(Clone, PartialEq)]
pub struct Brokers(pub(super) Properties);

impl Brokers {
    /// Those of a table with these options.
    pub fn new(options: &mut Options, variables: &Variables) -> Result<Self> {
        Properties::new(options, variables).map(Self)
    }

    pub fn address(&self) -> &str {
        &self.0.brokers
    }

    pub fn topic_names(&self, patience: Duration) -> Result<Vec<String>> {
        // Only a consumer hands on why it cannot connect. Without a group it closes at once.
        let mut config = self.0.of_consumer("error");
        let consumer = config.remove("group.id").create_with_context(Watcher::new(&self.0));
        let consumer: BaseConsumer<_> =
            consumer.map_err(|error| failed("start a Kafka client", &error))?;
        let serve = || while consumer.poll(SERVING).is_some() {};
        Cluster { client: consumer.client(), serve: &serve }.topic_names(patience)
    }

    /// Whether each topic is compacted. One whose settings the login may not read is left out.
    pub(super) fn compaction(&self, topics: &[&str]) -> Result<BTreeMap<String, bool>> {
        if topics.is_empty() {
            return Ok(BTreeMap::new());
        }
        let admin = self.0.of_admin().create_with_context(Watcher::new(&self.0));
        let admin: AdminClient<_> =
            admin.map_err(|error| failed("start a Kafka client", &error))?;
        let topics = Vec::from_iter(topics.iter().map(|topic| ResourceSpecifier::Topic(topic)));
        let options = AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT));
        let settings = block_on(admin.describe_configs(&topics, &options)).map_err(|error| {
            failed(&format!("read the settings of the topics at {}", self.address()), &error)
        })?;
        let of_topic = |settings: ConfigResource| {
            let is_compacted = settings.get("cleanup.policy")?.value.as_ref()?.contains("compact");
            let OwnedResourceSpecifier::Topic(topic) = settings.specifier else { return None };
            Some((topic, is_compacted))
        };
        Ok(settings.into_iter().flatten().filter_map(of_topic).collect())
    }
}
