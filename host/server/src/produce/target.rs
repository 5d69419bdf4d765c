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

enum Wanted {
    Table(String),
    Topic(String),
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
        let wanted = match (table, topic) {
            (Some(table), None) => Wanted::Table(table),
            (None, Some(topic)) => Wanted::Topic(topic),
            _ => return Err(Error::new("the request must have either `table` or `topic`").into()),
        };
        let mut session = app.runner.catalog.new_session();
        let find = async move || Ok(Self { table: wanted.find(&mut session).await?, session });
        app.runner.on_engine(find).await?
    }

    /// Whether it is a topic that the registry has no schema for, and so has its records as bytes.
    pub fn lacks_schema(&self) -> bool {
        let last = self.table.written_columns.last();
        self.table.is_inferred && last.is_some_and(|it| it.name == "val" && it.ty.kind.is_binary())
    }
}

impl Wanted {
    /// Kafka is asked only if no such table is declared.
    async fn find(&self, session: &mut Session) -> Result<TableEntry, Refusal> {
        if let Some(declared) = self.choose(session, |table| !table.is_inferred)? {
            return Ok(declared);
        }
        let trouble = session.load_topics().await.pop();
        let Some(topic) = self.choose(session, |_| true)? else {
            let failed = |why: Error| {
                why.within(format!("no table is declared for `{}`", self.name())).into()
            };
            return Err(trouble.map_or_else(|| self.unknown(session), failed));
        };
        // Unlike the list of topics, a statement gets the latest schemas, or tells why they give no table.
        for describe in
            udfkit_engine::parse("", &format!("DESCRIBE {}", topic.sql_name()), |_| None)?
        {
            session.execute(&describe).await?;
        }
        self.choose(session, |table| table.path == topic.path)?.ok_or_else(|| self.unknown(session))
    }

    fn choose(
        &self,
        session: &Session,
        is_eligible: impl Fn(&TableEntry) -> bool,
    ) -> Result<Option<TableEntry>, Error> {
        let mut tables = session.inventory().tables;
        tables.retain(|table| is_eligible(table) && self.matches(table));
        let is_here = |table: &TableEntry| table.path.starts_with(&session.current_database());
        if tables.iter().any(is_here) {
            tables.retain(is_here);
        }
        let Some(first) = tables.first() else { return Ok(None) };
        // The tables of one topic all write to it.
        let is_elsewhere = |it: &&TableEntry| {
            it.topic.is_none() || (&it.topic, &it.brokers) != (&first.topic, &first.brokers)
        };
        let name = self.name();
        if let Some(other) = tables[1..].iter().find(is_elsewhere) {
            let help = format!(
                "give one of them as `table`, such as {} or {}",
                first.sql_name(),
                other.sql_name()
            );
            return Err(Error::new(format!("`{name}` can mean several tables")).with_help(help));
        } else if !takes_records(first) {
            let what =
                if first.kind == "view" { "view" } else { &format!("'{}' table", first.kind) };
            return Err(Error::new(format!("`{name}` is a {what}, so it cannot take records")));
        }
        Ok(tables.into_iter().next())
    }

    fn name(&self) -> &str {
        let (Self::Table(name) | Self::Topic(name)) = self;
        name
    }

    fn matches(&self, table: &TableEntry) -> bool {
        match self {
            // By any ending of its full name, with or without backticks.
            Self::Table(name) => {
                let mut endings = (0..table.path.len()).map(|start| table.path[start..].join("."));
                table.sql_name() == *name
                    || endings.any(|it| it == *name || it == name.replace('`', ""))
            }
            Self::Topic(name) => topic_of(table) == Some(name),
        }
    }

    fn unknown(&self, session: &Session) -> Refusal {
        let tables = session.inventory().tables;
        let tables = tables.iter().filter(|table| takes_records(table));
        let (noun, known): (_, BTreeSet<_>) = match self {
            Self::Table(_) => ("table", tables.filter_map(|table| table.path.last()).collect()),
            Self::Topic(_) => ("topic", tables.filter_map(topic_of).collect()),
        };
        let error = Error::new(format!("there is no {noun} `{}`", self.name()))
            .with_help("create a table for it, and not a TEMPORARY one, which only its session has")
            .with_choices(self.name(), &format!("the {noun}s are"), known);
        Refusal::not_found(error)
    }
}

/// A table in memory stands in for the topic of its name.
fn topic_of(table: &TableEntry) -> Option<&String> {
    table.topic.as_ref().or(table.path.last().filter(|_| table.kind == "memory"))
}
