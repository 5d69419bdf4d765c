//! Puts records into a table or a topic. `openapi.json` describes these routes.

mod jobs;
mod preview;
mod records;
mod target;

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use udfkit_sql::Error;

use crate::app::{App, Shared};
use crate::http::{Body, Path, Refusal, Reply, blocking};
use jobs::{Jobs, Source};
use records::MAX_RECORDS;
use target::Target;
pub use target::takes_records;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    table: Option<String>,
    topic: Option<String>,
    payload: Option<Box<RawValue>>,
    count: Option<serde_json::Number>,
}

type Accepted = Result<(StatusCode, Json<Value>), Refusal>;

pub fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/produce", post(made_up))
        .route("/produce/custom", post(custom))
        .route("/produce/check", post(check))
        .route("/produce/jobs", get(async |Extension(jobs): Extension<Jobs>| Json(jobs.all())))
        .route(
            "/produce/jobs/{id}",
            get(async |Extension(jobs): Extension<Jobs>, Path(id)| jobs.get(id).map(Json)),
        )
        .route("/api/produce/example", get(preview::example))
        .route("/api/produce/latest", get(preview::latest))
        .layer(Extension(Jobs::default()))
}

async fn made_up(
    State(app): Shared,
    Extension(jobs): Extension<Jobs>,
    Body(request): Body<Request>,
) -> Accepted {
    if request.payload.is_some() {
        return Err(Error::new("this route makes its records up, and takes no `payload`")
            .with_help("POST it to /produce/custom")
            .into());
    }
    let (count, target) = (request.count()?, request.target(&app).await?);
    let (records, target) = blocking(move || (records::made_up(&target, count), target)).await?;
    Ok((StatusCode::ACCEPTED, Json(jobs.start(&app, target, Source::Generated, records?).await?)))
}

async fn custom(
    State(app): Shared,
    Extension(jobs): Extension<Jobs>,
    Body(request): Body<Request>,
) -> Accepted {
    let (count, payload, target) =
        (request.count()?, request.payload()?, request.target(&app).await?);
    let (records, target) =
        blocking(move || (records::repeated(&target, &payload, count), target)).await?;
    Ok((StatusCode::ACCEPTED, Json(jobs.start(&app, target, Source::Custom, records?).await?)))
}

async fn check(State(app): Shared, Body(request): Body<Request>) -> Reply {
    let (payload, target) = (request.payload()?, request.target(&app).await?);
    let read = blocking(move || records::read(&target, &payload)).await?;
    Ok(Json(
        json!({ "records": read.as_ref().map_or(0, Vec::len), "problems": read.err().unwrap_or_default() }),
    ))
}

impl Request {
    async fn target(&self, app: &App) -> Result<Target, Refusal> {
        Target::find(app, self.table.clone(), self.topic.clone()).await
    }

    fn count(&self) -> Result<usize, Error> {
        let Some(given) = &self.count else { return Ok(1) };
        let count = given
            .as_f64()
            .filter(|count| count.fract() == 0.0)
            .map(|count| count as usize)
            .filter(|count| (1..=MAX_RECORDS).contains(count));
        count.ok_or_else(|| {
            Error::new(format!(
                "`count` must be a whole number from 1 to {MAX_RECORDS}, and is {given}"
            ))
        })
    }

    /// As JSON text.
    fn payload(&self) -> Result<String, Error> {
        let missing = || {
            Error::new("the request has no `payload`")
                .with_help("give a record as a JSON object, or an array of them")
        };
        let json = self.payload.as_ref().ok_or_else(missing)?.get();
        Ok(serde_json::from_str(json).unwrap_or_else(|_| json.into()))
    }
}
