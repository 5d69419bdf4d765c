//! Confluent Cloud has no session, so what `SET` and `USE` have said travels with each statement.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;
use udfkit_connectors::memory_limit;
use udfkit_connectors::settings::{
    CURRENT_CATALOG, CURRENT_DATABASE, JOB_PARAMETERS, MEMORY_TABLE_SIZE, ON_ERROR, RUNTIME_MODE,
    SNAPSHOT_MODE, STATE_SIZE, confluent_name,
};
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Command, Property};
use udfkit_sql::{Error, Result};

use crate::step::warn_at;

const STATEMENT_NAME: &str = "client.statement-name";

/// How the settings start that change no answer, and only tune what Confluent Cloud tunes itself.
const TUNING: [&str; 12] = [
    "client.output-format",
    "client.results-timeout",
    "execution.checkpointing.",
    "parallelism.",
    "pipeline.name",
    "restart-strategy",
    "sql-client.",
    "state.",
    "table.dml-sync",
    MEMORY_TABLE_SIZE,
    STATE_SIZE,
    memory_limit::SETTING,
];

#[derive(Default)]
pub struct Properties {
    pub values: BTreeMap<String, String>,
    /// It is only for the next statement, as in Confluent's shell.
    pub next_name: Option<String>,
}

impl Properties {
    /// Tells whether the command was one of the session, which is not sent.
    pub fn follow(&mut self, command: &Command, place: &Place) -> Result<bool> {
        match command {
            Command::Set(Property { key, value }) => {
                let place = place.with_span(key.span);
                self.set(&key.value, &value.value, &place).map_err(|error| error.at(&place))?;
            }
            Command::Reset(key) => self.reset(key.as_ref().map(|key| &*key.value)),
            Command::UseCatalog(catalog) => self.enter_catalog(&catalog.value),
            Command::Use(name) => {
                match &name.0[..] {
                    [_] => {}
                    [catalog, _] => self.enter_catalog(&catalog.value),
                    _ => return Err(Error::new("USE takes a database, or catalog.database")),
                }
                self.enter(CURRENT_DATABASE, name.last(), "default_database");
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn set(&mut self, key: &str, value: &str, place: &Place) -> Result<()> {
        let is = |wanted: &str| value.eq_ignore_ascii_case(wanted);
        let ignored =
            |help| Err(Error::new(format!("Confluent Cloud would ignore '{key}'")).with_help(help));
        match confluent_name(key) {
            name if name.starts_with("sql.") => _ = self.values.insert(name.into(), value.into()),
            RUNTIME_MODE if is("batch") => {
                _ = self.values.insert(SNAPSHOT_MODE.into(), "now".into())
            }
            RUNTIME_MODE => self.reset(Some(key)),
            STATEMENT_NAME => self.next_name = Some(statement_name(value)?),
            ON_ERROR if is("fail") => {}
            _ if TUNING.iter().any(|start| key.starts_with(start)) => {
                warn_at(place, format_args!("'{key}' has no effect on Confluent Cloud"))
            }
            "client.service-account" => return ignored("set the variable PRINCIPAL_ID"),
            _ if key.starts_with(JOB_PARAMETERS) => {
                return ignored(
                    "no job parameter reaches a function there: pass the value as an argument",
                );
            }
            _ if key.starts_with("udfkit.") => {
                return ignored(
                    "no setting reaches a function there: it has the default limits, and its first error fails the statement",
                );
            }
            _ => return ignored("remove it: the settings that it has start with 'sql.'"),
        }
        Ok(())
    }

    /// As in the embedded engine, the script stays in its database.
    fn reset(&mut self, key: Option<&str>) {
        let key =
            key.map(|key| if key == RUNTIME_MODE { SNAPSHOT_MODE } else { confluent_name(key) });
        let stays = |name: &str| {
            [CURRENT_CATALOG, CURRENT_DATABASE].contains(&name)
                || key.is_some_and(|key| key != name)
        };
        self.values.retain(|name, _| stays(name));
        self.next_name.take_if(|_| !stays(STATEMENT_NAME));
    }

    fn enter_catalog(&mut self, catalog: &str) {
        self.enter(CURRENT_CATALOG, catalog, "default_catalog");
        self.values.remove(CURRENT_DATABASE);
        if catalog == "examples" {
            self.values.insert(CURRENT_DATABASE.into(), "marketplace".into());
        }
    }

    /// The embedded engine's `default` stands for the place where the script has started.
    fn enter(&mut self, key: &str, name: &str, default: &str) {
        self.values.remove(key);
        self.values.extend((name != default).then(|| (key.into(), name.into())));
    }
}

fn statement_name(name: &str) -> Result<String> {
    static NAME: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^[a-z0-9]([-a-z0-9]{0,98}[a-z0-9])?$").expect("a valid pattern")
    });
    NAME.is_match(name).then(|| name.to_owned()).ok_or_else(|| {
        Error::new("a statement's name has up to 100 lower-case letters, digits and hyphens, and no hyphen at either end")
    })
}
