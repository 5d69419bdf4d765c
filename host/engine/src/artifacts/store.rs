//! The local store that `confluent-artifact://` URIs resolve in.
//!
//! ```text
//! artifacts/v1/content/SHA256.wasm     each content once
//! artifacts/v1/ID/VERSION.json         {"name": …, "sha256": …, "created": …}
//! artifacts/v1/lock
//! ```
//!
//! A file appears whole or not at all. Writers take turns through the lock, so that a delete never
//! frees content that a create is about to name. Readers need no lock.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use chrono::{SecondsFormat, Utc};
use serde::{Deserialize, Serialize};
use udfkit_files::replace_private;
use udfkit_runtime::{Artifact, Digest, Limits, Runtime};
use udfkit_sql::{Error, Result};

use super::{Loader, read, unloadable};

/// Artifacts by id and version, and their compiled code, under udfkit's home folder.
#[derive(Clone, Debug)]
pub struct ArtifactStore {
    root: PathBuf,
    cache: PathBuf,
    is_profiling: bool,
}

/// One version of an artifact in the store.
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StoredArtifact {
    /// Starts with `cfa-`. It follows from the name, so it is the same on every machine.
    #[serde(skip)]
    pub id: String,
    /// Counts from 1.
    #[serde(skip)]
    pub version: u32,
    /// The name that it was stored under.
    pub name: String,
    /// The digest of its content, in hexadecimal.
    pub sha256: String,
    /// When it was stored, in RFC 3339.
    pub created: String,
}

impl StoredArtifact {
    /// The URI of this version.
    pub fn uri(&self) -> String {
        format!("confluent-artifact://{}/{}", self.id, self.version)
    }
}

impl ArtifactStore {
    /// The store under udfkit's home folder. Nothing is created until something is stored.
    pub fn new(home: impl AsRef<Path>) -> Self {
        let [root, cache] = ["artifacts/v1", "cache"].map(|folder| home.as_ref().join(folder));
        Self { root, cache, is_profiling: false }
    }

    /// With `true`, the artifacts that it loads take samples of their stacks as they run.
    #[doc(hidden)]
    pub fn profiling(self, is_profiling: bool) -> Self {
        Self { is_profiling, ..self }
    }

    /// Loads the artifact that a path or a URI names.
    pub fn load(&self, uri: &str) -> Result<Artifact> {
        Ok(self.load_with_bytes(uri)?.0)
    }

    /// The same, with the file's content.
    #[doc(hidden)]
    pub fn load_with_bytes(&self, uri: &str) -> Result<(Artifact, Vec<u8>)> {
        let loader = Loader::new(self.clone())?;
        loader.load_with_bytes(uri, &loader.environment())
    }

    /// Checks that a file is an artifact, and makes it the latest version of `name`.
    pub fn create(&self, name: &str, file: &Path) -> Result<StoredArtifact> {
        self.add(name, &file.display().to_string(), &read(file, &Limits::default())?.0)
    }

    /// The same, for a file's content.
    #[doc(hidden)]
    pub fn create_from_bytes(&self, name: &str, bytes: &[u8]) -> Result<StoredArtifact> {
        self.add(name, name, bytes)
    }

