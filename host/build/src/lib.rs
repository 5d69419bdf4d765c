//! Builds a crate of functions to an artifact, for `udfkit build` and for the test harness.

mod advice;
mod component;
mod javascript;
mod profile;
mod toolchain;
mod workspace;

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Error, Result, ensure};
use cargo_metadata::semver::Version;
use cargo_metadata::{Artifact, Message, MetadataCommand, Package};
use walkdir::WalkDir;

#[doc(hidden)]
pub use profile::Profile;
use profile::Settings;
#[doc(hidden)]
pub use toolchain::{CargoFailed, Verbosity};
use toolchain::{TARGET, output_of, version_of};
#[doc(hidden)]
pub use workspace::Workspace;

const SDK: &str = "udfkit";
const CONTRACT: &[u8] = b"udfkit:udf/functions";
const FLAGS: [&str; 3] = [
    // Rust keeps a second stack inside the artifact's memory, which no setting of the host can raise.
    // The linker gives it 1 MiB, where a native program has 8.
    "-Clink-arg=-zstack-size=8388608",
    "-Ctarget-feature=+simd128",
    r#"--cfg=getrandom_backend="custom""#,
];

/// Builds the crate in `folder`, and gives the path of its artifact.
///
/// Cargo writes its errors to standard error, and unless `quiet` its progress too.
pub fn build(folder: &Path, quiet: bool) -> Result<PathBuf> {
    let verbosity = if quiet { Verbosity::Quiet } else { Verbosity::Progress };
    Ok(build_with(Profile::Release, folder, verbosity)?.artifact)
}

/// What a build has made.
#[doc(hidden)]
pub struct Built {
    pub artifact: PathBuf,
    /// Where a release build of the crate goes.
    pub release_path: PathBuf,
    /// The files of the crate's own library.
    pub sources: Vec<PathBuf>,
    pub sdk_version: Option<Version>,
    pub warnings: Vec<String>,
}

impl Built {
    /// Whether there is a release build, and a source has been saved since.
    pub fn is_release_stale(&self) -> bool {
        let modified = |path: &Path| fs::metadata(path).and_then(|file| file.modified()).ok();
        let built =
            modified(&self.release_path.with_extension("symbols")).or(modified(&self.release_path));
        built.is_some() && self.sources.iter().any(|source| modified(source) > built)
    }
}

#[doc(hidden)]
pub fn build_with(profile: Profile, folder: &Path, verbosity: Verbosity) -> Result<Built> {
    let workspace = Workspace::read(folder, verbosity)?;
    let package = workspace.package()?;
    let settings = Settings::read(profile, &workspace)?;
    let compiled = compile(&workspace, package, &settings, verbosity)
        .map_err(|error| advice::for_failed_build(&workspace, package).map_or(error, Error::msg))
        .with_context(|| format!("cannot build {}", package.name))?;
    let own = compiled.iter().filter(|library| library.package_id == package.id);
    let module = own.flat_map(|it| &it.filenames).find(|file| file.extension() == Some("wasm"));
    let module = module.context("cargo made no .wasm file")?.as_std_path();
    let bytes = fs::read(module).with_context(|| format!("cannot read {}", module.display()))?;
    ensure!(
        bytes.windows(CONTRACT.len()).any(|window| window == CONTRACT),
        "{} has no functions: mark them with #[udfkit::scalar] or #[udfkit::table]",
        package.name
    );

    let sdk_version =
        compiled.iter().find(|library| library.target.name == SDK).and_then(version_of);
    let versions = [(&**package.name, Some(&package.version)), (SDK, sdk_version.as_ref())];
    let versions = versions.into_iter().filter_map(|(name, version)| Some((name, version?)));
    let component = component::encode(&bytes, settings.kept(), versions)
        .context("the crate needs more than WebAssembly offers, such as a C library")?;

    let name = module.file_name().unwrap_or_default();
    let [artifact, release_path] =
        [profile, Profile::Release].map(|it| workspace.target().join(it.folder()).join(name));
    // The symbols first, so that whoever sees the new artifact finds them.
    write(&artifact.with_extension("symbols"), &component::symbols(bytes, &component))?;
    if !fs::read(&artifact).is_ok_and(|old| old == component) {
        write(&artifact, &component)?;
    }
    Ok(Built {
        artifact,
        release_path,
        sources: sources(package, module),
        sdk_version,
        warnings: compiled.iter().filter_map(advice::for_library).collect(),
    })
}

/// Compiles the library to a core module, and gives it and all that it needs.
fn compile(
    workspace: &Workspace,
    package: &Package,
    settings: &Settings,
    verbosity: Verbosity,
) -> Result<Vec<Artifact>> {
    let mut cargo = workspace.cargo();
    cargo.args(["rustc", "--lib", "--crate-type=cdylib", "--target", TARGET]);
    cargo.args(["--message-format=json-render-diagnostics", "--package", &package.id.repr]);
    cargo.args(settings.arguments());
    if has_own_getrandom(package) && sdk_has_feature(workspace, "own-getrandom") {
        cargo.arg("--features=udfkit/own-getrandom");
    }
    // Cargo ignores configured flags when the variable is set.
    match env::var("RUSTFLAGS") {
        Ok(flags) => cargo.env("RUSTFLAGS", format!("{} {flags}", FLAGS.join(" "))),
        Err(_) => cargo.arg(format!("--config=target.{TARGET}.rustflags={FLAGS:?}")),
    };
    let messages = output_of(&mut cargo, verbosity)?;
    let artifact = |message| match message {
        Message::CompilerArtifact(artifact) => Some(artifact),
        _ => None,
    };
    Ok(Message::parse_stream(messages.as_bytes()).flatten().filter_map(artifact).collect())
}

/// The SDK's back end would clash with it, and stable Rust has no weak symbols.
fn has_own_getrandom(package: &Package) -> bool {
    let defines_it = |file: walkdir::DirEntry| {
        let text = fs::read_to_string(file.path()).unwrap_or_default();
        text.contains("__getrandom_v03_custom") || text.contains("register_custom_getrandom")
    };
    package.dependencies.iter().any(|dependency| dependency.name == "getrandom")
        && WalkDir::new(package.manifest_path.with_file_name("src"))
            .into_iter()
            .flatten()
            .any(defines_it)
}

fn sdk_has_feature(workspace: &Workspace, feature: &str) -> bool {
    let mut cargo = workspace.cargo();
    cargo.args(["metadata", "--format-version=1", "--filter-platform", TARGET]);
    let all = output_of(&mut cargo, Verbosity::Quiet)
        .ok()
        .and_then(|json| MetadataCommand::parse(json).ok());
    let has_it = |package: &Package| package.name == SDK && package.features.contains_key(feature);
    all.is_some_and(|all| all.packages.iter().any(has_it))
}

/// From the list that Cargo writes for `make`, which has no file that only tests use.
fn sources(package: &Package, module: &Path) -> Vec<PathBuf> {
    let rule = fs::read_to_string(module.with_extension("d")).unwrap_or_default();
    let files = rule.trim_end().replace("\\ ", "\0");
    let files = files.split(' ').skip(1).map(|file| PathBuf::from(file.replace('\0', " ")));
    let own = package.manifest_path.with_file_name("src");
    files.filter(|file| file.starts_with(&own) && file.extension() == Some("rs".as_ref())).collect()
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    udfkit_files::replace(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}
