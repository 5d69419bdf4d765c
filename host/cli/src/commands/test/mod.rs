//! `udfkit test`

mod builds;
mod case;
mod junit;
mod on_flink;
mod selection;
mod snapshot;
mod transcript;

use std::env;
use std::path::{self, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use udfkit_build::Profile;
use udfkit_engine::ArtifactStore;

use super::variables::Variables;
use crate::output::print_line;
use crate::{report, watch};
use builds::Builds;
use case::{Case, Failure, Outcome};
use on_flink::Cluster;
use selection::{Selection, Suite};
use snapshot::Verdict;

#[derive(clap::Args)]
pub struct Options {
    /// The folder of a crate or a workspace, a script, or a part of the names of scripts [default: .]
    #[arg(value_name = "PATH|FILTER")]
    targets: Vec<PathBuf>,
    /// Test every crate of the workspace
    #[arg(long)]
    workspace: bool,
    /// Make the results the new snapshots
    #[arg(long)]
    accept: bool,
    /// Run again whenever a file of the crate is saved
    #[arg(long)]
    watch: bool,
    /// Test the artifact that `udfkit build` makes, as --on-flink always does
    #[arg(long)]
    release: bool,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    variables: super::variables::Options,
    #[command(flatten)]
    flink: super::on_flink::Options,
}

pub fn test(mut options: Options, store: &ArtifactStore) -> Result<()> {
    // The current folder will be each crate's in turn.
    for path in options.junit.iter_mut().chain(options.flink.paths_mut()) {
        *path = path::absolute(&path)?;
    }
    let variables = options.variables.read()?;
    let selection = Selection::of(&options.targets, options.workspace)?;
    let run = || {
        let cluster = Cluster::find(&options.flink)?;
        let profile =
            if options.release || cluster.is_some() { Profile::Release } else { Profile::Test };
        let builds = Builds::new(profile, store);
        Run { options: &options, variables: &variables, store, builds, cluster }.all(&selection)
    };
    if !options.watch {
        return run();
    }
    let wait_for_save = watch::saves(selection.crates())?;
    loop {
        run().unwrap_or_else(|error| report::error(&error));
        report::status("Watching", "for changes; Ctrl-C stops");
        wait_for_save()?;
    }
}

struct Run<'a> {
    options: &'a Options,
    variables: &'a Variables,
    store: &'a ArtifactStore,
    builds: Builds<'a>,
    cluster: Option<Cluster<'a>>,
}

impl Run<'_> {
    fn all(mut self, selection: &Selection) -> Result<()> {
        let suites = selection.suites(self.variables)?;
        let (mut results, mut build_errors) = (Vec::new(), Vec::new());
        for suite in &suites {
            // Paths in the scripts then start from the crate, wherever the command was typed.
            env::set_current_dir(&suite.folder)?;
            let outcomes = self.suite(suite).unwrap_or_else(|error| {
                let details = format!("{error:#}");
                build_errors.push(error);
                vec![Outcome::failed("build", Failure::Build, details)]
            });
            results.push((suite.crate_name(), outcomes));
        }
        self.options.junit.iter().try_for_each(|path| junit::write(path, &results))?;

        let outcomes = Vec::from_iter(results.iter().flat_map(|(_, outcomes)| outcomes));
        let failures = Vec::from_iter(outcomes.iter().filter_map(|outcome| outcome.failure));
        if build_errors.len() < suites.len() {
            print_line(format_args!(
                "{} passed, {} failed",
                outcomes.len() - failures.len(),
                failures.len()
            ))?;
        }
        self.cluster.iter().for_each(Cluster::report);
        if let Some(last) = build_errors.pop() {
            build_errors.iter().for_each(report::error);
            return Err(last);
        }
        if let Some(worst) = failures.iter().min() {
            bail!(worst.advice());
        }
        ensure!(
            self.cluster.is_none_or(|it| it.has_compared()),
            "no query could be compared with Flink"
        );
        Ok(())
    }

    fn suite(&mut self, suite: &Suite) -> Result<Vec<Outcome>> {
        self.builds.of(&suite.folder)?;
        let mut outcomes = Vec::new();
        for script in &suite.scripts {
            let (name, started) = (suite.name_of(script), Instant::now());
            let case = Case::read(script, &suite.folder, &mut self.builds, self.variables);
            let outcome = case.and_then(|case| self.case(&name, &case)).or_else(|error| {
                announce(&name, "FAILED: it cannot run")?;
                report::error(&error);
                anyhow::Ok(Outcome::failed(&name, Failure::Broken, format!("{error:#}")))
            })?;
            outcomes.push(Outcome { time: started.elapsed(), ..outcome });
        }
        for orphan in snapshot::orphans() {
            let orphan = suite.name_of(&orphan);
            report::warn(format_args!(
                "{orphan} has no script any more: delete it, or rename it with its script"
            ));
        }
        Ok(outcomes)
    }

    fn case(&mut self, name: &str, case: &Case) -> Result<Outcome> {
        let transcript = transcript::of(case, self.store, |session| session.reproducible())?;
        if !transcript.mismatches.is_empty() {
            announce(name, "FAILED: an aggregate's methods disagree")?;
            transcript
                .mismatches
                .iter()
                .for_each(|mismatch| report::error(&mismatch.clone().into()));
            let lines =
                transcript.mismatches.iter().map(|it| format!("{it}\n{}\n", it.notes().join("\n")));
            return Ok(Outcome::failed(name, Failure::Inconsistent, lines.collect()));
        }
        let verdict = snapshot::check(&case.path, &transcript, self.options.accept)?;
        let (mut words, mut failure, mut diff) = match verdict {
            Verdict::Same => ("ok".into(), None, String::new()),
            Verdict::Outdated => {
                let note = "its snapshot does not show the bytes inside a ROW, ARRAY or MAP: --accept adds them";
                (format!("ok, but {note}"), None, String::new())
            }
            Verdict::Accepted(diff) => ("accepted".into(), None, diff),
            Verdict::New(diff) => {
                ("FAILED: it has no snapshot yet".into(), Some(Failure::Snapshot), diff)
            }
            Verdict::Changed(diff) => {
                ("FAILED: it differs from its snapshot".into(), Some(Failure::Snapshot), diff)
            }
        };
        // A snapshot has neither the place of a panic nor its backtrace.
        let panics = if diff.is_empty() { &[][..] } else { &transcript.panics };
        if let Some(cluster) = self.cluster.as_mut().filter(|_| failure.is_none()) {
            match cluster.compare(case, &transcript, self.store)? {
                on_flink::Agreement::Same(remark) => words += &remark,
                on_flink::Agreement::Differs(rows) => {
                    (words, failure, diff) =
                        ("FAILED: Flink gives another answer".into(), Some(Failure::Flink), rows)
                }
            }
        }
        announce(name, &words)?;
        snapshot::print_diff(&diff);
        panics.iter().for_each(|panic| report::warning(&panic.clone().into()));
        Ok(Outcome { name: name.into(), failure, details: diff, ..Outcome::default() })
    }
}

fn announce(name: &str, words: &str) -> Result<()> {
    print_line(format_args!("test {} ... {words}", udfkit_sql::diagnostics::escape_line(name)))
}
