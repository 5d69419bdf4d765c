//! The crates whose functions the server provides, and how their last builds went.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use serde::Serialize;

use crate::statements::Runner;

/// Clones share it.
#[derive(Clone)]
pub struct Builds {
    runner: Arc<Runner>,
    by_folder: Arc<Mutex<BTreeMap<String, Build>>>,
}

#[derive(Clone, Default, Serialize)]
pub(crate) struct Build {
    pub folder: String,
    state: State,
    output: String,
    millis: u128,
    #[serde(skip)]
    pub artifact: Option<String>,
}

#[derive(Clone, Copy, Default, Serialize)]
#[serde(rename_all = "lowercase")]
enum State {
    #[default]
    Building,
    Built,
    Failed,
}

impl Builds {
    pub(crate) fn new(runner: Arc<Runner>) -> Self {
        Self { runner, by_folder: Arc::default() }
    }

    /// Runs a build, and gives every session its functions. After a failure they stay as they were. It blocks.
    ///
    /// `build` gives the artifact's path and its warnings, or the text of its errors. This gives all the
    /// warnings, or that text.
    pub fn run(
        &self,
        folder: &str,
        build: impl FnOnce() -> Result<(String, Vec<String>), String>,
    ) -> Result<Vec<String>, String> {
        let start = Instant::now();
        self.update(folder, |status| status.state = State::Building);
        let outcome = build().and_then(|(artifact, mut warnings)| {
            let provided =
                self.runner.catalog.change(|session| session.provide_functions(&artifact));
            warnings.extend(provided.map_err(|error| error.to_string())?);
            self.update(folder, |status| status.artifact = Some(artifact));
            Ok(warnings)
        });
        self.update(folder, |status| {
            status.millis = start.elapsed().as_millis();
            (status.state, status.output) = match &outcome {
                Ok(warnings) => (State::Built, warnings.join("\n")),
                Err(errors) => (State::Failed, errors.clone()),
            };
        });
        outcome
    }

    fn update(&self, folder: &str, change: impl FnOnce(&mut Build)) {
        let new = || Build { folder: folder.into(), ..Build::default() };
        change(self.by_folder.lock().entry(folder.into()).or_insert_with(new));
    }

    pub(crate) fn all(&self) -> Vec<Build> {
        self.by_folder.lock().values().cloned().collect()
    }

    /// The folder of the crate that this artifact is built from.
    pub(crate) fn folder_of(&self, artifact: &str) -> Option<String> {
        self.all()
            .into_iter()
            .find(|build| build.artifact.as_deref() == Some(artifact))
            .map(|build| build.folder)
    }
}
