//! The page's cells: a folder with a file `NAME.sql` for each, and their order in `order.json`.
//!
//! The handlers never wait between reading a file and writing it, so two requests cannot both pass the check of its revision.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path as FilePath, PathBuf};

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use udfkit_engine::read_text;
use udfkit_runtime::Digest;
use udfkit_sql::Error;

use crate::app::Shared;
use crate::http::{Body, Path, Refusal, Reply};

const ORDER: &str = "order.json";
const MAX_NAME_CHARS: usize = 100;

#[derive(Default, Deserialize, Serialize)]
pub struct Order {
    #[serde(default)]
    version: u32,
    order: Vec<String>,
}

#[derive(Deserialize)]
pub struct Edit {
    sql: String,
    /// That of the text that was edited. None for a new cell.
    revision: Option<String>,
}

/// A file that the order does not name comes last.
pub async fn list(State(app): Shared) -> Json<Value> {
    let order =
        fs::read(app.cells.join(ORDER)).ok().and_then(|json| serde_json::from_slice(&json).ok());
    let Order { order, .. } = order.unwrap_or_default();
    let files = fs::read_dir(&app.cells).into_iter().flatten().flatten();
    let mut names = Vec::from_iter(
        files.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".sql")?.to_owned())),
    );
    names.sort_by_cached_key(|name| {
        (order.iter().position(|known| known == name).unwrap_or(usize::MAX), name.clone())
    });
    let cell = |name: String| {
        let path = path_of(&app.cells, &name).ok()?;
        let sql = read(&path)
            .inspect_err(
                |error| log::warn!(target: "udfkit", "the page leaves a cell out: {error}"),
            )
            .ok()??;
        Some(json!({ "name": name, "revision": revision(&sql), "sql": sql }))
    };
    Json(names.into_iter().filter_map(cell).collect())
}

pub async fn reorder(State(app): Shared, Body(Order { order, .. }): Body<Order>) -> Reply {
    write(&app.cells.join(ORDER), &format!("{:#}\n", json!(Order { version: 1, order })))?;
    Ok(Json(json!({})))
}

pub async fn save(State(app): Shared, Path(name): Path<String>, Body(edit): Body<Edit>) -> Reply {
    let path = path_of(&app.cells, &name)?;
    match read(&path)? {
        Some(present) if present == edit.sql => {}
        Some(present) if Some(revision(&present)) != edit.revision => {
            let what = if edit.revision.is_some() {
                "has changed since the page read it"
            } else {
                "exists already"
            };
            return Err(Refusal::new(
                StatusCode::CONFLICT,
                Error::new(format!("{name}.sql {what}")),
            ));
        }
        _ => write(&path, &edit.sql)?,
    }
    Ok(Json(json!({ "revision": revision(&edit.sql) })))
}

pub async fn delete(State(app): Shared, Path(name): Path<String>) -> Reply {
    let path = path_of(&app.cells, &name)?;
    match fs::remove_file(&path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(failure("delete", &path, &error)),
        _ => Ok(Json(json!({}))),
    }
}

fn path_of(folder: &FilePath, name: &str) -> Result<PathBuf, Error> {
    let is_plain =
        !name.starts_with('.') && !name.contains(|c: char| c.is_control() || "/\\".contains(c));
    match is_plain && (1..=MAX_NAME_CHARS).contains(&name.chars().count()) {
        true => Ok(folder.join(format!("{name}.sql"))),
        false => Err(Error::new(
            "a cell's name is that of its file, so it has no slash, and no dot at its start",
        )
        .with_help(format!("use up to {MAX_NAME_CHARS} other characters"))),
    }
}

/// None if there is no such file.
fn read(path: &FilePath) -> Result<Option<String>, Error> {
    match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        file => read_text(&path.display().to_string(), file).map(Some),
    }
}

fn write(path: &FilePath, text: &str) -> Result<(), Refusal> {
    udfkit_files::replace(path, text.as_bytes()).map_err(|error| failure("write", path, &error))
}

fn revision(sql: &str) -> String {
    format!("{:.16}", Digest::of(sql.as_bytes()))
}

fn failure(action: &str, path: &FilePath, error: &io::Error) -> Refusal {
    let error = Error::new(format!("cannot {action} {}: {error}", path.display()));
    Refusal::new(
        StatusCode::INTERNAL_SERVER_ERROR,
        error.with_help("`udfkit serve --cells DIR` keeps the cells in another folder"),
    )
}
