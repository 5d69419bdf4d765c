//! The routes of a statement, which the gateway calls an operation.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::json;
use tokio::time::timeout;
use udfkit_sql::Error;
use udfkit_sql::diagnostics::secrets;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Kind as Type};
use uuid::Uuid;

use super::errors::INCOMPLETE;
use super::rows::{self, RowFormat};
use crate::app::{App, Shared};
use crate::http::{Body, Path, Query, Refusal, Reply, blocking};
use crate::problem::Problem;
use crate::results::{Output, Taken};
use crate::statements::{self, Kind, Origin, Statement};

/// Flink's clients ask again at once when there is nothing yet, so each request waits this long for something.
const WAIT: Duration = Duration::from_millis(200);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    statement: String,
    execution_config: Option<BTreeMap<String, String>>,
    execution_timeout: Option<i64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Fetch {
    #[serde(default)]
    row_format: RowFormat,
}

/// A statement's mistakes show when its result is fetched.
pub async fn submit(
    State(app): Shared,
    Path(session): Path<String>,
    Body(request): Body<Request>,
) -> Reply {
    if request.execution_timeout.is_some_and(|millis| millis > 0) {
        return Err(Error::new("'executionTimeout' is not supported, here as on Flink").into());
    }
    let (client, sql) = (app.sessions.get(&session)?, request.statement);
    let statement = match app.runner.prepare_one(sql.clone(), &client, Origin::Gateway).await {
        Ok(mut submission) => {
            submission.settings = request.execution_config.unwrap_or_default();
            let statement = submission.statement.clone();
            app.runner.start(submission);
            statement
        }
        Err(problem) => blocking(move || unparsed(&sql, *problem, client.id)).await?,
    };
    app.runner.history.add(&statement);
    Ok(Json(json!({ "operationHandle": statement.handle.to_string() })))
}

/// A statement that has failed from the start. Any literal of it may be a secret.
fn unparsed(sql: &str, mut problem: Problem, client: Uuid) -> Arc<Statement> {
    if !udfkit_engine::is_complete(&format!("{sql}\n;")) {
        problem.notes.push(INCOMPLETE.into());
    }
    let sql = secrets::starred(sql, secrets::possible(sql).chain(secrets::literals(sql)));
    let statement = Statement::new(&sql, Kind::Other, Origin::Gateway, client);
    statement.note_end(statements::State::Failed, Some(problem));
    statement
}

pub async fn status(
    State(app): Shared,
    Path((session, operation)): Path<(String, String)>,
) -> Reply {
    let progress = find(&app, &session, &operation)?.progress();
    // As in Flink, an operation has finished once its job has started.
    let status = match progress.state {
        statements::State::Failed => "ERROR",
        statements::State::Stopped | statements::State::Skipped => "CANCELED",
        _ if progress.is_accepted => "FINISHED",
        statements::State::Pending => "PENDING",
        _ => "RUNNING",
    };
    Ok(Json(json!({ "status": status })))
}

/// The job of an unbounded `INSERT` goes on, until `STOP JOB`.
pub async fn cancel(State(app): Shared, Path(path): Path<(String, String)>) -> Reply {
    let statement = find(&app, &path.0, &path.1)?;
    if statement.kind != Kind::Insert || !statement.progress().is_accepted {
        statement.stop();
        statement.end().await;
    }
    status(State(app), Path(path)).await
}

pub async fn close(
    State(app): Shared,
    Path((session, operation)): Path<(String, String)>,
) -> Reply {
    find(&app, &session, &operation)?.release();
    Ok(Json(json!({ "status": "CLOSED" })))
}

pub async fn fetch(
    State(app): Shared,
    Path((session, operation, token)): Path<(String, String, u64)>,
    Query(Fetch { row_format }): Query<Fetch>,
) -> Result<Response, Refusal> {
    let statement = find(&app, &session, &operation)?;
    let uri = |token| {
        format!(
            "/v2/sessions/{session}/operations/{operation}/result/{token}?rowFormat={}",
            row_format.name()
        )
    };
    let Ok(progress) = timeout(WAIT, statement.until(|progress| progress.is_accepted)).await else {
        return Ok(
            Json(json!({ "resultType": "NOT_READY", "nextResultUri": uri(token) })).into_response()
        );
    };
    let job = statement.job_id();
    let (columns, taken, has_content) = match progress.output {
        Some(Output::Queue(queue)) if progress.state != statements::State::Stopped => {
            let taken =
                queue.take(token, WAIT, row_format.writer(&queue.columns, queue.zone)).await?;
            (queue.columns.clone(), taken, true)
        }
        None if progress.is_accepted => {
            let job = job.as_deref().filter(|_| statement.kind == Kind::Insert);
            let (name, value) = job.map_or(("result", "OK"), |job| ("job id", job));
            let (columns, mut row) = ([Field::new(name, Type::STRING.nullable())], String::new());
            row_format.writer(&columns, Zone::UTC)(
                udfkit_engine::Change::Insert,
                &[value.into()],
                &mut row,
            );
            (
                columns.into(),
                if token == 0 { Taken::Rows(row.into()) } else { Taken::End },
                job.is_some(),
            )
        }
        _ => return Err(failure(&statement).await),
    };
    let (data, next) = match taken {
        Taken::Rows(data) => (data, Some(uri(token + 1))),
        Taken::End => ("".into(), None),
        Taken::CutShort => return Err(failure(&statement).await),
    };
    let mut envelope = json!({
        "resultType": if next.is_some() { "PAYLOAD" } else { "EOS" },
        "isQueryResult": statement.kind == Kind::Query,
        "resultKind": if has_content { "SUCCESS_WITH_CONTENT" } else { "SUCCESS" },
    });
    for (key, value) in [("jobID", job), ("nextResultUri", next)] {
        value.into_iter().for_each(|value| envelope[key] = value.into());
    }
    // The rows are JSON already, with decimals that serde_json would round.
    let (envelope, columns, format) =
        (envelope.to_string(), rows::columns(&columns), row_format.name());
    let body = format!(
        r#"{{"results":{{"columns":{columns},"rowFormat":"{format}","data":[{data}]}},{}"#,
        &envelope[1..]
    );
    Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response())
}

async fn failure(statement: &Statement) -> Refusal {
    let problem = statement
        .end()
        .await
        .error
        .unwrap_or_else(|| Problem::from(&Error::new("the statement was cancelled")));
    Refusal { status: StatusCode::INTERNAL_SERVER_ERROR, problem: problem.into() }
}

fn find(app: &App, session: &str, operation: &str) -> Result<Arc<Statement>, Refusal> {
    let (client, handle) = (app.sessions.get(session)?.id, operation.parse().ok());
    let is_it = |it: &Statement| {
        Some(it.handle) == handle && it.client == client && !it.progress().is_released
    };
    app.runner.history.find(is_it).ok_or_else(|| {
        let error = Error::new(format!("the session has no operation '{operation}'"));
        Refusal::not_found(
            error
                .with_note("it is gone once it is closed, or when many others have ended after it"),
        )
    })
}
