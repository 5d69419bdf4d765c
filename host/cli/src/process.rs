//! What every subcommand takes from the process: its home folder and its threads.

use std::path::PathBuf;
use std::{env, io};

use anyhow::{Context, Result};

/// Planning and evaluating recurse over a statement. Only the part that is used takes memory.
pub const STACK_BYTES: usize = 256 << 20;

pub fn home() -> Result<PathBuf> {
    let configured = env::var_os("UDFKIT_HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
    let home = configured.or_else(|| Some(env::home_dir()?.join(".udfkit")));
    Ok(std::path::absolute(home.context("there is no home folder: set UDFKIT_HOME")?)?)
}

/// A runtime with a worker on each core.
pub fn tokio_runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread().enable_time().thread_stack_size(STACK_BYTES).build()
}
