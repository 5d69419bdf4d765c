//! Calls a function with the arguments of a form. The call is a query, so it behaves as it will in a script.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::json;
use udfkit_connectors::settings::{CURRENT_CATALOG, DRY_RUN, ON_ERROR};
use udfkit_runtime::LOG_LEVEL;
use udfkit_sql::Error;

use super::call_query::{Call, MAX_ROWS, Secrets, Texts};
use super::statements::logs;
use crate::app::Shared;
use crate::http::{Body, Path, Refusal, Reply};
use crate::problem::Problem;
use crate::results::View;
use crate::sessions::Client;

#[derive(Deserialize)]
pub struct Form {
    function: String,
    overload: usize,
    rows: Vec<Texts>,
}

pub async fn call(
    State(app): Shared,
    Path(session): Path<String>,
    Body(form): Body<Form>,
) -> Reply {
    let mut session = app.runner.catalog.session_of(&*app.sessions.get(&session)?);
    // No function of that catalog can hide the one that is meant.
    for (key, value) in [
        (CURRENT_CATALOG, "examples"),
        (DRY_RUN, "false"),
        (ON_ERROR, "fail"),
        (LOG_LEVEL, "trace"),
    ] {
        session.set(key, value)?;
    }
    let functions = session.inventory().functions;
    let function = functions
        .iter()
        .find(|it| it.sql_name() == form.function && form.overload < it.overloads.len());
    let function = function.ok_or_else(|| {
        Refusal::not_found(Error::new(format!("there is no function {} any more", form.function)))
    })?;
    if !(1..=MAX_ROWS).contains(&form.rows.len()) {
        return Err(Error::new(format!("a call takes 1 to {MAX_ROWS} rows")).into());
    }
    let mut outcome =
        json!({ "invalid": [], "sql": "", "result": null, "error": null, "logs": [], "nanos": 0 });
    let call = match Call::new(function, form.overload, &form.rows) {
        Ok(call) => call,
        Err(invalid) => {
            outcome["invalid"] = json!(invalid);
            return Ok(Json(outcome));
        }
    };
    let zone = session.settings().time_zone();
    outcome["sql"] = call.query(zone, Secrets::Hidden)?.into();
    let ended = app.run(call.query(zone, Secrets::Written)?, &Client::new(session)).await?;
    let monitor = &ended.statement.monitor;
    outcome["result"] =
        json!(ended.rows.map(|rows| rows.lock().page_in_order(View::Table, false, 0, MAX_ROWS)));
    outcome["error"] = json!(ended.outcome.err().as_ref().map(Problem::from));
    outcome["logs"] = logs(monitor);
    outcome["nanos"] = json!(
        monitor.usage.totals().iter().map(|(_, totals)| totals.time).sum::<Duration>().as_nanos()
    );
    Ok(Json(outcome))
}
