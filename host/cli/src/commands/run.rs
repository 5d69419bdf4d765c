//! `udfkit run`

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use udfkit_engine::{ArtifactStore, Session, Statement, read_text};

use super::{on_flink, variables};
use crate::interrupt::{Interrupt, SHUTDOWN_TIMEOUT};
use crate::output::{self, Stdout};
use crate::{process, progress, report};

#[derive(clap::Args)]
pub struct Options {
    /// The script, or - for standard input
    #[arg(value_name = "FILE.sql")]
    file: PathBuf,
    /// Check every statement, without reading or writing a table
    #[arg(long, conflicts_with = "on_flink")]
    dry_run: bool,
    #[command(flatten)]
    flink: on_flink::Options,
    #[command(flatten)]
    output: output::Options,
    #[command(flatten)]
    variables: variables::Options,
}

pub fn run(options: &Options, store: ArtifactStore) -> Result<()> {
    let variables = options.variables.read()?;
    let (name, text) = read_script(&options.file)?;
    if let Some(address) = &options.flink.on_flink {
        let script = on_flink::Script { name, text, variables };
        return on_flink::run(address, &script, &options.flink, &options.output, store);
    }
    let statements = udfkit_engine::parse(&name, &text, |name| variables.get(name))?;
    let (runtime, stdout) = (process::tokio_runtime()?, Stdout::default());
    let mut session = variables.session(store, &stdout)?;
    if options.dry_run {
        session = session.dry_run();
    }
    let (stop, rows_read) = (Arc::new(session.stopper()), session.rows_read());
    let stop_on_signal = stop.clone();
    let interrupt = Interrupt::ending_the_process(move || stop_on_signal().is_ok())?;
    let script = async {
        if options.dry_run {
            return check(&mut session, &statements).await;
        }
        progress::during(
            execute(&mut session, &statements, &options.output, &stdout, &interrupt),
            rows_read,
        )
        .await
    };
    let result = runtime.block_on(interrupt.or(&stdout, script)).unwrap_or(Ok(()));
    let stopped = stop();
    drop(session);
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT / 2);
    result.and(stdout.status()).and(stopped.map_err(Into::into))
}

async fn execute(
    session: &mut Session,
    statements: &[Statement],
    options: &output::Options,
    stdout: &Stdout,
    interrupt: &Interrupt,
) -> Result<()> {
    let mut ends_in_query = false;
    for statement in statements {
        let rows = session.execute(statement).await?;
        ends_in_query = rows.is_some();
        if let Some(rows) = rows {
            output::write(rows, options, stdout).await?;
        }
    }
    if !ends_in_query {
        interrupt.expect_sigterm();
        session.wait_for_inserts().await?;
    }
    Ok(())
}

async fn check(session: &mut Session, statements: &[Statement]) -> Result<()> {
    for statement in statements {
        session.execute(statement).await?;
    }
    let plural = if statements.len() == 1 { "" } else { "s" };
    report::status("Checked", format_args!("{} statement{plural}", statements.len()));
    Ok(())
}

/// Its name for messages, and its text.
fn read_script(file: &Path) -> Result<(String, String)> {
    Ok(match file.display().to_string() {
        dash if dash == "-" => ("<stdin>".to_owned(), read_text("<stdin>", Ok(io::stdin()))?),
        path => (path.clone(), read_text(&path, File::open(file))?),
    })
}
