//! The page, and the routes that only it uses. `web/src/protocol.ts` describes them.

mod artifacts;
mod assets;
mod call_query;
mod calls;
mod catalog;
mod cells;
mod literal;
mod sessions;
mod statements;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post, put};

use crate::app::App;
pub use assets::has_page;

const MAX_ARTIFACT_BYTES: usize = 64 << 20;

pub fn routes() -> Router<Arc<App>> {
    let upload = post(artifacts::store).layer(DefaultBodyLimit::max(MAX_ARTIFACT_BYTES));
    let api = Router::new()
        .route("/state", get(sessions::state))
        .route("/sessions", post(sessions::open))
        .route("/sessions/{session}", put(sessions::choose))
        .route("/sessions/{session}/catalog", get(catalog::describe))
        .route("/sessions/{session}/calls", post(calls::call))
        .route("/sessions/{session}/scripts", post(statements::run))
        .route("/statements", get(statements::list))
        .route("/statements/{id}", get(statements::details))
        .route("/statements/{id}/stop", post(statements::stop))
        .route("/statements/{id}/rows", get(statements::rows).delete(statements::release))
        .route("/statements/{id}/download", get(statements::file))
        .route("/cells", get(cells::list).put(cells::reorder))
        .route("/cells/{name}", put(cells::save).delete(cells::delete))
        .route("/artifacts", upload.get(artifacts::list))
        .route("/jar", get(artifacts::jar))
        .route("/example-crate", post(artifacts::build_example));
    Router::new().nest("/api", api).fallback(assets::file)
}
