//! `udfkit run`

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{env, io, process, thread};

use anyhow::{Context, Result, bail};
use tokio::sync::Notify;
use udfkit_engine::{ArtifactStore, Session, Statement, read_text};

use crate::output::{self, Format, Stdout};

/// How long a stop waits for work that does not yield, such as a function in an endless loop.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Options {
    /// The script, or - for standard input
    #[arg(value_name = "FILE.sql")]
    file: PathBuf,
    /// How to write the rows
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// End each query after this many rows
    #[arg(long, value_name = "N")]
    max_rows: Option<usize>,
    /// A file of NAME=value lines for the script's ${NAME}; the environment comes first
    #[arg(long, value_name = "FILE")]
    env_file: Option<PathBuf>,
}

pub fn run(options: &Options, store: ArtifactStore) -> Result<()> {
    let statements = read_script(options)?;
    let interrupted = on_interrupt()?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_time()
        .thread_stack_size(crate::STACK_BYTES)
        .build()?;
    let stdout = Stdout::default();
    let result = runtime.block_on(async {
        let printed = stdout.clone();
        let session = Session::new(store)?.with_printer(move |lines| printed.write(lines));
        tokio::select! {
            biased;
            () = interrupted.notified() => Ok(()),
            () = stdout.failed() => Ok(()),
            result = execute(session, &statements, options, &stdout) => result,
        }
    });
    runtime.shutdown_timeout(PATIENCE / 2);
    result.and(stdout.status())
}

async fn execute(
    mut session: Session,
    statements: &[Statement],
    options: &Options,
    stdout: &Stdout,
) -> Result<()> {
    let mut ends_in_query = false;
    for statement in statements {
        let rows = session.execute(statement).await?;
        ends_in_query = rows.is_some();
        if let Some(rows) = rows {
            output::write(rows, options.format, options.max_rows.unwrap_or(usize::MAX), stdout)
                .await?;
        }
    }
    if !ends_in_query {
        session.wait_for_inserts().await?;
    }
    Ok(())
}

fn on_interrupt() -> Result<Arc<Notify>> {
    let interrupted = Arc::new(Notify::new());
    let notify = interrupted.clone();
    ctrlc::set_handler(move || {
        notify.notify_one();
        thread::sleep(PATIENCE);
        process::exit(0);
    })?;
    Ok(interrupted)
}

fn read_script(options: &Options) -> Result<Vec<Statement>> {
    let defaults = options.env_file.as_deref().map(read_env_file).transpose()?.unwrap_or_default();
    let (name, text) = match options.file.display().to_string() {
        dash if dash == "-" => ("<stdin>".to_owned(), read_text("<stdin>", Ok(io::stdin()))?),
        path => (path.clone(), read_text(&path, File::open(&options.file))?),
    };
    Ok(udfkit_engine::parse(&name, &text, |name| {
        env::var(name).ok().or_else(|| defaults.get(name).cloned())
    })?)
}

fn read_env_file(path: &Path) -> Result<HashMap<String, String>> {
    let name = path.display().to_string();
    let text = read_text(&name, File::open(path))?;
    let variable = |entry| match entry {
        // The line may hold a secret, so only its number is shown.
        Err(dotenvy::Error::LineParse(bad, _)) => {
            let first = bad.lines().next().unwrap_or_default().trim_end();
            let line =
                text.lines().position(|line| line.trim_end().ends_with(first)).unwrap_or(0) + 1;
            bail!("{name}:{line}: expected NAME=value, with a value that has spaces in quotes")
        }
        other => other.with_context(|| format!("cannot read {name}")),
    };
    dotenvy::from_read_iter(text.as_bytes()).map(variable).collect()
}
