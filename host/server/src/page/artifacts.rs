//! The artifact store, JARs, and the example's crate.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};
use udfkit_engine::StoredArtifact;
use udfkit_sql::Error;

use crate::app::Shared;
use crate::http::{Query, Refusal, Reply, Upload, blocking, download};

#[derive(Deserialize)]
pub struct Named {
    name: String,
}

#[derive(Deserialize)]
pub struct Packaging {
    artifact: String,
    package: String,
}

pub async fn store(
    State(app): Shared,
    Query(Named { name }): Query<Named>,
    Upload(bytes): Upload,
) -> Reply {
    let store = move || {
        let stored = app.store.create_from_bytes(&name, &bytes)?;
        let mut described = describe(&stored);
        described["sql"] = app.tools.registration(&stored.uri())?.into();
        Ok::<_, Error>(described)
    };
    Ok(Json(blocking(store).await??))
}

pub async fn list(State(app): Shared) -> Reply {
    Ok(Json(app.store.list()?.iter().map(describe).collect()))
}

pub async fn jar(
    State(app): Shared,
    Query(Packaging { artifact, package }): Query<Packaging>,
) -> Result<Response, Refusal> {
    let name = artifact.trim_start_matches("confluent-artifact://");
    let name = name
        .strip_suffix(".wasm")
        .and_then(|path| path.rsplit('/').next())
        .unwrap_or(name)
        .to_owned();
    let jar = blocking(move || {
        app.tools.jar(&artifact, app.builds.folder_of(&artifact).as_deref(), &package)
    })
    .await??;
    Ok(download(&format!("{name}.jar"), "application/java-archive", jar))
}

pub async fn build_example(State(app): Shared) -> Reply {
    blocking(move || app.tools.start_example_build(&app.builds)).await??;
    Ok(Json(json!({})))
}

fn describe(stored: &StoredArtifact) -> Value {
    let StoredArtifact { id, name, version, created, .. } = stored;
    json!({ "id": id, "name": name, "version": version, "created": created, "uri": stored.uri() })
}
