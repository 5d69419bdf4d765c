//! `udfkit run`

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use udfkit_engine::{ArtifactStore, Session, Statement, read_text};

use super::remote::Run;
use super::{on_confluent, on_flink, script, variables};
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
    /// On a cluster, end once the unbounded inserts are submitted, and do not watch them
    #[arg(long, requires = "cluster")]
    detach: bool,
    #[command(flatten)]
    output: output::Options,
    #[command(flatten)]
    variables: variables::Options,
    #[command(flatten)]
    flink: on_flink::Options,
    #[command(flatten)]
    confluent: on_confluent::Options,
}

pub fn run(options: &Options, store: ArtifactStore) -> Result<()> {
    let variables = options.variables.read()?;
    let (name, text) = read_script(&options.file)?;
    let run = Run { name, text, variables, output: &options.output, detaches: options.detach };
    match &options.flink.on_flink {
        Some(address) => on_flink::run(&run, address, &options.flink, store),
        None if options.confluent.on_confluent => {
            on_confluent::run(&run, &options.confluent, options.dry_run, &store)
        }
        None => run_embedded(&run, options, store),
    }
}

fn run_embedded(
    Run { name, text, variables, .. }: &Run<'_>,
    options: &Options,
    store: ArtifactStore,
) -> Result<()> {
    let statements = udfkit_engine::parse(name, text, |name| variables.get(name))?;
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
        let execute = async |statement: &Statement| session.execute(statement).await;
        let statements = script::run(
            &statements,
            |statement| &statement.place,
            execute,
            (&options.output, &stdout),
            &interrupt,
        );
        if !statements.await? {
            session.wait_for_inserts().await?;
        }
        Ok(())
    };
    let result = runtime.block_on(interrupt.or(&stdout, progress::during(script, rows_read)));
    let stopped = stop().map_err(anyhow::Error::from);
    drop(session);
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT / 2);
    stdout.status()?;
    let is_complete = matches!(result, Some(Ok(())));
    let mut errors = result.into_iter().chain([stopped]).filter_map(Result::err);
    match errors.find(|error| !stdout.explains(error)) {
        Some(error) => Err(error),
        None if is_complete => Ok(()),
        None => interrupt.conclude(),
    }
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
