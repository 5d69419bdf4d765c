//! Builds the parts that every JAR has from their sources, once for each machine.
//!
//! Building them with the command would make it need a JDK, and would compile wasmtime twice.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::files::{self, Files};
use crate::library;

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

/// Builds the Java classes and the native library when a JAR first needs them.
pub struct Builds {
    /// The folder that keeps the results.
    pub cache: PathBuf,
    /// The Maven project of the Java classes.
    pub java_sources: Files,
    /// `udfkit-flink` and the crates that it needs, each in a folder of its name, and a Cargo.lock.
    pub native_sources: Files,
    /// Shows the progress.
    pub report: fn(BuildEvent<'_>),
}

/// The progress of a build.
pub enum BuildEvent<'a> {
    /// Another process is running the same build.
    Waiting,
    /// It has started.
    Started {
        /// What it makes.
        what: &'a str,
        /// About how long that takes.
        duration: &'a str,
    },
    /// Its result is at this path.
    Finished(&'a Path),
}

struct Build {
    /// What it makes, for people.
    what: String,
    /// The start of its folder's name.
    name: String,
    duration: &'static str,
    /// The programs that it needs, and what to do if one is missing.
    tools: &'static [(&'static str, &'static str)],
    command: &'static [&'static str],
    sources: Files,
    /// Its path within one of the folders of `target`.
    product: PathBuf,
}

impl Builds {
    /// The Java package of our classes, such as `udfkit/r0123`. Each release has its own, so that
    /// JARs of several can serve one job.
    pub(crate) fn release(&self) -> String {
        format!("udfkit/r{}", files::digest(&self.java_sources))
    }

    pub(crate) fn java_classes(&self) -> Result<Files> {
        let release = self.release();
        let relocated = |text: &str, separator: &str| {
            ["flink", "wasm"].into_iter().fold(text.to_owned(), |text, package| {
                let [from, to] = ["udfkit", &release].map(|root| format!("{root}/{package}"));
                text.replace(&from.replace('/', separator), &to.replace('/', separator))
            })
        };
        let source = |(path, text): (&String, &Vec<u8>)| {
            (relocated(path, "/"), relocated(&String::from_utf8_lossy(text), ".").into())
        };
        let mut sources: Files = self.java_sources.iter().map(source).collect();
        // Otherwise Maven ends with an escape sequence, even where there is no terminal.
        sources.insert(".mvn/jvm.config".into(), "-Djansi.noreset=true\n".into());
        let folder = self.cached(&Build {
            what: "the Java classes".into(),
            name: "classes".into(),
            duration: "under a minute",
            tools: &[("javac", "a JDK, 11 or later"), ("mvn", "Maven")],
            command: &["mvn", "--batch-mode", "--quiet", "-Dstyle.color=never", "compile"],
            sources,
            product: "udfkit".into(),
        })?;
        files::read(&folder, "udfkit")
            .with_context(|| format!("cannot read {}: delete it, and try again", folder.display()))
    }

    pub(crate) fn native_library(&self) -> Result<PathBuf> {
        let mut sources = self.native_sources.clone();
        sources.insert("Cargo.toml".into(), WORKSPACE.into());
        self.cached(&Build {
            what: format!("the native library for {}", library::this_platform()),
            name: library::this_platform(),
            duration: "about ten minutes on two cores",
            tools: &[("cargo", "Rust, from https://rustup.rs")],
            command: CARGO,
            sources,
            product: format!("flink/{DLL_PREFIX}udfkit_flink{DLL_SUFFIX}").into(),
        })
    }

    /// The path of what the build makes. An interrupted build resumes where it stopped.
    fn cached(&self, build: &Build) -> Result<PathBuf> {
        let Build { what, name, duration, sources, product, .. } = build;
        let folder = self.cache.join(format!("{name}-{}", files::digest(sources)));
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
        let _lock =
            self.lock(&folder).with_context(|| format!("cannot write to {}", folder.display()))?;
        if !kept.exists() {
            (self.report)(BuildEvent::Started { what, duration });
            let build_dir = folder.join("build");
            let made = run(build, &build_dir)
                .with_context(|| format!("cannot build {what} in {}", build_dir.display()))?;
            fs::rename(made, &kept).with_context(|| format!("cannot keep {what}"))?;
            _ = fs::remove_dir_all(build_dir);
            (self.report)(BuildEvent::Finished(&kept));
        }
        Ok(kept)
    }

    fn lock(&self, folder: &Path) -> io::Result<File> {
        fs::create_dir_all(folder)?;
        let file = File::create(folder.join("lock"))?;
        if file.try_lock().is_err() {
            (self.report)(BuildEvent::Waiting);
            file.lock()?;
        }
        Ok(file)
    }
}

/// Gives the path of the product.
fn run(Build { command, sources, product, .. }: &Build, build_dir: &Path) -> Result<PathBuf> {
    for (path, content) in sources {
        udfkit_files::replace(&build_dir.join(path), content)?;
    }
    let mut tool = Command::new(command[0]);
    tool.args(&command[1..]).current_dir(build_dir).stdin(Stdio::null()).stdout(io::stderr());
    ensure!(tool.status()?.success(), "{} failed, for the reason above", command[0]);
    let folders = fs::read_dir(build_dir.join("target"))?.flatten();
    let made = folders.map(|folder| folder.path().join(product)).find(|path| path.exists());
    made.with_context(|| format!("{} made no {}", command[0], product.display()))
}
