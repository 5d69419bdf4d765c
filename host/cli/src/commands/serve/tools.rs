//! What the page needs of the other commands.

use std::thread;

use udfkit_build::{Profile, Verbosity};
use udfkit_engine::{ArtifactStore, Error};
use udfkit_package::{class_name, java_package, overload_sets};
use udfkit_server::Builds;

use super::crates::{self, in_words};
use crate::commands::inspect;
use crate::{bundle, packaging, process, sdk_copy};

const EXAMPLE: &str = "json-udfs";

pub struct Tools {
    pub store: ArtifactStore,
}

impl udfkit_server::Tools for Tools {
    fn jar(&self, artifact: &str, folder: Option<&str>, package: &str) -> Result<Vec<u8>, Error> {
        told(|| {
            let package = java_package(package)?;
            let release = folder
                .map(|it| {
                    udfkit_build::build_with(Profile::Release, it.as_ref(), Verbosity::Captured)
                })
                .transpose()?;
            let uri =
                release.as_ref().map_or(artifact.into(), |built| built.artifact.to_string_lossy());
            let (artifact, bytes) = self.store.load_with_bytes(&uri)?;
            packaging::portable_jar(&artifact, &bytes, &package)?.to_bytes()
        })
    }

    fn registration(&self, uri: &str) -> Result<String, Error> {
        let artifact = self.store.load(uri)?;
        let names = overload_sets(&artifact).map(|overloads| overloads[0].name());
        Ok(Vec::from_iter(names.map(|name| inspect::create_function(name, &class_name(name), uri)))
            .join("\n"))
    }

    fn start_example_build(&self, builds: &Builds) -> Result<(), Error> {
        told(|| {
            let (root, builds) = (process::home()?.join("examples"), builds.clone());
            let mut files = bundle::crates(&[EXAMPLE, "udfkit", "udfkit-macros"])?;
            files.insert(
                "Cargo.toml".into(),
                format!("[workspace]\nresolver = \"3\"\nmembers = [\"{EXAMPLE}\"]\n").into(),
            );
            files.iter().try_for_each(|(path, content)| {
                sdk_copy::write(&root.join(path), content).map(drop)
            })?;
            thread::spawn(move || crates::build(&root.join(EXAMPLE), &builds));
            Ok(())
        })
    }
}

/// The error keeps all its words, since the page cannot show the terminal.
fn told<T>(work: impl FnOnce() -> anyhow::Result<T>) -> Result<T, Error> {
    work().map_err(|error| error.downcast().unwrap_or_else(|error| Error::new(in_words(&error))))
}
