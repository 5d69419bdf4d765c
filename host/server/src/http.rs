//! What all routes share: their input, their refusals and their files.

use axum::body::Bytes;
use axum::extract::{self, FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde_json::json;
use udfkit_sql::Error;
use udfkit_sql::diagnostics::abbreviated;

use crate::problem::Problem;

pub const MAX_BODY_BYTES: usize = 4 << 20;

pub type Reply<T = serde_json::Value> = Result<axum::Json<T>, Refusal>;

/// The answer to a request that is not carried out.
pub struct Refusal {
    pub status: StatusCode,
    pub problem: Box<Problem>,
}

impl Refusal {
    pub fn new(status: StatusCode, error: Error) -> Self {
        Self { status, problem: Problem::from(&error).into() }
    }

    pub fn not_found(error: Error) -> Self {
        Self::new(StatusCode::NOT_FOUND, error)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::new(
            if error.is_of_service() { StatusCode::BAD_GATEWAY } else { StatusCode::BAD_REQUEST },
            error,
        )
    }
}

impl From<Box<Problem>> for Refusal {
    fn from(problem: Box<Problem>) -> Self {
        Self { status: StatusCode::BAD_REQUEST, problem }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response =
            (self.status, axum::Json(json!({ "error": self.problem }))).into_response();
        // The gateway words it again, as Flink does.
        response.extensions_mut().insert(*self.problem);
        response
    }
}

/// A whole body, up to the route's limit.
pub struct Upload(pub Bytes);

impl<S: Sync + Send> FromRequest<S> for Upload {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &S) -> Result<Self, Refusal> {
        Bytes::from_request(request, state).await.map(Self).map_err(|rejection| {
            let error = match rejection.status() {
                StatusCode::PAYLOAD_TOO_LARGE => Error::new("the request's body is too large")
                    .with_note("the limit is 4 MiB, and 64 MiB for an artifact"),
                _ => Error::new(rejection.body_text()),
            };
            Refusal::new(rejection.status(), error)
        })
    }
}

/// A body of JSON, whatever its `Content-Type` says. An empty one is an empty object.
pub struct Body<T>(pub T);

impl<S: Sync + Send, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &S) -> Result<Self, Refusal> {
        let Upload(bytes) = Upload::from_request(request, state).await?;
        let json = axum::Json::from_bytes(if bytes.is_empty() { b"{}" } else { &bytes });
        Ok(Self(json.map_err(|rejection| invalid("body", &rejection.body_text()))?.0))
    }
}

/// The parameters after the `?`.
pub struct Query<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let query = extract::Query::try_from_uri(&parts.uri);
        Ok(Self(query.map_err(|rejection| invalid("query", &rejection.body_text()))?.0))
    }
}

/// The parameters in the path.
pub struct Path<T>(pub T);

impl<S: Sync + Send, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        let path = extract::Path::from_request_parts(parts, state).await;
        Ok(Self(
            path.map_err(|rejection| Refusal::not_found(invalid("path", &rejection.body_text())))?
                .0,
        ))
    }
}

/// axum's words start with its own name for the step that has failed.
fn invalid(part: &str, rejection: &str) -> Error {
    let why = rejection.split_once(": ").map_or(rejection, |(_, why)| why);
    Error::new(format!("the request's {part} is not valid: {}", abbreviated(why)))
}

/// A file for the browser to save.
pub fn download(name: &str, content_type: &str, content: impl IntoResponse) -> Response {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && !".-".contains(c), "_");
    let disposition = format!("attachment; filename=\"{name}\"");
    ([(header::CONTENT_TYPE, content_type), (header::CONTENT_DISPOSITION, &disposition)], content)
        .into_response()
}

/// Runs work that blocks, or that needs a large stack, off the thread that answers requests.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Error> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|crash| Error::new(format!("this is a bug in udfkit: {crash}")))
}
