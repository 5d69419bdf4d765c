//! Finds a Rust toolchain that can build for WebAssembly, and runs its Cargo.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt, fs};

use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::Artifact;
use cargo_metadata::semver::Version;

pub const TARGET: &str = "wasm32-unknown-unknown";

pub struct Toolchain {
    rustc: PathBuf,
    cargo: PathBuf,
}

impl Toolchain {
    /// The first on the `PATH` that has the target, as seen from the crate's folder.
    ///
    /// Where rustup cannot download the target, a distribution's toolchain further on may have it.
    pub fn find(folder: &Path) -> Result<Self> {
        let on_path = which::which_all("rustc").into_iter().flatten();
        let compilers: Vec<PathBuf> =
            env::var_os("RUSTC").map(PathBuf::from).into_iter().chain(on_path).collect();
        if compilers.is_empty() {
            bail!(
                "building needs Rust, and `rustc` is not on the PATH: install it from https://rustup.rs"
            );
        }
        let Some(rustc) = compilers.into_iter().find(|rustc| has_target(rustc, folder)) else {
            bail!("Rust's {TARGET} target is missing: add it with `rustup target add {TARGET}`");
        };
        let beside = rustc.with_file_name(format!("cargo{}", env::consts::EXE_SUFFIX));
        Ok(Self { cargo: if beside.exists() { beside } else { "cargo".into() }, rustc })
    }

    pub fn cargo(&self, folder: &Path) -> Command {
        let mut cargo = Command::new(&self.cargo);
        cargo.current_dir(folder).env("RUSTC", &self.rustc);
        cargo
    }
}

/// What becomes of Cargo's standard error.
#[derive(Clone, Copy, PartialEq)]
pub enum Verbosity {
    /// Its progress and its errors show as they come.
    Progress,
    /// Only its errors do.
    Quiet,
    /// Its errors are in the [`CargoFailed`] of a build that fails.
    Captured,
}

/// The error of a build that Cargo has refused.
#[derive(Debug)]
pub struct CargoFailed {
    /// What it has written, unless that has shown already.
    pub output: String,
}

impl fmt::Display for CargoFailed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cargo failed, for the reason above")
    }
}

impl std::error::Error for CargoFailed {}

pub fn output_of(cargo: &mut Command, verbosity: Verbosity) -> Result<String> {
    cargo.args((verbosity != Verbosity::Progress).then_some("--quiet"));
    match verbosity {
        Verbosity::Captured => cargo.arg("--color=never"),
        _ => cargo.stderr(Stdio::inherit()),
    };
    let output = cargo.output().context("cannot run cargo")?;
    ensure!(
        output.status.success(),
        CargoFailed { output: String::from_utf8_lossy(&output.stderr).into() }
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// A package's id ends in `#name@version`, or in `#version` if its folder has that name.
pub fn version_of(library: &Artifact) -> Option<Version> {
    library.package_id.repr.rsplit(['#', '@']).next()?.parse().ok()
}

fn has_target(rustc: &Path, folder: &Path) -> bool {
    let printed = Command::new(rustc)
        .current_dir(folder)
        .args(["--print", "target-libdir", "--target", TARGET])
        .output();
    let libraries =
        printed.and_then(|printed| fs::read_dir(String::from_utf8_lossy(&printed.stdout).trim()));
    libraries
        .into_iter()
        .flatten()
        .flatten()
        .any(|library| library.file_name().to_string_lossy().starts_with("libstd-"))
}
