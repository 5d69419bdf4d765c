//! Runs a test script, and writes down what it did.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, anyhow};
use udfkit_engine::{ArtifactStore, Error, Session, Statement, read_text};
use udfkit_runtime::http::Replies;
use udfkit_sql::diagnostics::escape_line;

use super::variables::Variables;
use crate::output::{self, Stdout};
use crate::{process, report};

/// The most rows that are recorded of an unbounded query, and of a bounded one.
const MAX_STREAM_ROWS: usize = 20;
const MAX_ROWS: usize = 10_000;

/// Each statement that gave rows, logs or an error, followed by those.
#[derive(Default)]
pub struct Transcript {
    pub text: String,
    /// The lines of the results whose order the query leaves open, and a release may change.
    unordered: Vec<Range<usize>>,
    /// How an aggregate's methods disagree. No snapshot can accept that.
    pub mismatches: Vec<Error>,
}

impl Transcript {
    /// Whether an earlier transcript says the same.
    pub fn matches(&self, earlier: &str) -> bool {
        let [ours, theirs] = [&*self.text, earlier].map(|text| {
            let mut lines: Vec<_> = text.trim().lines().collect();
            for rows in &self.unordered {
                lines.get_mut(rows.clone()).unwrap_or_default().sort_unstable();
            }
            lines
        });
        ours == theirs
    }
}

/// A failure does not end the script, so one file can pin several errors. A script that cannot be
/// parsed runs nothing, and so has no transcript.
pub fn of(
    script: &Path,
    artifact: &str,
    variables: &Variables,
    store: &ArtifactStore,
) -> Result<Transcript> {
    let name = script.display().to_string();
    let text = read_text(&name, File::open(script))?;
    let variable = |name: &str| {
        if name == "ARTIFACT" { Some(artifact.to_owned()) } else { variables.get(name) }
    };
    let statements = udfkit_engine::parse(&name, &text, variable)?;

    let runtime = process::single_threaded_runtime()?;
    let captured = Stdout::captured();
    let mut session =
        variables.session(store.clone(), &captured)?.reproducible().for_test(replies(script)?);
    let mut transcript = Transcript::default();
    for statement in &statements {
        let (result, logs) =
            report::capture_logs(|| runtime.block_on(execute(&mut session, statement, &captured)));
        transcript.mismatches.extend(session.check_aggregates());
        let (is_unordered, output) = (matches!(result, Ok(Order::Open)), captured.take());
        let error = result.err().map(|error| described(&error)).unwrap_or_default();
        let logs: String = logs.lines().flat_map(|line| [without_position(line), "\n"]).collect();
        if [&output, &logs, &error].iter().all(|text| text.is_empty()) {
            continue;
        }
        let Transcript { text, unordered, .. } = &mut transcript;
        text.extend([if text.is_empty() { "" } else { "\n" }, statement.text(), ";\n"]);
        let start = text.lines().count();
        unordered.extend(
            is_unordered.then(|| start..start + output.lines().count() + logs.lines().count()),
        );
        text.extend([output, logs, error]);
    }
    // The path differs between machines.
    Ok(Transcript { text: transcript.text.replace(artifact, "${ARTIFACT}"), ..transcript })
}

/// Those in the file beside the script, if there is one.
fn replies(script: &Path) -> Result<Replies> {
    let path = script.with_extension("replies.json");
    let name = path.display().to_string();
    let json = if path.exists() { read_text(&name, File::open(&path))? } else { "[]".into() };
    Replies::parse(&name, &json).map_err(|why| {
        anyhow!(r#"{name} must be a list such as [{{"request": "GET /path", "body": …}}]: {why}"#)
    })
}

/// Of a statement's output.
enum Order {
    Defined,
    Open,
}

async fn execute(
    session: &mut Session,
    statement: &Statement,
    captured: &Stdout,
) -> Result<Order, Error> {
    let result = match session.execute(statement).await {
        Ok(Some(rows)) => {
            let limit = if rows.is_unbounded() { MAX_STREAM_ROWS } else { MAX_ROWS };
            let order = if rows.is_unordered { Order::Open } else { Order::Defined };
            let written = output::write_whole_table(rows, limit, captured).await;
            if written.as_ref().is_ok_and(|count| *count == limit) {
                captured.write(&format!("(stopped after {limit} rows)\n"));
            }
            written.map(|_| order)
        }
        other => other.map(|_| Order::Defined),
    };
    // Lets the query's tasks end, so that their last log records belong to this statement.
    for _ in 0..100 {
        tokio::task::yield_now().await;
    }
    session.take_failure().map_or(result, Err)
}

/// Without line numbers, of the script or of a panic, so that a snapshot outlives an edit further up.
fn described(error: &Error) -> String {
    let notes = error
        .notes()
        .iter()
        .map(|note| ("  note", note.as_str()))
        .chain(error.help().map(|help| ("  help", help)));
    [("error", without_position(&error.to_string()))]
        .into_iter()
        .chain(notes)
        .map(|(label, text)| format!("{label}: {}\n", escape_line(text)))
        .collect()
}

/// A panic's message ends in its place in the source, as the SDK words it.
fn without_position(message: &str) -> &str {
    let is_position =
        |text: &str| text.contains(".rs:") && text.ends_with(|c: char| c.is_ascii_digit());
    let parts = message.rsplit_once(", at ").filter(|(_, after)| is_position(after));
    parts.map_or(message, |(before, _)| before)
}
