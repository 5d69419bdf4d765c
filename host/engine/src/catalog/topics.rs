//! The tables that stand for the topics of a Kafka catalog.

use futures::future::join_all;
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_connectors::{InferredTable, TopicTables};
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Lifetime, Property};
use udfkit_sql::{Error, Result};

use super::table::built_in_option as option;
use super::{Catalog, Column, Database, Origin, Path, Relation, Table, has_row_time};

const CHANGELOG_MODE: &str = "changelog.mode";
const KEY_FIELDS: &str = "key.fields";

impl Catalog {
    /// Whether the path can only mean a topic, since nothing that was declared has it.
    pub fn is_left_to_topic(&self, path: &Path) -> bool {
        path.database.as_ref().is_some_and(|database| self.databases.kafka(database).is_some())
            && self.relations.find(path).is_none_or(|(_, relation)| relation.is_inferred())
    }

    /// A topic that was not looked up keeps the table that it has, or gets one without columns.
    pub fn set_topics(&mut self, database: &Database, topics: TopicTables) {
        self.relations.0.retain(|(path, _), relation| {
            let is_here = relation.is_inferred() && path.database.as_ref() == Some(database);
            !is_here || matches!(topics.get(&path.name), Some(None))
        });
        for (name, found) in topics {
            let path = Path { database: Some(database.clone()), name: name.clone() };
            let table = || Relation::Table(table(database, &name, found).into());
            self.relations.0.entry((path, Lifetime::Permanent)).or_insert_with(table);
        }
    }

    /// Looks up every topic, and gives an error for each catalog whose servers fail.
    pub async fn load_topics(&mut self) -> Vec<Error> {
        let overviews = self.databases.all_kafka().map(|(database, kafka)| {
            let (database, kafka) = (database.clone(), kafka.clone());
            async { (database, on_thread(move || kafka.overview()).await.flatten()) }
        });
        let mut errors = Vec::new();
        for (database, overview) in join_all(Vec::from_iter(overviews)).await {
            let of_table = overview.iter().flat_map(|it| it.values().flatten()).map(Result::as_ref);
            let mut failures = of_table.filter_map(Result::err).filter(|it| it.is_of_service());
            let failure = overview.as_ref().err().or(failures.next()).cloned();
            errors
                .extend(failure.map(|it| it.within(format!("the catalog `{}`", database.catalog))));
            overview.into_iter().for_each(|topics| self.set_topics(&database, topics));
        }
        errors
    }
}

/// One that cannot be inferred has the reason as its comment.
fn table(database: &Database, topic: &str, found: Option<Result<InferredTable>>) -> Table {
    let origin = Origin { database: database.clone(), place: Place::nowhere() };
    let mut table = Table { is_inferred: true, ..Table::new(topic, Vec::new(), origin) };
    let Some(Ok(InferredTable { columns, primary_key, options })) = found else {
        table.options = vec![option("connector", "kafka"), option("topic", topic)];
        return Table { comment: found.and_then(Result::err).map(|it| it.to_string()), ..table };
    };
    table.options = options.iter().map(|(key, value)| option(key, value)).collect();
    table.columns = columns.iter().map(Column::stored).collect();
    if has_row_time(&table.options) {
        Column::add_row_time(&mut table.columns);
    }
    Table { primary_key, ..table }.with_watermark(None)
}

impl Table {
    /// The columns that its options put in a Kafka record's key.
    pub fn key_fields(&self) -> Option<Vec<String>> {
        let names = self.option(KEY_FIELDS)?.split_terminator(';');
        Some(names.map(|name| name.trim().to_owned()).collect())
    }

    /// Takes Confluent's `changelog.mode` out of the options that are to be set, and gives a table
    /// that came from a topic the connector and the primary key for that mode.
    pub fn take_changelog_mode(&mut self, options: &mut Vec<Property>) -> Result<()> {
        if self.is_in_memory() || !has_row_time(&self.options) {
            return Ok(());
        }
        let given = options.extract_if(.., |option| option.key.value == CHANGELOG_MODE).last();
        let Some(mode) = given.map(|option| option.value.value) else { return Ok(()) };
        let own = match self.option("value.format") {
            Some(format) if format.starts_with("debezium") => "retract",
            _ if self.option("connector") == Some("upsert-kafka") => "upsert",
            _ => "append",
        };
        match (own, &*mode.to_lowercase()) {
            (own, wanted) if own == wanted => {}
            ("append", "upsert") => {
                self.primary_key = self.key_fields().unwrap_or_default();
                for Column { field, .. } in &mut self.columns {
                    field.ty.nullable &= !self.primary_key.contains(&field.name);
                }
                self.options.retain(|Property { key, .. }| {
                    key.value != KEY_FIELDS && !key.value.starts_with("scan.startup.")
                });
                self.options.push(option("connector", "upsert-kafka"));
            }
            ("upsert", "append") => {
                let key = std::mem::take(&mut self.primary_key).join(";");
                self.options.extend([option("connector", "kafka"), option(KEY_FIELDS, &key)]);
            }
            _ => {
                let what = format!("changing '{CHANGELOG_MODE}' from '{own}' to '{mode}'");
                return Err(Error::unsupported(what)
                    .with_help("it can go from 'append' to 'upsert', and back"));
            }
        }
        Ok(())
    }
}
