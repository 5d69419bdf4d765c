//! `udfkit artifact`

use std::path::PathBuf;

use anyhow::Result;
use udfkit_engine::{ArtifactStore, Error, StoredArtifact};
use udfkit_package::overload_sets;
use udfkit_sql::diagnostics::escape_line;

use super::inspect;
use crate::output::print_line;
use crate::report;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Store an artifact, or a new version of it, and print its id
    Create {
        /// The artifact's name, from which its id follows
        name: String,
        /// The file that `udfkit build` made
        #[arg(long, value_name = "FILE")]
        artifact_file: PathBuf,
    },
    /// List the stored artifacts with their latest versions
    List,
    /// Show an artifact's versions, and the functions of the latest
    Describe {
        /// Its id or name
        artifact: String,
    },
    /// Delete an artifact with all its versions
    Delete {
        /// Its id or name
        artifact: String,
    },
}

pub fn execute(command: Command, store: &ArtifactStore) -> Result<()> {
    match command {
        Command::Create { name, artifact_file } => {
            let previous = store.versions(&name).ok().and_then(|mut versions| versions.pop());
            let stored = store.create(&name, &artifact_file)?;
            report::status("Stored", format_args!("{name} as {}", stored.uri()));
            if let Some(previous) = previous
                .filter(|previous| previous.id == stored.id && previous.sha256 != stored.sha256)
            {
                warn_of_changes(&previous, &stored, store);
            }
            print_line(stored.id)
        }
        Command::List => print_versions(&store.list()?),
        Command::Describe { artifact } => {
            let versions = store.versions(&artifact)?;
            print_versions(&versions)?;
            versions.last().map_or(Ok(()), |latest| {
                print_line(format_args!("\n{}", inspect::describe(&latest.uri(), store)?))
            })
        }
        Command::Delete { artifact } => store
            .delete(&artifact)
            .map(|()| report::status("Deleted", artifact))
            .map_err(Into::into),
    }
}

/// Scripts that name the artifact without a version get the new one, and some of their calls may break.
fn warn_of_changes(previous: &StoredArtifact, new: &StoredArtifact, store: &ArtifactStore) {
    let version = previous.version;
    let (before, after) = match (store.load(&previous.uri()), store.load(&new.uri())) {
        (Ok(before), Ok(after)) => (before, after),
        (Err(error), _) | (_, Err(error)) => {
            return report::warning(
                &error
                    .within(format!(
                        "the functions are not compared with those of version {version}"
                    ))
                    .into(),
            );
        }
    };
    for overloads in overload_sets(&before) {
        let name = overloads[0].name();
        let current = Vec::from_iter(after.find(name).map(inspect::signature));
        let lost = Vec::from_iter(
            overloads.iter().map(inspect::signature).filter(|old| !current.contains(old)),
        );
        if lost.is_empty() {
            continue;
        }
        let change = if current.is_empty() { "is gone" } else { "has another signature" };
        let notes = lost.iter().map(|old| format!("version {version} had {old}"));
        let notes =
            notes.chain(current.iter().map(|now| format!("version {} has {now}", new.version)));
        report::warning(
            &notes
                .fold(Error::new(format!("the function {name} {change}")), Error::with_note)
                .into(),
        );
    }
}

fn print_versions(versions: &[StoredArtifact]) -> Result<()> {
    let line = |[id, version, created, digest, name]: [&str; 5]| {
        print_line(format_args!("{id:16}  {version:>7}  {created:20}  {digest:12.12}  {name}"))
    };
    line(["ID", "VERSION", "CREATED", "SHA-256", "NAME"])?;
    versions.iter().try_for_each(|v| {
        line([&v.id, &v.version.to_string(), &v.created, &v.sha256, &escape_line(&v.name)])
    })
}
