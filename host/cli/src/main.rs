//! The `udfkit` command.

mod build;
mod output;
mod report;
mod run;
mod toolchain;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, io, thread};

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use udfkit_engine::ArtifactStore;

/// Batches are allocated on one thread and freed on another, which the system's allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Planning and evaluating recurse over a statement. Only the part that is used takes memory.
const STACK_BYTES: usize = 256 << 20;

/// Build Rust functions to WebAssembly, and run them in Flink SQL
#[derive(Parser)]
#[command(name = "udfkit", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a SQL script in the embedded engine
    Run(run::Options),
    /// Build a crate of functions, and print the artifact's path
    Build {
        /// The crate's folder
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Manage the local store that confluent-artifact:// URIs resolve in
    #[command(subcommand)]
    Artifact(ArtifactCommand),
}

#[derive(Subcommand)]
enum ArtifactCommand {
    /// Store an artifact, or a new version of it, and print its id
    Create {
        /// The artifact's name, from which its id follows
        name: String,
        /// The file that `udfkit build` made
        #[arg(long, value_name = "FILE")]
        artifact_file: PathBuf,
    },
}

fn main() -> ExitCode {
    let Arguments { command } = Arguments::parse();
    report::start_logging();
    let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn(|| execute(command));
    match worker.map(|worker| worker.join()) {
        Ok(Ok(Ok(()))) => return ExitCode::SUCCESS,
        Ok(Ok(Err(error))) => report::error(&error),
        Ok(Err(_panic)) => report::error(&anyhow::anyhow!("this is a bug in udfkit")),
        Err(error) => report::error(&error.into()),
    }
    ExitCode::FAILURE
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(options) => run::run(&options, store()?),
        Command::Build { dir } => print_line(build::build(&dir)?.display()),
        Command::Artifact(ArtifactCommand::Create { name, artifact_file }) => {
            let stored = store()?.create(&name, &artifact_file)?;
            report::status(
                "Stored",
                format_args!("{name} as confluent-artifact://{}/{}", stored.id, stored.version),
            );
            print_line(stored.id)
        }
    }
}

fn print_line(text: impl std::fmt::Display) -> Result<()> {
    writeln!(io::stdout(), "{text}").context("cannot write to standard output")
}

fn store() -> Result<ArtifactStore> {
    let configured = env::var_os("UDFKIT_HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
    let home = configured.or_else(|| Some(env::home_dir()?.join(".udfkit")));
    Ok(ArtifactStore::new(home.context("there is no home folder: set UDFKIT_HOME")?))
}
