//! What every subcommand takes from the process: its home folder and its threads.

use std::num::NonZero;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::{env, io, thread};

use anyhow::{Context, Result};
use udfkit_connectors::memory_limit;

/// Evaluating recurses over an expression, which may be 1,000 levels deep.
const WORKER_STACK: usize = 16 << 20;
/// What a worker needs of a `ulimit`, with its stack, its batches and its instances.
const MEMORY_PER_WORKER: u64 = 512 << 20;

/// Parsing and planning recurse over a statement. Only the part that is used takes memory, but all
/// of it counts against a `ulimit`.
pub fn planning_stack() -> usize {
    memory_limit::of_process().map_or(u64::MAX, |limit| limit / 8).min(256 << 20) as usize
}

/// Under a `ulimit`, starts the program again with allocators that reserve little. By default ours takes
/// 1 GiB of addresses before `main`, and the C library's takes 64 MiB for each thread.
pub fn restart_with_small_arenas() {
    const SETTINGS: [(&str, &str); 2] =
        [("MIMALLOC_ARENA_RESERVE", "32MiB"), ("MALLOC_ARENA_MAX", "1")];
    if memory_limit::of_process().is_some()
        && env::var_os(SETTINGS[0].0).is_none()
        && let Ok(program) = env::current_exe()
    {
        _ = Command::new(program).args(env::args_os().skip(1)).envs(SETTINGS).exec();
    }
}

pub fn home() -> Result<PathBuf> {
    let configured = env::var_os("UDFKIT_HOME").filter(|home| !home.is_empty()).map(PathBuf::from);
    let home = configured.or_else(|| Some(env::home_dir()?.join(".udfkit")));
    Ok(std::path::absolute(home.context("there is no home folder: set UDFKIT_HOME")?)?)
}

/// A runtime with a worker on each core.
pub fn tokio_runtime() -> io::Result<tokio::runtime::Runtime> {
    with_spare_workers(0)
}

/// A function that loops keeps its worker, so other queries go on only if there are more of those than cores.
pub fn with_spare_workers(spare: usize) -> io::Result<tokio::runtime::Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    if let Some(limit) = memory_limit::of_process() {
        builder.worker_threads(((limit / MEMORY_PER_WORKER) as usize).clamp(1, cores));
        // Each read of a spilled sort's files would start another thread with such a stack.
        builder.max_blocking_threads(2);
    } else if spare > 0 {
        builder.worker_threads(cores + spare);
    }
    builder.enable_time().thread_stack_size(WORKER_STACK).build()
}

/// For a server's requests. Its blocking threads parse and plan statements.
pub fn server_runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .thread_stack_size(planning_stack())
        .build()
}

/// A runtime whose tasks take their turns in the same order every time.
pub fn single_threaded_runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .thread_stack_size(WORKER_STACK)
        .build()
}
