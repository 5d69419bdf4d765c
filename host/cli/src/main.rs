//! The `udfkit` command.

mod bundle;
mod commands;
mod env_file;
mod interrupt;
mod output;
mod packaging;
mod printing;
mod process;
mod profile;
mod progress;
mod report;
mod scripts;
mod sdk_copy;
mod shell;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;
use std::thread;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use udfkit_build::Profile;
use udfkit_engine::ArtifactStore;

use commands::{artifact, build, inspect, new, run, serve, test, upgrade};
use output::print_line;

/// Batches are made on one thread and freed on another, which the system's allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Build Rust functions to WebAssembly, and run them in Flink SQL
#[derive(Parser)]
#[command(name = "udfkit", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Create a crate with two functions and their tests
    New {
        /// The folder to create, which names the crate
        dir: PathBuf,
    },
    /// Build a crate of functions, and print the artifact's path
    Build {
        /// The crate's folder
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Build a crate, run the scripts in its tests folder, and compare them with their snapshots
    Test(test::Options),
    /// Replace a crate's copy of the SDK with that of this udfkit
    Upgrade {
        /// The folder of the crate or of its workspace
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Run a SQL script in the embedded engine, on Flink or on Confluent Cloud
    Run(run::Options),
    /// Type SQL at a prompt
    Shell(shell::Options),
    /// Start the browser workspace, and a SQL Gateway, on this machine
    Serve(serve::Options),
    /// Show an artifact's functions, and the statements that register them
    Inspect {
        /// The artifact's path or URI
        file: String,
    },
    /// Wrap an artifact in a JAR for Apache Flink, and print the statements that register it
    Package(commands::package::Options),
    /// Manage the local store that confluent-artifact:// URIs resolve in
    #[command(subcommand)]
    Artifact(artifact::Command),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    process::restart_with_small_arenas();
    let Arguments { command } = Arguments::parse();
    report::start_logging();
    let worker =
        thread::Builder::new().stack_size(process::planning_stack()).spawn(|| execute(command));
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
        Command::New { dir } => new::create(&dir),
        Command::Build { dir } => {
            print_line(build::build(Profile::Release, &dir, &store()?)?.0.artifact.display())
        }
        Command::Test(options) => test::test(options, &store()?),
        Command::Upgrade { dir } => upgrade::upgrade(&dir),
        Command::Run(options) => run::run(&options, store()?),
        Command::Shell(options) => shell::run(&options, store()?),
        Command::Serve(options) => serve::serve(&options, store()?),
        Command::Inspect { file } => print_line(inspect::describe(&file, &store()?)?),
        Command::Package(options) => print_line(commands::package::package(&options, &store()?)?),
        Command::Artifact(command) => artifact::execute(command, &store()?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "udfkit", &mut script);
            print_line(String::from_utf8_lossy(&script))
        }
    }
}

fn store() -> Result<ArtifactStore> {
    process::home().map(ArtifactStore::new)
}
