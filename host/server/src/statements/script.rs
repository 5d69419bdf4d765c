//! The SQL of one request.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use udfkit_connectors::options::Variables;
use udfkit_sql::Error;

use crate::http::blocking;
use crate::problem::Problem;

pub struct Script {
    /// No other script has it, so an error's place tells whether it is in this one.
    name: String,
    text: String,
}

impl Script {
    pub fn new(text: String) -> Arc<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Arc::new(Self { name: format!("<script {}>", COUNT.fetch_add(1, Relaxed)), text })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Without `variables`, `${NAME}` is text like any other, as it is on Flink.
    pub async fn parse(
        self: &Arc<Self>,
        variables: Option<Variables>,
    ) -> Result<Vec<udfkit_engine::Statement>, Problem> {
        let script = self.clone();
        let variable = move |name: &str| {
            variables.as_ref().map_or(Some(format!("${{{name}}}")), |get| get(name))
        };
        let parsed = blocking(move || udfkit_engine::parse(&script.name, &script.text, variable));
        parsed.await.flatten().map_err(|error| self.problem(&error))
    }

    /// For a script that must be one statement.
    pub async fn parse_one(self: &Arc<Self>) -> Result<udfkit_engine::Statement, Problem> {
        let statements = self.parse(None).await?;
        let error =
            Error::new(format!("a request takes one statement, and this has {}", statements.len()));
        let [only] = statements.try_into().map_err(|_| Problem::from(&error))?;
        Ok(only)
    }

    pub fn problem(&self, error: &Error) -> Problem {
        Problem::in_script(error, &self.name, &self.text)
    }
}
