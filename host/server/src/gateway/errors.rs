//! Errors as Java stack traces, in which Flink's clients look for the cause.

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::app::Shared;
use crate::http::{Path, Refusal, Reply};
use crate::problem::Problem;

/// By these words of Flink's parser, its SQL client knows to read another line.
pub const INCOMPLETE: &str = "Encountered \"<EOF>\"";

pub async fn as_flink_does(response: Response) -> Response {
    match response.extensions().get::<Problem>() {
        Some(problem) => {
            (response.status(), Json(json!({ "errors": [problem.message, stack_trace(problem)] })))
                .into_response()
        }
        None => response,
    }
}

/// The JobManager's route, since the gateway has none that tells why a job has failed.
pub async fn of_job(State(app): Shared, Path(job): Path<String>) -> Reply {
    let error = app.runner.history.job(&job).map_err(Refusal::not_found)?.progress().error;
    let entries =
        Vec::from_iter(error.iter().map(|problem| json!({ "stacktrace": stack_trace(problem) })));
    Ok(Json(json!({ "exceptionHistory": { "entries": entries } })))
}

fn stack_trace(Problem { message, notes, help, position, .. }: &Problem) -> String {
    let position = position.map(|(line, column)| format!("At line {line}, column {column}: "));
    let notes = notes.iter().map(|note| format!("\nnote: {note}"));
    let advice = String::from_iter(notes.chain(help.iter().map(|help| format!("\nhelp: {help}"))));
    format!(
        "\nCaused by: udfkit.StatementException: {}{message}{advice}\n\tat udfkit",
        position.unwrap_or_default()
    )
}
