//! Lets a script run again, though Confluent Cloud keeps its tables and its unbounded inserts.
//!
//! A statement that leaves such a thing behind has the same name in each run. So the next run finds
//! it, and can tell whether it asked for the same.

use udfkit_connectors::settings::{CURRENT_CATALOG, CURRENT_DATABASE};
use udfkit_runtime::Digest;
use udfkit_sql::syntax::{Name, Object};
use udfkit_sql::{Error, Result};

use super::statements::{Backoff, Phase, Spec, Statement};
use super::watch::Watch;
use crate::mentions::written;

/// What an earlier run has left of a statement's work.
#[derive(PartialEq)]
pub enum Earlier {
    /// The statement's name is free.
    Nothing,
    Done,
    Running,
}

/// It follows from the object alone, so that it belongs to the definition that came last.
pub fn name_of_creation(object: &Name, spec: &Spec) -> String {
    let current = [CURRENT_CATALOG, CURRENT_DATABASE]
        .map(|key| spec.properties.get(key).map_or("", String::as_str));
    let implied = current.into_iter().take(3_usize.saturating_sub(object.0.len()));
    let path = Vec::from_iter(implied.chain(object.0.iter().map(|part| &*part.value)));
    format!("udfkit-create-{:.16}", Digest::of(path.join("\0").as_bytes()))
}

/// `repeats` counts the same inserts before it in the script.
pub fn name_of_insert(Spec { sql, properties }: &Spec, repeats: usize) -> String {
    let identity = serde_json::json!([sql, properties, repeats]).to_string();
    format!("udfkit-insert-{:.16}", Digest::of(identity.as_bytes()))
}

/// For a `CREATE TABLE` or `CREATE VIEW`.
pub async fn of_creation(
    watch: &Watch,
    name: &str,
    spec: &Spec,
    (object, path): (Object, &Name),
) -> Result<Earlier> {
    let Some(earlier) = watch.statements.find(name).await? else { return Ok(Earlier::Nothing) };
    let description = Spec { sql: format!("DESCRIBE {}", written(path)), ..spec.clone() };
    let exists =
        earlier.status.phase == Phase::Pending || watch.describe(&description).await?.is_some();
    let refusal = |why: &str| {
        advise(Error::new(format!("the {object} `{path}` already exists, and {why}")), object, path)
    };
    match earlier.status.phase {
        Phase::Completed | Phase::Failed | Phase::Stopped if !exists => free(watch, name).await,
        // It may have been just that: a try at a table that was there before.
        Phase::Failed => free(watch, name).await,
        phase if phase.is_alive() && !exists => {
            Err(taken(watch, name, "still writes to what was dropped"))
        }
        _ if !spec.is_met_by(&earlier.spec) => {
            Err(refusal("an earlier run gave it another definition or other settings"))
        }
        Phase::Completed => Ok(Earlier::Done),
        phase if phase.is_alive() => Ok(Earlier::Running),
        _ => Err(refusal(&format!("the statement that filled it, {name}, was stopped"))),
    }
}

/// For an insert, or any statement that the script names itself.
pub async fn of_statement(watch: &Watch, name: &str, spec: &Spec) -> Result<Earlier> {
    let Some(Statement { spec: stored, status }) = watch.statements.find(name).await? else {
        return Ok(Earlier::Nothing);
    };
    match status.phase {
        Phase::Deleting => free(watch, name).await,
        _ if !spec.is_met_by(&stored) => Err(taken(watch, name, "has other SQL or other settings")),
        // Deleting it would lose the state that it can go on from.
        Phase::Stopping | Phase::Stopped => {
            let resume = watch.statements.site.command(&format!("statement resume {name}"));
            Err(taken(watch, name, "was stopped").with_note(format!("it can go on with: {resume}")))
        }
        phase if phase.is_alive() => Ok(Earlier::Running),
        _ => free(watch, name).await,
    }
}

/// Says what to do if the error is that a table or a view exists.
pub fn advise(error: Error, object: Object, path: &Name) -> Error {
    if !error.to_string().contains("already exists") {
        return error;
    }
    let drop = format!("DROP {} IF EXISTS {}", object.to_string().to_uppercase(), written(path));
    error.with_help(format!("add IF NOT EXISTS to keep it, or put {drop} in front to make it anew"))
}

fn taken(watch: &Watch, name: &str, why: &str) -> Error {
    let deletion = watch.statements.site.command(&format!("statement delete {name}"));
    Error::new(format!("the statement {name} of an earlier run {why}"))
        .with_help(format!("to start anew: {deletion}"))
}

async fn free(watch: &Watch, name: &str) -> Result<Earlier> {
    watch.statements.delete(name).await?;
    let mut backoff = Backoff::new();
    while watch.statements.find(name).await?.is_some_and(|found| !found.status.phase.is_alive()) {
        backoff.pause().await;
    }
    Ok(Earlier::Nothing)
}
