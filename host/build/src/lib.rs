//! Builds a crate of functions to an artifact, for `udfkit build` and for the test harness.

mod toolchain;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use cargo_metadata::{Message, Metadata, MetadataCommand, Package};
use wit_component::ComponentEncoder;

use toolchain::{TARGET, Toolchain};

/// A profile of its own, so that the crate's `release` settings and builds stay as they are.
const PROFILE: &str = "wasm";
/// Without LTO and SIMD, a function takes about twice as long.
const PROFILE_SETTINGS: [&str; 5] =
    ["inherits='release'", "lto=true", "codegen-units=1", "panic='abort'", "strip=true"];
const CONTRACT: &[u8] = b"udfkit:udf/functions";
const SIMD: &str = "-Ctarget-feature=+simd128";
/// Rust keeps a second stack inside the artifact's memory, which no setting of the host can raise.
/// The linker gives it 1 MiB, where a native program has 8.
const STACK: &str = "-Clink-arg=-zstack-size=8388608";

/// Builds the crate in `folder`, and gives the path of its artifact.
///
/// Cargo writes its errors to standard error, and unless `quiet` its progress too.
pub fn build(folder: &Path, quiet: bool) -> Result<PathBuf> {
    let manifest = fs::canonicalize(folder.join("Cargo.toml")).with_context(|| {
        format!("{} is not a crate's folder: cannot read its Cargo.toml", folder.display())
    })?;
    let toolchain = Toolchain::find(folder)?;
    let metadata =
        output_of(toolchain.cargo(folder).args(["metadata", "--no-deps", "--format-version=1"]))?;
    let metadata = MetadataCommand::parse(metadata)?;
    let package = package_at(&metadata, &manifest)?;

    let mut cargo = toolchain.cargo(folder);
    cargo.args(quiet.then_some("--quiet"));
    let module = compile(cargo, package)?;
    let bytes = fs::read(&module).with_context(|| format!("cannot read {}", module.display()))?;
    let uses_sdk = bytes.windows(CONTRACT.len()).any(|window| window == CONTRACT);
    ensure!(
        uses_sdk,
        "{} has no functions: mark them with #[udfkit::scalar] or #[udfkit::table]",
        package.name
    );
    let component =
        ComponentEncoder::default().module(&bytes).and_then(|mut encoder| encoder.encode());
    let component = component.context(
        "the crate needs more than WebAssembly offers, such as JavaScript or a C library",
    )?;

    let path = metadata
        .target_directory
        .as_std_path()
        .join("udfkit")
        .join(module.file_name().unwrap_or_default());
    if fs::read(&path).ok().as_ref() != Some(&component) {
        udfkit_files::replace(&path, &component)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(path)
}

fn package_at<'m>(metadata: &'m Metadata, manifest: &Path) -> Result<&'m Package> {
    let is_it = |package: &&Package| {
        fs::canonicalize(&package.manifest_path).is_ok_and(|path| path == manifest)
    };
    metadata.packages.iter().find(is_it).with_context(|| {
        let uses_sdk = |package: &&Package| {
            package.dependencies.iter().any(|dependency| dependency.name == "udfkit")
        };
        let folders = metadata.packages.iter().filter(uses_sdk).filter_map(|package| {
            Some(
                package
                    .manifest_path
                    .parent()?
                    .strip_prefix(&metadata.workspace_root)
                    .ok()?
                    .as_str(),
            )
        });
        format!(
            "this is a workspace: give the folder of one crate of functions ({})",
            folders.collect::<Vec<_>>().join(", ")
        )
    })
}

/// Compiles the library to a core module, and gives its path.
fn compile(mut cargo: Command, package: &Package) -> Result<PathBuf> {
    cargo.args(["rustc", "--lib", "--crate-type=cdylib", "--target", TARGET, "--profile", PROFILE]);
    cargo.args(["--message-format=json-render-diagnostics", "--package", &package.id.repr]);
    cargo.args(PROFILE_SETTINGS.map(|setting| format!("--config=profile.{PROFILE}.{setting}")));
    // Cargo ignores configured flags when the variable is set.
    match env::var("RUSTFLAGS") {
        Ok(flags) => cargo.env("RUSTFLAGS", format!("{STACK} {flags} {SIMD}")),
        Err(_) => cargo.arg(format!("--config=target.{TARGET}.rustflags=['{SIMD}','{STACK}']")),
    };
    let messages =
        output_of(&mut cargo).with_context(|| format!("cannot build {}", package.name))?;
    let files =
        Message::parse_stream(messages.as_bytes()).flatten().flat_map(|message| match message {
            Message::CompilerArtifact(artifact) if artifact.package_id == package.id => {
                artifact.filenames
            }
            _ => Vec::new(),
        });
    let module = files.into_iter().find(|file| file.extension() == Some("wasm"));
    Ok(module.context("cargo made no .wasm file")?.into())
}

/// Cargo's own progress and errors go to standard error as they come.
fn output_of(cargo: &mut Command) -> Result<String> {
    let output = cargo.stderr(Stdio::inherit()).output().context("cannot run cargo")?;
    ensure!(output.status.success(), "cargo failed, for the reason above");
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
