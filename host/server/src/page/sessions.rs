//! The server's state, and the session of a page.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use udfkit_connectors::settings::{FOLLOW_MEMORY_TABLES, SNAPSHOT_MODE};
use udfkit_sql::types::quoted;

use crate::app::{Shared, VERSION};
use crate::http::{Body, Path, Query, Reply};
use crate::sessions::Client;

#[derive(Deserialize)]
pub struct Asking {
    #[serde(default)]
    session: String,
}

#[derive(Deserialize, Serialize)]
pub struct Choices {
    catalog: Option<String>,
    database: Option<String>,
    mode: Option<Mode>,
}

#[derive(Deserialize, Serialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Mode {
    Streaming,
    Snapshot,
}

pub async fn state(State(app): Shared, Query(Asking { session }): Query<Asking>) -> Json<Value> {
    Json(json!({
        "instance": app.instance.to_string(),
        "version": VERSION,
        "catalogRevision": app.runner.catalog.revision(),
        "runningStatements": app.runner.history.running().len(),
        "builds": app.builds.all(),
        "cellsFolder": app.cells.to_string_lossy(),
        "session": app.sessions.get(&session).ok().map(|client| Choices::of(&client)),
    }))
}

/// Records may be produced at any time, so its queries follow the tables in memory.
pub async fn open(State(app): Shared) -> Reply {
    let mut session = app.runner.catalog.new_session();
    session.set(FOLLOW_MEMORY_TABLES, "true")?;
    Ok(Json(json!({ "id": app.sessions.open(session)?.id.to_string() })))
}

pub async fn choose(
    State(app): Shared,
    Path(session): Path<String>,
    Body(choices): Body<Choices>,
) -> Reply<Choices> {
    let client = app.sessions.get(&session)?;
    let snapshot = choices.mode.map(|mode| if mode == Mode::Snapshot { "now" } else { "off" });
    let statements = [
        choices.catalog.map(|name| format!("USE CATALOG {}", quoted(&name))),
        choices.database.map(|name| format!("USE {}", quoted(&name))),
        snapshot.map(|value| format!("SET '{SNAPSHOT_MODE}' = '{value}'")),
    ];
    for sql in statements.into_iter().flatten() {
        app.run(sql, &client).await?.outcome?;
    }
    Ok(Json(Choices::of(&client)))
}

impl Choices {
    fn of(client: &Client) -> Self {
        let session = client.session.lock();
        let [catalog, database] = session.current_database().map(Some);
        let mode = if session.settings().is_snapshot() { Mode::Snapshot } else { Mode::Streaming };
        Self { catalog, database, mode: Some(mode) }
    }
}
