//! `udfkit build`

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use udfkit_build::{Built, Profile, Verbosity};
use udfkit_engine::ArtifactStore;
use udfkit_runtime::Artifact;

use super::inspect;
use crate::{printing, report, sdk_copy};

/// Builds a crate and loads the result, which checks it and leaves its code in the cache.
pub fn build(profile: Profile, folder: &Path, store: &ArtifactStore) -> Result<(Built, Artifact)> {
    let built = udfkit_build::build_with(profile, folder, Verbosity::Progress)?;
    warnings(&built).into_iter().for_each(report::warn);
    let artifact = store.load(&built.artifact.to_string_lossy())?;
    ensure!(
        !artifact.functions().is_empty(),
        "the crate has no functions: mark them with #[udfkit::scalar] or #[udfkit::table]"
    );
    let purpose = if profile == Profile::Test { ", for tests" } else { "" };
    report::status("Built", format_args!("{}{purpose}", inspect::summary(&artifact)));
    if built.is_release_stale() && profile == Profile::Test {
        let shipped = built.release_path.display();
        report::status(
            "Note",
            format_args!("{shipped} is from before your last edit: `udfkit build` renews it"),
        );
    }
    let own = sdk_copy::own_version();
    if let Some(older) = built.sdk_version.as_ref().filter(|version| **version < own) {
        report::status(
            "Note",
            format_args!("the crate has the SDK {older}: `udfkit upgrade` gives it {own}"),
        );
    }
    Ok((built, artifact))
}

pub fn warnings(built: &Built) -> Vec<String> {
    let (mut warnings, here) =
        (built.warnings.clone(), std::env::current_dir().unwrap_or_default());
    for source in &built.sources {
        let file = source.strip_prefix(&here).unwrap_or(source).display();
        for name in printing::find(&fs::read_to_string(source).unwrap_or_default()) {
            warnings.push(format!(
                "{file}:{}: `{name}!` prints nothing in an artifact: use `udfkit::log::info!`",
                name.span().start().line
            ));
        }
    }
    warnings
}
