//! Notices when the sources of a crate are saved.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result};
use notify::{Event, RecursiveMode, Watcher};

/// An editor saves a file in several steps.
const DEBOUNCE: Duration = Duration::from_millis(100);

/// Gives a function that waits for the next change to a crate. It misses none that comes between two calls.
pub fn saves(crates: Vec<PathBuf>) -> Result<impl Fn() -> Result<()> + Send> {
    let (sender, saves) = mpsc::channel();
    let roots = crates.clone();
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
        let is_save = |event: Event| {
            !event.kind.is_access()
                && event.paths.iter().any(|path| roots.iter().any(|root| is_source(root, path)))
        };
        if event.is_ok_and(is_save) {
            _ = sender.send(());
        }
    })?;
    // Not the whole folder, since the target folder alone can use up the system's watches.
    let watched = [
        ("", RecursiveMode::NonRecursive),
        ("src", RecursiveMode::Recursive),
        ("tests", RecursiveMode::Recursive),
    ];
    let watched =
        crates.iter().flat_map(|folder| watched.map(|(name, mode)| (folder.join(name), mode)));
    for (path, mode) in watched.filter(|(path, _)| path.exists()) {
        watcher.watch(&path, mode).with_context(|| format!("cannot watch {}", path.display()))?;
    }
    Ok(move || {
        let _watching = &watcher;
        saves.recv()?;
        while saves.recv_timeout(DEBOUNCE).is_ok() {}
        Ok(())
    })
}

/// Leaves out what a run writes itself, and editors' hidden files.
fn is_source(root: &Path, path: &Path) -> bool {
    let is_written_by_a_run = |name: &OsStr| {
        let name = name.to_string_lossy();
        name.starts_with(['.', '#'])
            || name.ends_with('~')
            || name.starts_with("target") && root.join(&*name) == path
            || name == "snapshots"
            || name == "Cargo.lock"
    };
    path.strip_prefix(root).is_ok_and(|within| {
        within.iter().next().is_some() && !within.iter().any(is_written_by_a_run)
    })
}
