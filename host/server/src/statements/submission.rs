//! Turns the SQL of a request into statements that are ready to run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use udfkit_connectors::options::Variables;
use udfkit_engine::Session;
use udfkit_sql::syntax::Command;
use udfkit_sql::{Error, Result};

use super::statement::{Kind, Origin, Statement};
use crate::problem::Problem;
use crate::sessions::Client;

const MAX_STATEMENTS: usize = 200;

pub struct Submission {
    pub statement: Arc<Statement>,
    /// They hold for it alone.
    pub settings: BTreeMap<String, String>,
    pub(super) parsed: udfkit_engine::Statement,
    pub(super) script: Arc<Script>,
    pub(super) client: Arc<Client>,
}

#[derive(Default)]
pub(super) struct Script {
    /// No other script has it, so an error's place tells whether it is in this one.
    name: String,
    text: String,
}

impl Submission {
    /// One for each statement of the text. It needs the stack for parsing.
    ///
    /// Without `variables`, `${NAME}` is text like any other, as it is on Flink.
    pub(super) fn all(
        text: String,
        variables: Option<Variables>,
        session: &Session,
        client: &Arc<Client>,
        origin: Origin,
    ) -> Result<Vec<Self>, Box<Problem>> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let script =
            Arc::new(Script { name: format!("<script {}>", COUNT.fetch_add(1, Relaxed)), text });
        let variable =
            |name: &str| variables.as_ref().map_or(Some(format!("${{{name}}}")), |get| get(name));
        let parsed = udfkit_engine::parse(&script.name, &script.text, variable)
            .map_err(|error| script.problem(&error))?;
        if parsed.len() > MAX_STATEMENTS {
            let error = Error::new(format!(
                "a script has up to {MAX_STATEMENTS} statements, and this has {}",
                parsed.len()
            ));
            return Err(Box::new(Problem::from(
                &error.with_help("split it, or give it to `udfkit serve --init`"),
            )));
        }
        // Whether a function has secrets is known only once its statement has run.
        let mut starred = None;
        let submission = |parsed: udfkit_engine::Statement| {
            let place = &parsed.place;
            if matches!(parsed.command, Command::CreateFunction(..) | Command::AlterFunction(_)) {
                starred.get_or_insert_with(|| place.without_literals());
            }
            let shown = starred
                .as_ref()
                .map_or_else(|| session.without_secrets(place), |all| all.with_span(place.span));
            Self { script: script.clone(), ..Self::new(shown.written(), parsed, client, origin) }
        };
        Ok(parsed.into_iter().map(submission).collect())
    }

    /// `sql` is how it shows until it starts.
    pub fn new(
        sql: &str,
        parsed: udfkit_engine::Statement,
        client: &Arc<Client>,
        origin: Origin,
    ) -> Self {
        let statement = Statement::new(sql, Kind::of(&parsed.command), origin, client.id);
        Self {
            statement,
            settings: BTreeMap::new(),
            parsed,
            script: Arc::default(),
            client: client.clone(),
        }
    }
}

impl Script {
    pub fn problem(&self, error: &Error) -> Problem {
        Problem::in_script(error, &self.name, &self.text)
    }
}
