//! The local store that `confluent-artifact://` URIs resolve in.
//!
//! ```text
//! artifacts/v1/content/SHA256.wasm     each content once
//! artifacts/v1/ID/VERSION.json         {"name": …, "sha256": …, "created": …}
//! ```
//!
//! A file appears whole or not at all and is never changed, so concurrent use needs no lock.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::{compile, digest, read, runtime};
use crate::error::{Error, Result};

/// Artifacts by id and version, in a folder.
#[derive(Clone, Debug)]
pub struct ArtifactStore {
    root: PathBuf,
}

/// Where an artifact is in the store.
#[derive(Debug)]
#[non_exhaustive]
pub struct StoredArtifact {
    /// Starts with `cfa-`. It follows from the name, so it is the same on every machine.
    pub id: String,
    /// Counts from 1.
    pub version: u32,
}

#[derive(Serialize, Deserialize)]
struct Record {
    name: String,
    sha256: String,
    created: String,
}

impl ArtifactStore {
    /// The store under udfkit's home folder. Nothing is created until something is stored.
    pub fn new(home: impl AsRef<Path>) -> Self {
        Self { root: home.as_ref().join("artifacts/v1") }
    }

    /// Checks that a file is an artifact, and makes it the latest version of `name`.
    pub fn create(&self, name: &str, file: &Path) -> Result<StoredArtifact> {
        if name.trim().is_empty() {
            return Err(Error::new("an artifact's name cannot be empty"));
        }
        let bytes = read(file)?;
        compile(&runtime()?, &file.display().to_string(), &bytes)?;
        let id = format!("cfa-{}", &digest(name.as_bytes())[..12]);
        let record = Record {
            name: name.into(),
            sha256: digest(&bytes),
            created: chrono::Utc::now().to_rfc3339(),
        };
        let version =
            self.write(&id, &record, &bytes).map_err(|error| self.failure("write to", &error))?;
        Ok(StoredArtifact { id, version })
    }

    fn write(&self, id: &str, record: &Record, bytes: &[u8]) -> io::Result<u32> {
        let content = self.content_path(&record.sha256);
        staged(&content, bytes)?.persist(&content)?;
        loop {
            let latest = self.versions(id).last().copied().unwrap_or(0);
            if self.record(id, latest).is_ok_and(|known| known.sha256 == record.sha256) {
                return Ok(latest);
            }
            let path = self.record_path(id, latest + 1);
            match staged(&path, &serde_json::to_vec(record)?)?.persist_noclobber(&path) {
                // Another process took that number.
                Err(taken) if taken.error.kind() == io::ErrorKind::AlreadyExists => {}
                written => return written.map(|_| latest + 1).map_err(Into::into),
            }
        }
    }

    /// The content of `ID` or `ID/VERSION`.
    pub(super) fn read(&self, reference: &str) -> Result<Vec<u8>> {
        let (id, wanted) = reference.split_once('/').unwrap_or((reference, ""));
        // Only listed ids reach a path, so a reference cannot leave the store.
        let ids: Vec<_> =
            names_in(&self.root).into_iter().filter(|name| name.starts_with("cfa-")).collect();
        if !ids.iter().any(|known| known == id) {
            let error =
                Error::new(format!("there is no artifact `{id}` in {}", self.root.display()));
            let stored = ids.iter().filter_map(|id| {
                Some(format!("{id} ({})", self.record(id, *self.versions(id).last()?).ok()?.name))
            });
            let note = Some(stored.collect::<Vec<_>>().join(", ")).filter(|list| !list.is_empty());
            return Err(note.into_iter().fold(error, |error, list| error.with_note(format!("the store holds {list}")))
                .with_help("`udfkit artifact create NAME --artifact-file FILE` stores one and prints its id"));
        }
        let versions = self.versions(id);
        let is_wanted = |version: &&u32| {
            wanted.is_empty() || wanted.trim_start_matches("ver-") == version.to_string()
        };
        let Some(&version) = versions.iter().rfind(is_wanted) else {
            let known: Vec<_> = versions.iter().map(u32::to_string).collect();
            let error = Error::new(format!("the artifact `{id}` has no version `{wanted}`"));
            return Err(error.with_help(format!("its versions are: {}", known.join(", "))));
        };
        let intact = self.record(id, version).and_then(|record| {
            let bytes = fs::read(self.content_path(&record.sha256))?;
            (digest(&bytes) == record.sha256)
                .then_some(bytes)
                .ok_or(io::Error::other("the content is damaged"))
        });
        intact.map_err(|error| {
            self.failure(&format!("read {id} from"), &error).with_help("create the artifact again")
        })
    }

    fn versions(&self, id: &str) -> Vec<u32> {
        let number = |name: &String| name.strip_suffix(".json")?.parse().ok();
        let mut versions: Vec<u32> =
            names_in(&self.root.join(id)).iter().filter_map(number).collect();
        versions.sort_unstable();
        versions
    }

    fn record(&self, id: &str, version: u32) -> io::Result<Record> {
        Ok(serde_json::from_slice(&fs::read(self.record_path(id, version))?)?)
    }

    fn record_path(&self, id: &str, version: u32) -> PathBuf {
        self.root.join(id).join(format!("{version}.json"))
    }

    fn content_path(&self, sha256: &str) -> PathBuf {
        self.root.join("content").join(format!("{sha256}.wasm"))
    }

    fn failure(&self, action: &str, error: &io::Error) -> Error {
        Error::new(format!("cannot {action} the artifact store {}: {error}", self.root.display()))
    }
}

/// The bytes in a temporary file, from which a rename can put them at `path`.
fn staged(path: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut file = NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file)
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> =
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}
