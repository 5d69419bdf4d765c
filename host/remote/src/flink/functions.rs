//! Registers a script's functions on Flink, which has no `USING CONNECTIONS`.

use std::collections::{BTreeMap, BTreeSet};

use sqlparser::tokenizer::TokenWithSpan;
use udfkit_engine::Session;
use udfkit_runtime::{Function, FunctionKind};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{FunctionDefinition, Name};

use crate::mentions::calls;

/// What the statements after a `CREATE FUNCTION` must know of it.
#[derive(Default)]
pub struct Functions {
    /// What Connections.java reads. They go with each statement, so that no SQL holds a token.
    pub settings: BTreeMap<String, String>,
    /// By their names in lower case.
    process_functions: BTreeSet<String>,
}

impl Functions {
    pub fn add<'f>(
        &mut self,
        (name, definition): (&Name, &FunctionDefinition),
        overloads: impl Iterator<Item = &'f Function>,
        session: &Session,
        place: &Place,
    ) -> Result<()> {
        let name = name.last().to_lowercase();
        let granted = definition.connections.iter().map(|name| session.connection(name, place));
        let granted: Vec<_> = granted.collect::<Result<_>>()?;
        self.process_functions.remove(&name);
        for function in overloads {
            self.process_functions
                .extend((function.kind() == FunctionKind::Process).then(|| name.clone()));
            for wanted in function.connections() {
                // An empty endpoint keeps the function from one among the job parameters.
                let connection = granted.iter().find(|connection| connection.name == *wanted);
                let endpoint = connection.map(|connection| connection.endpoint.to_string());
                let token = connection.and_then(|connection| connection.token.clone());
                for (key, value) in [("endpoint", endpoint), ("token", token)] {
                    self.settings.insert(
                        format!("udfkit.connection.{name}.{wanted}.{key}"),
                        value.unwrap_or_default(),
                    );
                }
            }
        }
        Ok(())
    }

    pub fn process_function_in(&self, tokens: &[TokenWithSpan]) -> Option<String> {
        calls(tokens)
            .map(|call| call.name.to_lowercase())
            .find(|name| self.process_functions.contains(name))
    }
}
