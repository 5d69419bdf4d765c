//! Builds the server's crates, at the start and after each save.

use std::path::{Path, PathBuf};
use std::{fs, thread};

use anyhow::Result;
use udfkit_build::{CargoFailed, Profile, Verbosity, Workspace};
use udfkit_server::Builds;
use udfkit_sql::diagnostics::escape_controls;

use crate::commands::build;
use crate::{report, watch};

/// It returns after the first build. A folder that has no crate is only a place for cells.
pub fn keep_built(folder: &Path, builds: Builds) -> Result<()> {
    for folder in crates_in(folder) {
        let (wait_for_save, builds) =
            (watch::saves(vec![fs::canonicalize(&folder)?])?, builds.clone());
        report::status("Building", folder.display());
        build(&folder, &builds);
        thread::spawn(move || {
            while wait_for_save().is_ok() {
                build(&folder, &builds);
            }
        });
    }
    Ok(())
}

/// A manifest that cannot be read is taken for a crate's, so that its build shows why.
fn crates_in(folder: &Path) -> Vec<PathBuf> {
    if !folder.join("Cargo.toml").exists() {
        report::status(
            "Note",
            format_args!("{} has no Cargo.toml, so nothing is built", folder.display()),
        );
        return Vec::new();
    }
    match Workspace::read(folder, Verbosity::Captured) {
        Ok(workspace) if !workspace.is_at_crate() => workspace.crates_of_functions(),
        _ => vec![folder.into()],
    }
}

/// With the profile of tests, which takes a fraction of the time after an edit.
pub fn build(folder: &Path, builds: &Builds) {
    let name = folder.to_string_lossy();
    let outcome = builds.run(&name, || {
        let built = udfkit_build::build_with(Profile::Test, folder, Verbosity::Captured)
            .map_err(|error| in_words(&error))?;
        Ok((built.artifact.to_string_lossy().into(), build::warnings(&built)))
    });
    match outcome {
        Ok(warnings) => {
            warnings.iter().for_each(report::warn);
            report::status("Built", name);
        }
        Err(errors) => {
            report::text(&escape_controls(&errors));
            report::warn(format_args!("{name} does not build, so its functions stay as they were"));
        }
    }
}

pub fn in_words(error: &anyhow::Error) -> String {
    error
        .downcast_ref::<CargoFailed>()
        .map_or_else(|| format!("{error:#}"), |cargo| cargo.output.clone())
}
