//! Keeps the tables of Kafka catalogs up to date, and checks on the brokers.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures::future::join_all;
use udfkit_connectors::options::Options;
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_connectors::{BROKERS_VARIABLE, Brokers};
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Command, Create, Drop, Lifetime, Listing, Name, Object, Show};
use udfkit_sql::{Error, Result};

use super::{Session, mentions};
use crate::catalog::{Database, Relation};

/// How long the brokers are asked, and how long a client may then take to close.
const CHECK_PATIENCE: Duration = Duration::from_millis(2500);
const CHECK_GRACE: Duration = Duration::from_millis(500);

/// For each database that a statement needs, the topics that it uses and where it names them.
type Needs = BTreeMap<Database, BTreeMap<String, Place>>;

impl Session {
    /// Gives every topic of every Kafka catalog its table, and tells which catalogs have failed.
    ///
    /// A table may be some seconds old. One without columns could not be inferred, and its comment
    /// says why, or it is left for the next call.
    #[doc(hidden)]
    pub async fn load_topics(&mut self) -> Vec<Error> {
        self.checked_views.clear();
        self.catalog.load_topics().await
    }

    /// Each address of brokers that the session knows, and whether they answer any of its logins.
    #[doc(hidden)]
    pub fn check_brokers(&self) -> impl Future<Output = Vec<(String, Result<()>)>> + Send + use<> {
        let (mut logins, mut outcomes) = (Vec::new(), BTreeMap::new());
        for (source, brokers) in self.known_brokers() {
            match brokers {
                Ok(brokers) if logins.contains(&brokers) => {}
                Ok(brokers) => logins.push(brokers),
                Err(error) => _ = outcomes.insert(source, Err(error)),
            }
        }
        async move {
            for (address, outcome) in join_all(logins.into_iter().map(check)).await {
                if !matches!(outcomes.get(&address), Some(Ok(()))) {
                    outcomes.insert(address, outcome);
                }
            }
            Vec::from_iter(outcomes)
        }
    }

    /// Each with the name of what has it, which stands in for an address that is not valid.
    fn known_brokers(&self) -> Vec<(String, Result<Brokers>)> {
        if self.fixtures.is_some() {
            return Vec::new();
        }
        let with = |options: &[_]| {
            Brokers::new(&mut Options::new(options, Place::nowhere()), &self.variables)
        };
        let of_variable =
            (self.variables)(BROKERS_VARIABLE).map(|_| (BROKERS_VARIABLE.into(), with(&[])));
        let of_catalogs = self.catalog.databases.all_kafka().filter_map(|(database, kafka)| {
            Some((database.to_string(), Ok(kafka.brokers()?.clone())))
        });
        let of_tables = self.catalog.relations.with_paths().filter_map(|(path, relation)| {
            let Relation::Table(table) = relation else { return None };
            let is_kafka = matches!(table.option("connector"), Some("kafka" | "upsert-kafka"));
            (is_kafka && !table.is_inferred).then(|| (path.to_string(), with(&table.options)))
        });
        of_variable.into_iter().chain(of_catalogs).chain(of_tables).collect()
    }

    /// Looks up the topics that a statement needs, which others may have changed since the last.
    pub(super) async fn refresh_topics(&mut self, command: &Command, place: &Place) -> Result<()> {
        for (database, used) in self.needs(command, place) {
            let Some(kafka) = self.catalog.databases.kafka(&database).cloned() else { continue };
            let wanted = BTreeSet::from_iter(used.keys().cloned());
            let topics = on_thread(move || kafka.tables(&wanted)).await?;
            let topics = topics.map_err(|error| error.at(used.values().next().unwrap_or(place)))?;
            let refusal = used.iter().find_map(|(topic, place)| {
                Some(topics.get(topic)?.as_ref()?.as_ref().err()?.clone().at(place))
            });
            self.catalog.set_topics(&database, topics);
            self.checked_views.clear();
            refusal.map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// A name that is not valid is left for the statement to report.
    fn needs(&self, command: &Command, place: &Place) -> Needs {
        let (catalog, mut needs) = (&self.catalog, Needs::new());
        if catalog.databases.all_kafka().next().is_none() {
            return needs;
        }
        needs.extend(self.listed_by(command).map(|database| (database, BTreeMap::new())));
        let mut pending = vec![(mentions::of_command(command), self.database(), place)];
        let mut views = BTreeSet::new();
        while let Some((names, database, place)) = pending.pop() {
            for name in names {
                let Ok(path) = catalog.path(&name, database) else { continue };
                if let Some((_, Relation::View(view))) = catalog.relations.find(&path) {
                    let (query, origin) = (&view.query.tree, &view.origin);
                    let read = views.insert(path).then(|| mentions::of_query(query));
                    pending.extend(read.map(|names| (names, &origin.database, &origin.place)));
                } else if catalog.is_left_to_topic(&path)
                    && let Some(database) = path.database
                {
                    let used = needs.entry(database).or_default();
                    used.entry(path.name).or_insert(place.with_span(name.span()));
                }
            }
        }
        needs
    }

    /// The database of which a statement must know which topics it has.
    fn listed_by(&self, command: &Command) -> Option<Database> {
        let around = |name: &Name| {
            let path = self.catalog.path(name, self.database()).ok()?;
            self.catalog.is_left_to_topic(&path).then_some(path.database?)
        };
        match command {
            Command::Show(Show::Names { listing: Listing::Tables, within, .. }) => {
                self.database().sibling(within.as_ref().map_or(&[], |name| &name.0)).ok()
            }
            Command::CreateTable(create, _) | Command::CreateView(create, ..) => match create {
                Create { lifetime: Lifetime::Permanent, if_not_exists: true, name, .. } => {
                    around(name)
                }
                _ => None,
            },
            Command::Drop(Drop { object: Object::Table, if_exists: false, name, .. }) => {
                around(name)
            }
            _ => None,
        }
    }
}

async fn check(brokers: Brokers) -> (String, Result<()>) {
    let address = brokers.address().to_owned();
    let asking = on_thread(move || brokers.topic_names(CHECK_PATIENCE).map(drop));
    let outcome = match tokio::time::timeout(CHECK_PATIENCE + CHECK_GRACE, asking).await {
        Ok(outcome) => outcome.flatten(),
        Err(_) => Err(Error::of_service(format!("cannot reach Kafka at {address} in time"))),
    };
    (address, outcome)
}
