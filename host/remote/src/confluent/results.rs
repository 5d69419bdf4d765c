//! Follows the pages of a statement's results.

use std::sync::Arc;

use futures::{Stream, StreamExt, stream};
use serde_json::Value as Json;
use udfkit_connectors::settings::{TIME_ZONE, confluent_name};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::{Error, Result};

use super::statements::{Backoff, Change, Page, Spec, Statements, Traits};
use super::values::value;
use crate::rows::{Changelog, Shape};
use crate::schema;
use crate::step::Step;

pub fn changelog(
    statements: &Arc<Statements>,
    name: &str,
    spec: &Spec,
    traits: Traits,
    step: &Step,
) -> Result<Changelog> {
    let schema = traits
        .schema
        .ok_or_else(|| Error::new("Confluent Cloud does not say which columns the result has"))?;
    let (columns, key) = (schema.fields()?, traits.upsert_columns.unwrap_or_default());
    if key.iter().any(|&column| column >= columns.len()) {
        return Err(Error::new(
            "Confluent Cloud gives the result a key that is not among its columns",
        ));
    }
    let shape = if traits.sql_kind.is_some_and(|kind| kind != "SELECT") {
        Shape::Report
    } else if !step.is_unbounded || traits.is_bounded == Some(true) {
        Shape::Bounded { key }
    } else {
        Shape::Unbounded { is_updating: traits.is_append_only != Some(true) }
    };
    let zone = spec.properties.get(confluent_name(TIME_ZONE));
    let zone = zone.map_or(Ok(Zone::UTC), |name| Zone::of_session(name))?;
    let secrets = matches!(shape, Shape::Report).then(|| step.place.source.secrets.clone());
    let fields = columns.clone();
    let batches = pages(statements.clone(), name.to_owned()).map(move |changes| {
        let mut rows = Vec::from_iter(changes?.into_iter().map(|Change { op, row }| (op, row)));
        for cell in rows.iter_mut().flat_map(|(_, cells)| cells) {
            if let (Json::String(text), Some(known)) = (cell, &secrets) {
                schema::hide_secrets(text, known);
            }
        }
        schema::batch(&rows, &fields, |cell, kind| value(cell, kind, zone), Json::to_string)
    });
    Ok(Changelog { columns, shape, zone, batches: batches.boxed() })
}

/// The changes of each page that has any.
pub fn pages(statements: Arc<Statements>, name: String) -> impl Stream<Item = Result<Vec<Change>>> {
    let reader = Reader { statements, name, token: None, is_done: false };
    stream::try_unfold(reader, async |mut reader| {
        Ok(reader.next().await?.map(|changes| (changes, reader)))
    })
}

struct Reader {
    statements: Arc<Statements>,
    name: String,
    token: Option<String>,
    is_done: bool,
}

impl Reader {
    async fn next(&mut self) -> Result<Option<Vec<Change>>> {
        let mut backoff = Backoff::new();
        while !self.is_done {
            if let Some(Page { changes, next }) =
                self.statements.page(&self.name, self.token.as_deref()).await?
            {
                (self.is_done, self.token) = (next.is_none(), next);
                if !changes.is_empty() {
                    return Ok(Some(changes));
                }
            }
            if !self.is_done {
                self.statements.status(&self.name).await?;
                backoff.pause().await;
            }
        }
        // The pages of a statement that has failed or was stopped end too.
        self.statements.status(&self.name).await.map(|_| None)
    }
}
