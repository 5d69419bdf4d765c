//! Version 2 of the REST API of Flink's SQL Gateway.

mod errors;
mod operations;
mod rows;
mod sessions;

use std::sync::Arc;

use axum::routing::{delete, get, post};
use axum::{Json, Router, middleware};
use serde_json::json;

use crate::app::{App, VERSION};

pub fn routes() -> Router<Arc<App>> {
    const SESSION: &str = "/sessions/{session}";
    let (session, operation) = (
        |path| format!("{SESSION}/{path}"),
        |path| format!("{SESSION}/operations/{{operation}}/{path}"),
    );
    let routes = Router::new()
        .route("/info", get(Json(json!({ "productName": "udfkit", "version": VERSION }))))
        .route("/api_versions", get(Json(json!({ "versions": ["V2"] }))))
        .route("/sessions", post(sessions::open))
        .route(SESSION, get(sessions::settings).delete(sessions::close))
        .route(&session("heartbeat"), post(sessions::heartbeat))
        .route(&session("configure-session"), post(sessions::configure))
        .route(&session("complete-statement"), get(sessions::complete))
        .route(&session("statements"), post(operations::submit))
        .route(&operation("status"), get(operations::status))
        .route(&operation("result/{token}"), get(operations::fetch))
        .route(&operation("cancel"), post(operations::cancel))
        .route(&operation("close"), delete(operations::close))
        .route("/jobs/{job}/exceptions", get(errors::of_job))
        .layer(middleware::map_response(errors::as_flink_does));
    // Flink has each route under every version that knows it, and under none.
    Router::new().nest("/v1", routes.clone()).nest("/v2", routes.clone()).merge(routes)
}