    /// `file` names the content in errors.
    fn add(&self, name: &str, file: &str, bytes: &[u8]) -> Result<StoredArtifact> {
        if name.trim().is_empty() {
            return Err(Error::new("an artifact's name cannot be empty"));
        }
        let (runtime, digest) = (self.runtime()?, Digest::of(bytes));
        runtime
            .load_hashed(&runtime.environment(), bytes, digest)
            .map_err(|error| unloadable(file, &error))?;
        self.change(|| {
            let (id, sha256) = (id_of(name), digest.to_string());
            // Written even if it is there, which repairs content that was damaged.
            replace_private(&self.content_path(&sha256), bytes)?;
            let latest = self.version_numbers(&id).pop().unwrap_or(0);
            if let Some(same) =
                self.record(&id, latest).ok().filter(|latest| latest.sha256 == sha256)
            {
                return Ok(same);
            }
            let created = Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true);
            let new =
                StoredArtifact { id, version: latest + 1, name: name.into(), sha256, created };
            replace_private(&self.record_path(&new.id, new.version), &serde_json::to_vec(&new)?)?;
            Ok(new)
        })
    }

    /// The latest version of each artifact, by name.
    pub fn list(&self) -> Result<Vec<StoredArtifact>> {
        let latest = |id: &String| Some(self.record(id, self.version_numbers(id).pop()?));
        let listed: io::Result<Vec<_>> = self.ids().iter().filter_map(latest).collect();
        let mut listed = listed.map_err(|error| self.failure("read", &error))?;
        listed.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(listed)
    }

    /// The versions of the artifact with this id or name, from the first.
    pub fn versions(&self, artifact: &str) -> Result<Vec<StoredArtifact>> {
        let id = self.resolve(artifact)?;
        let versions =
            self.version_numbers(&id).into_iter().map(|version| self.record(&id, version));
        versions.collect::<io::Result<_>>().map_err(|error| self.failure("read", &error))
    }

    /// Deletes every version of the artifact with this id or name, and content that no other has.
    pub fn delete(&self, artifact: &str) -> Result<()> {
        let id = self.resolve(artifact)?;
        self.change(|| {
            // The rename makes all versions go at once.
            let deleted = tempfile::tempdir_in(&self.root)?;
            fs::rename(self.root.join(&id), deleted.path().join(&id))?;
            let mut in_use = HashSet::new();
            for id in self.ids() {
                for version in self.version_numbers(&id) {
                    // A record that cannot be read might name any content, so all of it stays.
                    let Ok(record) = self.record(&id, version) else { return Ok(()) };
                    in_use.insert(self.content_path(&record.sha256));
                }
            }
            let content = self.root.join("content");
            names_in(&content)
                .iter()
                .map(|name| content.join(name))
                .filter(|path| !in_use.contains(path))
                .try_for_each(fs::remove_file)
        })
    }

    pub(super) fn runtime(&self) -> Result<Runtime> {
        let runtime = if self.is_profiling { Runtime::profiling() } else { Runtime::new() };
        Ok(runtime.map_err(|error| Error::new(error.to_string()))?.with_cache(&self.cache))
    }

    /// The content of `ID` or `ID/VERSION`.
    pub(super) fn read(&self, reference: &str) -> Result<(Vec<u8>, Digest)> {
        let (id, wanted) = reference.split_once('/').unwrap_or((reference, ""));
        let id = self.resolve(id)?;
        let versions = self.version_numbers(&id);
        let is_wanted = |version: &&u32| {
            wanted.is_empty() || wanted.trim_start_matches("ver-") == version.to_string()
        };
        let Some(&version) = versions.iter().rfind(is_wanted) else {
            let known: Vec<_> = versions.iter().map(u32::to_string).collect();
            let error = Error::new(format!("the artifact `{id}` has no version `{wanted}`"));
            return Err(error.with_help(format!("its versions are: {}", known.join(", "))));
        };
        let intact = self.record(&id, version).and_then(|record| {
            let bytes = fs::read(self.content_path(&record.sha256))?;
            let digest = Digest::of(&bytes);
            (digest.to_string() == record.sha256)
                .then_some((bytes, digest))
                .ok_or(io::Error::other("the content is damaged"))
        });
        intact.map_err(|error| {
            self.failure(&format!("read {id} from"), &error).with_help("create the artifact again")
        })
    }

    /// Only a listed id reaches a path, so what a user writes cannot leave the store.
    fn resolve(&self, artifact: &str) -> Result<String> {
        if let Some(id) = self.ids().into_iter().find(|id| id == artifact || *id == id_of(artifact))
        {
            return Ok(id);
        }
        let root = self.root.display();
        let mut error = Error::new(format!("there is no artifact `{artifact}` in {root}"));
        for StoredArtifact { id, name, .. } in self.list().unwrap_or_default().iter().take(10) {
            error = error.with_note(format!("the store has {id} ({name})"));
        }
        Err(error.with_help("`udfkit artifact create NAME --artifact-file FILE` stores one"))
    }

    fn change<T>(&self, write: impl FnOnce() -> io::Result<T>) -> Result<T> {
        let locked = fs::create_dir_all(&self.root).and_then(|()| {
            let lock = File::create(self.root.join("lock"))?;
            lock.lock()?;
            write()
        });
        locked.map_err(|error| self.failure("change", &error))
    }

    fn ids(&self) -> Vec<String> {
        names_in(&self.root).into_iter().filter(|name| name.starts_with("cfa-")).collect()
    }

    fn version_numbers(&self, id: &str) -> Vec<u32> {
        let number = |name: &String| name.strip_suffix(".json")?.parse().ok();
        let mut versions: Vec<u32> =
            names_in(&self.root.join(id)).iter().filter_map(number).collect();
        versions.sort_unstable();
        versions
    }

    fn record(&self, id: &str, version: u32) -> io::Result<StoredArtifact> {
        let record = serde_json::from_slice(&fs::read(self.record_path(id, version))?)
            .map_err(|_| io::Error::other(format!("version {version} of {id} is damaged")))?;
        Ok(StoredArtifact { id: id.into(), version, ..record })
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

fn id_of(name: &str) -> String {
    format!("cfa-{:.12}", Digest::of(name.as_bytes()))
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
}
