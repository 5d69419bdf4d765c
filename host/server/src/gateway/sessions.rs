//! The routes of a session.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::json;
use udfkit_sql::Error;

use crate::app::Shared;
use crate::http::{Body, Path, Reply};
use crate::statements::{Kind, Origin};

#[derive(Deserialize)]
pub struct Opening {
    properties: Option<BTreeMap<String, String>>,
}

#[derive(Deserialize)]
pub struct Text {
    statement: String,
    /// Of the cursor.
    position: Option<usize>,
}

pub async fn open(State(app): Shared, Body(Opening { properties }): Body<Opening>) -> Reply {
    let mut session = app.runner.catalog.new_session();
    properties.iter().flatten().try_for_each(|(key, value)| session.set(key, value))?;
    // 'sql.current-catalog' creates what it names.
    let [catalog, database] = session.current_database();
    if !app
        .runner
        .catalog
        .new_session()
        .inventory()
        .databases
        .contains(&[catalog.clone(), database.clone()])
    {
        return Err(Error::new(format!("there is no database `{catalog}.{database}`")).into());
    }
    Ok(Json(json!({ "sessionHandle": app.sessions.open(session)?.id.to_string() })))
}

pub async fn close(State(app): Shared, Path(session): Path<String>) -> Reply {
    let client = app.sessions.get(&session)?;
    app.sessions.close(&client);
    app.runner.history.release_those_of(client.id);
    Ok(Json(json!({ "status": "CLOSED" })))
}

pub async fn heartbeat(State(app): Shared, Path(session): Path<String>) -> Reply {
    app.sessions.get(&session).map(|_| Json(json!({})))
}

pub async fn settings(State(app): Shared, Path(session): Path<String>) -> Reply {
    let client = app.sessions.get(&session)?;
    let session = client.session.lock();
    Ok(Json(json!({ "properties": BTreeMap::from_iter(session.shown_settings()) })))
}

/// Runs a statement of an initialization script.
pub async fn configure(
    State(app): Shared,
    Path(session): Path<String>,
    Body(Text { statement, .. }): Body<Text>,
) -> Reply {
    let client = app.sessions.get(&session)?;
    let submission = app.runner.prepare_one(statement, &client, Origin::Page).await?;
    if matches!(submission.statement.kind, Kind::Query | Kind::Insert) {
        let error = Error::new("a query or an INSERT cannot configure a session");
        return Err(error.with_help("send it to the route `statements`").into());
    }
    app.finish(submission).await?.outcome?;
    Ok(Json(json!({})))
}

pub async fn complete(
    State(app): Shared,
    Path(session): Path<String>,
    Body(text): Body<Text>,
) -> Reply {
    let before =
        String::from_iter(text.statement.chars().take(text.position.unwrap_or(usize::MAX)));
    let word = before
        .rsplit(|c: char| !c.is_alphanumeric() && c != '_')
        .next()
        .unwrap_or_default()
        .to_lowercase();
    let mut names = app.runner.catalog.session_of(&*app.sessions.get(&session)?).names();
    names.retain(|name| name.to_lowercase().starts_with(&word));
    Ok(Json(json!({ "candidates": names })))
}
