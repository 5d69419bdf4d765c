//! `GET /health`

use axum::Json;
use axum::extract::State;
use serde_json::{Value, json};

use crate::app::{Shared, VERSION};
use crate::http::Reply;

pub async fn report(State(app): Shared) -> Reply {
    let session = app.runner.catalog.new_session();
    let brokers = app.runner.on_engine(async move || session.check_brokers().await).await?;
    let is_well = brokers.iter().all(|(_, outcome)| outcome.is_ok());
    let brokers = brokers.into_iter().map(|(address, outcome)| {
        json!({ "address": address, "isReachable": outcome.is_ok(), "error": outcome.err().map(|error| error.to_string()) })
    });
    Ok(Json(json!({
        "status": if is_well { "ok" } else { "degraded" },
        "version": VERSION,
        "uptimeSeconds": app.started.elapsed().as_secs(),
        "sessions": app.sessions.count(),
        "runningStatements": app.runner.history.running().len(),
        "brokers": Value::from_iter(brokers),
    })))
}
