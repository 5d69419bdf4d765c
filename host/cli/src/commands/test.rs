//! `udfkit test`

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use udfkit_engine::ArtifactStore;

use super::snapshot::{self, Verdict};
use super::transcript::Transcript;
use super::variables::Variables;
use super::{build, transcript, watch};
use crate::output::print_line;
use crate::report;

#[derive(clap::Args)]
pub struct Options {
    /// The crate's folder
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Make the results the new snapshots
    #[arg(long)]
    accept: bool,
    /// Run again whenever a file of the crate is saved
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    variables: super::variables::Options,
}

pub fn test(options: &Options, store: &ArtifactStore) -> Result<()> {
    let variables = options.variables.read()?;
    // Paths in the scripts then start from the crate, wherever the command was typed.
    env::set_current_dir(&options.dir)
        .with_context(|| format!("{} is not a crate's folder", options.dir.display()))?;
    let folder = env::current_dir()?;
    let run = || run_all(&folder, options.accept, &variables, store);
    if !options.watch {
        return run();
    }
    watch::on_each_save(&folder, || {
        run().unwrap_or_else(|error| report::error(&error));
        report::status("Watching", "for changes; Ctrl-C stops");
    })
}

fn run_all(
    folder: &Path,
    accept: bool,
    variables: &Variables,
    store: &ArtifactStore,
) -> Result<()> {
    let artifact = build::build(folder, store)?;
    let scripts = scripts();
    ensure!(
        !scripts.is_empty(),
        "there are no tests: add a script such as tests/first.sql that uses '${{ARTIFACT}}'"
    );
    let (mut differing, mut broken, mut inconsistent) = (0, 0, 0);
    for script in &scripts {
        let transcript = transcript::of(script, &artifact.to_string_lossy(), variables, store);
        if let Ok(Transcript { mismatches, .. }) = &transcript
            && !mismatches.is_empty()
        {
            print_line(format_args!(
                "test {} ... FAILED: an aggregate's methods disagree",
                script.display()
            ))?;
            mismatches.iter().for_each(|mismatch| report::error(&mismatch.clone().into()));
            inconsistent += 1;
            continue;
        }
        let verdict =
            transcript.and_then(|transcript| snapshot::check(script, &transcript, accept));
        let (word, diff) = match &verdict {
            Ok(Verdict::Same) => ("ok", None),
            Ok(Verdict::Accepted(diff)) => ("accepted", Some(diff)),
            Ok(Verdict::New(diff)) => ("FAILED: it has no snapshot yet", Some(diff)),
            Ok(Verdict::Changed(diff)) => ("FAILED: it differs from its snapshot", Some(diff)),
            Err(_) => ("FAILED: it cannot run", None),
        };
        print_line(format_args!("test {} ... {word}", script.display()))?;
        diff.into_iter().for_each(|diff| snapshot::print_diff(diff));
        differing += usize::from(matches!(verdict, Ok(Verdict::New(_) | Verdict::Changed(_))));
        broken += usize::from(verdict.inspect_err(report::error).is_err());
    }
    let failed = differing + broken + inconsistent;
    print_line(format_args!("{} passed, {failed} failed", scripts.len() - failed))?;
    ensure!(
        inconsistent == 0,
        "on a cluster, that aggregate would give wrong results: correct the method"
    );
    ensure!(broken == 0, "a script that cannot run has no snapshot to accept: mend it");
    ensure!(
        differing == 0,
        "if the new results are right, keep them with `udfkit test --accept` or `cargo insta review`"
    );
    Ok(())
}

fn scripts() -> Vec<PathBuf> {
    let entries = fs::read_dir("tests").into_iter().flatten().flatten().map(|entry| entry.path());
    let is_script = |path: &PathBuf| {
        path.is_file() && path.extension().is_some_and(|e| e.eq_ignore_ascii_case("sql"))
    };
    let mut scripts: Vec<_> = entries.filter(is_script).collect();
    scripts.sort();
    scripts
}
