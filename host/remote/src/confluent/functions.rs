//! Registers a function, unless it is registered already.

use udfkit_sql::syntax::literal;
use udfkit_sql::{Error, Result};

use super::artifacts::{Artifacts, Jar};
use super::events::Event;
use super::statements::{Spec, new_name};
use super::watch::Watch;
use crate::step::{Step, warn_at};

pub const SCHEME: &str = "confluent-artifact://";

/// What a `CREATE FUNCTION` asks for.
pub struct Function {
    /// As it is written in SQL.
    pub name: String,
    pub class: String,
    pub code: Code,
    pub if_not_exists: bool,
    /// Its `USING CONNECTIONS` as it is written, or nothing.
    pub connections: String,
}

pub enum Code {
    Jar(Jar),
    /// The `ID` or `ID/VERSION` of an artifact that only Confluent Cloud has.
    Deployed(String),
}

pub struct Registrar<'a> {
    pub watch: &'a Watch,
    /// There if the script has any JAR.
    pub artifacts: Option<&'a Artifacts>,
    pub replaces: bool,
}

impl Registrar<'_> {
    pub async fn register(&self, function: &Function, step: &Step, spec: &Spec) -> Result<()> {
        let (Watch { statements, report, .. }, name) = (self.watch, &function.name);
        let about = |verb| Spec { sql: format!("{verb} FUNCTION {name}"), ..spec.clone() };
        let Some(old) = self.watch.describe(&about("DESCRIBE")).await? else {
            statements.complete(&new_name(), &self.creation(function, spec).await?).await?;
            report(Event::Registered(name));
            return Ok(());
        };
        let words = Vec::from_iter(
            old.iter().flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '-')),
        );
        let has = |artifact: String| artifact.split('/').all(|part| words.contains(&part));
        if old.contains(&function.class) && self.artifact(function).is_some_and(has) {
            report(Event::Found(&format!("function {name}")));
            return Ok(());
        }
        if !self.replaces && function.if_not_exists {
            warn_at(
                &step.place,
                format_args!(
                    "{name} keeps the other code that it has on Confluent Cloud, unless you add --replace"
                ),
            );
            return Ok(());
        } else if !self.replaces {
            return Err(Error::new(format!("the function {name} is registered with other code"))
                .with_help("to drop it and register this one, add --replace"));
        }

        // The upload comes first, since the function is missing from the drop on.
        let creation = self.creation(function, spec).await?;
        statements.complete(&new_name(), &about("DROP")).await?;
        statements.complete(&new_name(), &creation).await.map_err(|error| {
            let facts = Vec::from_iter(old.chunks(2).map(|fact| fact.join(" = ")));
            error.with_note(format!(
                "the old function is dropped already, and had {}",
                facts.join(", ")
            ))
        })?;
        let artifact = self.artifact(function).unwrap_or_default();
        let unused =
            words.iter().find(|word| word.starts_with("cfa-") && !artifact.contains(**word));
        let deletion = unused.map(|id| statements.site.command(&format!("artifact delete {id}")));
        report(Event::Replaced(name, deletion.as_deref()));
        Ok(())
    }

    /// The statement that registers it, after any upload that it needs.
    pub async fn creation(&self, function: &Function, spec: &Spec) -> Result<Spec> {
        let (Code::Jar(jar), Some(artifacts)) = (&function.code, self.artifacts) else {
            return Ok(spec.clone());
        };
        let id = match artifacts.id_of(jar) {
            Some(id) => id,
            None => artifacts.upload(jar).await?,
        };
        let (class, uri) = (literal(&function.class), literal(&format!("{SCHEME}{id}")));
        let Function { name, connections, .. } = function;
        let condition = if function.if_not_exists { "IF NOT EXISTS " } else { "" };
        let sql =
            format!("CREATE FUNCTION {condition}{name} AS {class} USING JAR {uri}{connections}");
        Ok(Spec { sql, ..spec.clone() })
    }

    /// None until it is uploaded.
    fn artifact(&self, function: &Function) -> Option<String> {
        match &function.code {
            Code::Jar(jar) => self.artifacts?.id_of(jar),
            Code::Deployed(artifact) => Some(artifact.clone()),
        }
    }
}
