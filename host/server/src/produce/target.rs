//! Finds the table that a request's records are for.

use std::collections::BTreeSet;

use udfkit_engine::{Session, TableEntry};
use udfkit_sql::Error;

use crate::app::App;
use crate::http::Refusal;

pub struct Target {
    pub table: TableEntry,
    /// It has the table.
    pub session: Session,
}

pub fn takes_records(table: &TableEntry) -> bool {
    !["view", "datagen", "faker"].contains(&&*table.kind)
}

impl Target {
    pub async fn find(
        app: &App,
        table: Option<String>,
        topic: Option<String>,
    ) -> Result<Self, Refusal> {
        let (noun, name) = match (table, topic) {
            (Some(table), None) => ("table", table),
            (None, Some(topic)) => ("topic", topic),
            _ => return Err(Error::new("the request must have either `table` or `topic`").into()),
        };
        let mut session = app.runner.new_session();
        let find = async move || {
            let named = |session: &Session| {
                let mut tables = session.inventory().tables;
                tables.retain(|table| {
                    if noun == "table" { is_named(table, &name) } else { is_on_topic(table, &name) }
                });
                tables
            };
            let (mut tables, mut trouble) = (named(&session), None);
            // Kafka is asked only if no table is declared.
            tables.retain(|table| !table.is_inferred);
            if tables.is_empty() {
                trouble = session.load_topics().await.pop();
                tables = named(&session);
            }
            let is_here = |table: &TableEntry| table.path.starts_with(&session.current_database());
            if tables.iter().any(is_here) {
                tables.retain(is_here);
            }
            match (&tables[..], trouble) {
                ([], Some(error)) => Err(error.into()),
                ([], None) => Err(Refusal::not_found(unknown(&session, noun, &name))),
                // The tables of one topic all write to it.
                ([first, second, ..], _)
                    if first.topic.is_none() || first.topic != second.topic =>
                {
                    let help = format!(
                        "name one in full, such as {} or {}",
                        first.sql_name(),
                        second.sql_name()
                    );
                    Err(Error::new(format!("several databases have a table `{name}`"))
                        .with_help(help)
                        .into())
                }
                ([table, ..], _) if !takes_records(table) => {
                    let what = if table.kind == "view" {
                        "a view".into()
                    } else {
                        format!("a '{}' table", table.kind)
                    };
                    Err(Error::new(format!("`{name}` is {what}, so it cannot take records")).into())
                }
                _ => Ok(Self { table: tables.swap_remove(0), session }),
            }
        };
        app.runner.on_engine(find).await?
    }

    /// Whether it is a topic that the registry has no schema for, and so has its records as bytes.
    pub fn lacks_schema(&self) -> bool {
        self.table.is_inferred
            && self
                .table
                .written_columns
                .last()
                .is_some_and(|it| it.name == "val" && it.ty.kind.is_binary())
    }
}

/// By any ending of its full name, with or without backticks.
fn is_named(table: &TableEntry, name: &str) -> bool {
    table.sql_name() == name
        || (0..table.path.len()).any(|start| {
            let ending = table.path[start..].join(".");
            ending == name || ending == name.replace('`', "")
        })
}

/// A table in memory stands in for the topic of its name.
fn is_on_topic(table: &TableEntry, topic: &str) -> bool {
    table
        .topic
        .as_ref()
        .or(table.path.last().filter(|_| table.kind == "memory"))
        .is_some_and(|own| own == topic)
}

fn unknown(session: &Session, noun: &str, name: &str) -> Error {
    let tables = session.inventory().tables;
    let known = tables.iter().filter(|table| takes_records(table));
    let known = known
        .filter_map(|table| table.topic.as_ref().filter(|_| noun == "topic").or(table.path.last()));
    Error::new(format!("there is no {noun} `{name}`"))
        .with_help(
            "create a table for it; only a table that is not TEMPORARY is shared with this route",
        )
        .with_choices(name, &format!("the {noun}s are"), BTreeSet::from_iter(known))
}
