//! Builds the parts that every JAR has from the bundled sources, once for each machine.
//!
//! Building them with this program would make it need a JDK, and would compile wasmtime twice.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::{Files, digest, library};
use crate::bundle::{self, Sources};
use crate::report;

const WORKSPACE: &str = r#"[workspace]
resolver = "3"
members = ["udfkit-flink"]

[profile.flink]
inherits = "release"
lto = "thin"
panic = "unwind"
strip = true

# It runs once for each artifact, and is most of the time that this build takes.
[profile.flink.package.cranelift-codegen]
opt-level = 1
"#;

const CARGO: &[&str] = &[
    "cargo",
    "build",
    "--profile=flink",
    // The user's configuration may name others.
    "--target=host-tuple",
    "--target-dir=target",
    // Warnings would be about our sources, which nobody can change from here.
    "--config=build.rustflags=['--cap-lints=allow']",
];

struct Build {
    /// What it makes, for people.
    what: String,
    /// The start of its folder's name.
    name: String,
    duration: &'static str,
    /// The programs that it needs, and what to do if one is missing.
    tools: &'static [(&'static str, &'static str)],
    command: &'static [&'static str],
    sources: Sources,
    /// Its path within one of the folders of `target`.
    product: PathBuf,
}

pub fn java_classes() -> Result<Files> {
    let mut sources = bundle::folder("udfkit-flink/java")?;
    // Otherwise Maven ends with an escape sequence, even where there is no terminal.
    sources.push((".mvn/jvm.config".into(), "-Djansi.noreset=true\n".into()));
    let folder = cached(&Build {
        what: "the Java classes".into(),
        name: "classes".into(),
        duration: "under a minute",
        tools: &[("javac", "a JDK, 11 or later"), ("mvn", "Maven")],
        command: &["mvn", "--batch-mode", "--quiet", "-Dstyle.color=never", "compile"],
        sources,
        product: "udfkit/flink".into(),
    })?;
    let class = |entry: io::Result<fs::DirEntry>| {
        let entry = entry?;
        Ok((format!("udfkit/flink/{}", entry.file_name().display()), fs::read(entry.path())?))
    };
    let classes: io::Result<Files> =
        fs::read_dir(&folder).and_then(|files| files.map(class).collect());
    classes.with_context(|| format!("cannot read {}: delete it, and try again", folder.display()))
}

pub fn native_library() -> Result<PathBuf> {
    let mut sources = bundle::crates(&["udfkit-flink", "udfkit-runtime"])?;
    sources.push(("Cargo.toml".into(), WORKSPACE.into()));
    // So that it has the versions of wasmtime and the rest that this program has.
    sources.push(("Cargo.lock".into(), bundle::file("workspace.lock")?.into()));
    cached(&Build {
        what: format!("the native library for {}", library::this_platform()),
        name: library::this_platform(),
        duration: "about ten minutes on two cores",
        tools: &[("cargo", "Rust, from https://rustup.rs")],
        command: CARGO,
        sources,
        product: format!("flink/{DLL_PREFIX}udfkit_flink{DLL_SUFFIX}").into(),
    })
}

/// The path of what the build makes. One that was interrupted goes on where it was.
fn cached(build: &Build) -> Result<PathBuf> {
    let Build { what, name, duration, sources, product, .. } = build;
    let contents = sources
        .iter()
        .flat_map(|(path, text)| [path.as_os_str().as_encoded_bytes(), text.as_bytes()]);
    let folder = crate::home()?.join("flink").join(format!("{name}-{}", digest(contents)));
    let kept = folder.join(product.file_name().unwrap_or_default());
    if kept.exists() {
        return Ok(kept);
    }
    for (tool, package) in build.tools {
        ensure!(
            which::which(tool).is_ok(),
            "the first JAR on a machine needs {what}, and `{tool}` is not on the PATH to build that: install {package}"
        );
    }
    let _lock = lock(&folder).with_context(|| format!("cannot write to {}", folder.display()))?;
    if !kept.exists() {
        report::status("Building", format_args!("{what}, once: this takes {duration}"));
        let workshop = folder.join("build");
        let made = run(build, &workshop)
            .with_context(|| format!("cannot build {what} in {}", workshop.display()))?;
        fs::rename(made, &kept).with_context(|| format!("cannot keep {what}"))?;
        _ = fs::remove_dir_all(workshop);
        report::status("Kept", kept.display());
    }
    Ok(kept)
}

fn lock(folder: &Path) -> io::Result<File> {
    fs::create_dir_all(folder)?;
    let file = File::create(folder.join("lock"))?;
    if file.try_lock().is_err() {
        report::status("Waiting", "for the build that another udfkit has started");
        file.lock()?;
    }
    Ok(file)
}

/// Gives the path of the product.
fn run(Build { command, sources, product, .. }: &Build, workshop: &Path) -> Result<PathBuf> {
    bundle::write_all(workshop, sources)?;
    let mut tool = Command::new(command[0]);
    tool.args(&command[1..]).current_dir(workshop).stdin(Stdio::null()).stdout(io::stderr());
    ensure!(tool.status()?.success(), "{} failed, for the reason above", command[0]);
    let folders = fs::read_dir(workshop.join("target"))?.flatten();
    let made = folders.map(|folder| folder.path().join(product)).find(|path| path.exists());
    made.with_context(|| format!("{} made no {}", command[0], product.display()))
}
