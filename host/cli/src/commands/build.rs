//! `udfkit build`

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use udfkit_engine::ArtifactStore;

use super::inspect;
use crate::report;

/// Builds a crate and loads the result, which checks it and leaves its code in the cache.
pub fn build(folder: &Path, store: &ArtifactStore) -> Result<PathBuf> {
    let path = udfkit_build::build(folder, false)?;
    let artifact = store.load(&path.to_string_lossy())?;
    ensure!(
        !artifact.functions().is_empty(),
        "the crate has no functions: mark them with #[udfkit::scalar] or #[udfkit::table]"
    );
    report::status("Built", inspect::summary(&artifact));
    Ok(path)
}
