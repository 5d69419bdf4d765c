//! `udfkit artifact`

use std::path::PathBuf;

use anyhow::Result;
use udfkit_engine::{ArtifactStore, StoredArtifact};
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
            let stored = store.create(&name, &artifact_file)?;
            report::status("Stored", format_args!("{name} as {}", stored.uri()));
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

fn print_versions(versions: &[StoredArtifact]) -> Result<()> {
    let line = |[id, version, created, digest, name]: [&str; 5]| {
        print_line(format_args!("{id:16}  {version:>7}  {created:20}  {digest:12.12}  {name}"))
    };
    line(["ID", "VERSION", "CREATED", "SHA-256", "NAME"])?;
    versions.iter().try_for_each(|v| {
        line([&v.id, &v.version.to_string(), &v.created, &v.sha256, &escape_line(&v.name)])
    })
}
