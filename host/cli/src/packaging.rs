//! What `udfkit package` and `udfkit run --on-flink` share: the flag and the messages of a JAR.

use std::path::PathBuf;

use anyhow::Result;
use udfkit_package::{BuildEvent, Builds, Jar};
use udfkit_runtime::Artifact;

use crate::{bundle, process, report};

#[derive(clap::Args, Clone)]
#[group(id = "packaging")]
pub struct Options {
    /// A libudfkit_flink that was built for another platform; may be given several times
    #[arg(long, value_name = "FILE")]
    native_lib: Vec<PathBuf>,
}

impl Options {
    pub fn jar(&self, artifact: &Artifact, bytes: &[u8], java_package: &str) -> Result<Jar> {
        let mut native_sources =
            bundle::crates(&["udfkit-flink", "udfkit-runtime", "udfkit-files"])?;
        // The library then has the same versions of wasmtime and the rest as this program.
        native_sources.insert("Cargo.lock".into(), bundle::file("workspace.lock")?.into());
        let builds = Builds {
            cache: process::home()?.join("flink"),
            java_sources: bundle::folder("udfkit-flink/java")?,
            native_sources,
            report: report_build,
        };
        Jar::new(artifact, bytes, java_package, &self.native_lib, &builds)
    }
}

fn report_build(event: BuildEvent<'_>) {
    match event {
        BuildEvent::Waiting => {
            report::status("Waiting", "for the build that another udfkit has started");
        }
        BuildEvent::Started { what, duration } => {
            report::status("Building", format_args!("{what}, once: this takes {duration}"));
        }
        BuildEvent::Finished(path) => report::status("Kept", path.display()),
    }
}
