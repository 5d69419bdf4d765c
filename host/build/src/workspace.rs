//! What Cargo knows of a crate's folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use cargo_metadata::{Metadata, MetadataCommand, Package};

use crate::toolchain::{CargoFailed, Toolchain, Verbosity};

/// A Cargo workspace, as seen from one of its folders.
pub struct Workspace {
    pub(crate) folder: PathBuf,
    toolchain: Toolchain,
    metadata: Metadata,
}

impl Workspace {
    /// `folder` has a Cargo.toml.
    pub fn around(folder: &Path) -> Result<Self> {
        Self::read(folder, Verbosity::Quiet)
    }

    /// The same, for a caller that may want to show Cargo's errors itself.
    pub fn read(folder: &Path, verbosity: Verbosity) -> Result<Self> {
        let manifest = fs::metadata(folder.join("Cargo.toml"));
        let folder = manifest.and_then(|_| fs::canonicalize(folder)).with_context(|| {
            format!("{} is not a crate's folder: cannot read its Cargo.toml", folder.display())
        })?;
        let toolchain = Toolchain::find(&folder)?;
        let mut cargo = toolchain.cargo(&folder);
        let output = cargo.args(["metadata", "--no-deps", "--format-version=1"]).output();
        let output = output.context("cannot run cargo")?;
        if !output.status.success() {
            let why = String::from_utf8_lossy(&output.stderr);
            if verbosity != Verbosity::Captured {
                eprint!("{why}");
            }
            match ["multiple workspace roots", "two packages named `udfkit"]
                .iter()
                .any(|it| why.contains(it))
            {
                true => bail!("{SEVERAL_COPIES}"),
                false => bail!(CargoFailed { output: why.into() }),
            }
        }
        let metadata = MetadataCommand::parse(String::from_utf8_lossy(&output.stdout))?;
        Ok(Self { folder, toolchain, metadata })
    }

    /// Whether the folder is that of a crate, and not only of a workspace.
    pub fn is_at_crate(&self) -> bool {
        self.package().is_ok()
    }

    /// The folders of the crates that use the SDK, in order.
    pub fn crates_of_functions(&self) -> Vec<PathBuf> {
        let users = self.metadata.packages.iter().filter(|package| sdk_of(package).is_some());
        let mut folders = Vec::from_iter(users.map(folder_of));
        folders.sort();
        folders
    }

    pub(crate) fn package(&self) -> Result<&Package> {
        let is_here = |package: &&Package| folder_of(package) == self.folder;
        self.metadata.packages.iter().find(is_here).with_context(|| {
            let shown = |folder: PathBuf| {
                folder.strip_prefix(&self.folder).unwrap_or(&folder).display().to_string()
            };
            let folders = Vec::from_iter(self.crates_of_functions().into_iter().map(shown));
            format!(
                "this is a workspace: give the folder of one crate of functions ({})",
                folders.join(", ")
            )
        })
    }

    pub(crate) fn has_several_copies_of_sdk(&self) -> bool {
        let copies = self.metadata.packages.iter().filter_map(|it| sdk_of(it)?.path.as_ref());
        copies.clone().min() != copies.max()
    }

    pub(crate) fn cargo(&self) -> Command {
        self.toolchain.cargo(&self.folder)
    }

    pub(crate) fn root(&self) -> &Path {
        self.metadata.workspace_root.as_std_path()
    }

    pub(crate) fn target(&self) -> &Path {
        self.metadata.target_directory.as_std_path()
    }
}

pub(crate) const SEVERAL_COPIES: &str = "the crates of a workspace must share one copy of the SDK: \
    `udfkit upgrade` in the workspace's folder sets that up";

fn sdk_of(package: &Package) -> Option<&cargo_metadata::Dependency> {
    let is_normal = |kind| kind == cargo_metadata::DependencyKind::Normal;
    package.dependencies.iter().find(|it| it.name == "udfkit" && is_normal(it.kind))
}

fn folder_of(package: &Package) -> PathBuf {
    let folder = package.manifest_path.with_file_name("");
    fs::canonicalize(&folder).unwrap_or(folder.into())
}
