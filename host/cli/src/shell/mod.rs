//! `udfkit shell`

mod completion;

use std::cell::LazyCell;
use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use udfkit_engine::{ArtifactStore, Session};

use crate::commands::variables::{self, Variables};
use crate::interrupt::{Interrupt, SHUTDOWN_TIMEOUT};
use crate::output::{self, Stdout};
use crate::scripts::Script;
use crate::{process, progress, report};
use completion::{Completion, Names};

const HELP: &str = include_str!("help.txt");
/// How long Tab waits for the topics of Kafka's catalogs.
const TAB_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    output: output::Options,
    #[command(flatten)]
    variables: variables::Options,
}

pub fn run(options: &Options, store: ArtifactStore) -> Result<()> {
    let variables = options.variables.read()?;
    let (runtime, stdout) = (process::tokio_runtime()?, Stdout::default());
    let mut session = variables.session(store, &stdout)?;

    let config =
        Config::builder().completion_type(CompletionType::List).max_history_size(1000)?.build();
    let mut editor = Editor::<Completion, FileHistory>::with_config(config)?;
    let stop = Arc::new(session.stopper());
    let stop_on_signal = stop.clone();
    // After the editor, whose own handler would take the place of this one.
    let interrupt = Interrupt::of_shell(move || stop_on_signal().is_ok())?;
    let history = process::home()?.join("history");
    // The shell works without a history file, so errors are ignored.
    _ = std::fs::create_dir_all(process::home()?);
    _ = editor.load_history(&history);
    let is_interactive = io::stdin().is_terminal();
    if is_interactive {
        let keys = "HELP lists them, Tab completes, Ctrl-C cancels, Ctrl-D leaves";
        report::status("udfkit", format_args!("End a statement with a semicolon. {keys}"));
    }

    let (mut has_failed, mut has_work_left) = (false, false);
    // The inserts get their clean stop even if the terminal is gone.
    let input = loop {
        let (names, handle) = (session.names_with_topics(TAB_PATIENCE), runtime.handle().clone());
        editor.set_helper(Some(Completion(LazyCell::new(Box::new(move || {
            let (plain, qualified) = handle.block_on(names);
            Names { plain, qualified }
        })))));
        let text = match read_statements(&mut editor) {
            Ok(Some(text)) if !interrupt.is_ending() => text,
            end => break end.map(drop),
        };
        _ = editor.add_history_entry(text.trim_end());
        _ = editor.append_history(&history);

        let rows_read = session.rows_read();
        let work = progress::during(
            execute(&mut session, &text, &variables, &options.output, &stdout),
            rows_read,
        );
        match runtime.block_on(interrupt.or(&stdout, work)) {
            _ if interrupt.is_ending() => break Ok(()),
            _ if stdout.has_failed() && is_interactive => break Ok(()),
            _ if stdout.has_failed() => {
                break read_statements(&mut editor).map(|next| has_work_left = next.is_some());
            }
            Some(result) => has_failed |= result.inspect_err(report::error).is_err(),
            None => {
                report::status("Cancelled", "the statement");
                has_failed = true;
            }
        }
    };
    let stopped = stop();
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT / 2);
    stdout.status()?;
    stopped
        .map_err(anyhow::Error::from)
        .or_else(|error| stdout.explains(&error).then_some(()).ok_or(error))?;
    interrupt.conclude()?;
    input?;
    ensure!(!has_work_left, "the output was closed, so the later statements did not run");
    ensure!(is_interactive || !has_failed, "a statement failed");
    Ok(())
}

/// Reads lines up to a closing semicolon. None means that the user leaves.
fn read_statements(editor: &mut Editor<Completion, FileHistory>) -> Result<Option<String>> {
    let mut text = String::new();
    loop {
        match editor.readline(if text.is_empty() { "udfkit> " } else { "     -> " }) {
            Ok(line) if text.is_empty() && line.trim().is_empty() => {}
            Ok(line) if text.is_empty() && is_any(&line, &["quit", "exit"]) => return Ok(None),
            Ok(line) if text.is_empty() && is_any(&line, &["help", "?"]) => {
                output::print_line(HELP.trim_end())?
            }
            Ok(line) => {
                text.extend([&line, "\n"]);
                if udfkit_engine::is_complete(&text) {
                    return Ok(Some(text));
                }
            }
            Err(ReadlineError::Interrupted) => text.clear(),
            // What is left without its semicolon still runs, as at the end of a script.
            Err(ReadlineError::Eof) => return Ok(Some(text).filter(|text| !text.is_empty())),
            Err(error) => return Err(error.into()),
        }
    }
}

fn is_any(line: &str, words: &[&str]) -> bool {
    words.iter().any(|word| line.trim().trim_end_matches(';').trim_end().eq_ignore_ascii_case(word))
}

async fn execute(
    session: &mut Session,
    text: &str,
    variables: &Variables,
    options: &output::Options,
    stdout: &Stdout,
) -> Result<()> {
    for statement in Script::parse("<shell>", text, &|name| variables.get(name))?.statements()? {
        if let Some(failure) = session.take_failure() {
            report::status("Stopped", "an INSERT in the background");
            report::error(&failure.into());
        }
        session.reload_functions().iter().for_each(|error| log::warn!(target: "udfkit", "{error}"));
        if let Some(rows) = session.execute(&statement).await? {
            output::write(rows, options, stdout).await?;
        }
    }
    Ok(())
}
