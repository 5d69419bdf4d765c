//! Finds the artifact that a URI names, and loads it.

mod store;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use udfkit_runtime::{Artifact, Environment, LoadError, Runtime};
use url::Url;

pub use store::{ArtifactStore, StoredArtifact};

use crate::error::{Error, Result};
use crate::types::text::hex;

const MAX_ARTIFACT_BYTES: u64 = 100_000_000;

/// Loads artifacts, and compiles each content once.
pub(crate) struct Loader {
    runtime: Runtime,
    store: ArtifactStore,
    compiled: HashMap<String, Artifact>,
}

impl Loader {
    pub fn new(store: ArtifactStore) -> Result<Self> {
        Ok(Self { runtime: store.runtime()?, store, compiled: HashMap::new() })
    }

    pub fn environment(&self) -> Environment {
        self.runtime.environment()
    }

    pub fn load(&mut self, uri: &str) -> Result<Artifact> {
        let (name, bytes) = match uri.strip_prefix("confluent-artifact://") {
            Some(reference) => (uri.to_owned(), self.store.read(reference)?),
            None => {
                local_path(uri).and_then(|path| Ok((path.display().to_string(), read(&path)?)))?
            }
        };
        let digest = digest(&bytes);
        if let Some(artifact) = self.compiled.get(&digest) {
            return Ok(artifact.clone());
        }
        let artifact = compile(&self.runtime, &name, &bytes)?;
        self.compiled.insert(digest, artifact.clone());
        Ok(artifact)
    }
}

fn digest(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let refuse =
        |why: &dyn std::fmt::Display| Error::new(format!("cannot load {}: {why}", path.display()));
    let metadata = fs::metadata(path).map_err(|error| {
        refuse(&error)
            .with_note("a relative path starts from the current folder")
            .with_help("`udfkit build` makes an artifact and prints its path")
    })?;
    if !metadata.is_file() {
        return Err(
            refuse(&"it is not a file").with_help("give the path that `udfkit build` prints")
        );
    }
    if metadata.len() > MAX_ARTIFACT_BYTES {
        return Err(refuse(&"its size is over the limit of 100 MB"));
    }
    fs::read(path).map_err(|error| refuse(&error))
}

fn compile(runtime: &Runtime, name: &str, bytes: &[u8]) -> Result<Artifact> {
    runtime.load(bytes).map_err(|error| {
        let help = match error {
            LoadError::NotAnArtifact(_) => {
                "udfkit runs Rust functions: give the .wasm file that `udfkit build` prints"
            }
            LoadError::UnknownVersion(_) => {
                "upgrade udfkit, or build the artifact again with this release"
            }
            LoadError::UnknownImport(_) => {
                "a function has no access to files, the network or the environment"
            }
            LoadError::Manifest(_) => "change its source, and build it again",
            _ => "build it again with `udfkit build`",
        };
        Error::new(format!("cannot load {name}: {error}")).with_help(help)
    })
}

/// The file that a path or a `file:` URI names.
pub(crate) fn local_path(uri: &str) -> Result<PathBuf> {
    match uri.split_once(':') {
        Some(("file", rest)) => {
            // As in Flink, the text may be a plain path, in which `%`, `#` and `?` mean nothing.
            let plain = Path::new(rest.strip_prefix("//").unwrap_or(rest));
            let decoded = Url::parse(uri).ok().and_then(|url| url.to_file_path().ok());
            Ok(decoded
                .filter(|path| path.exists() && !plain.exists())
                .unwrap_or_else(|| plain.to_owned()))
        }
        Some((scheme, rest)) if rest.starts_with("//") => {
            Err(Error::unsupported(format!("a {scheme}:// URI"))
                .with_help("download the file, and give its path"))
        }
        _ => Ok(uri.into()),
    }
}
