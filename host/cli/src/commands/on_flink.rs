//! `udfkit run --on-flink`

use std::path::PathBuf;

use anyhow::{Context, Result};
use udfkit_engine::ArtifactStore;
use udfkit_package::Jar;
use udfkit_remote::Packaged;
use udfkit_remote::flink::{self, Gateway, JobEvent};
use udfkit_runtime::Artifact;

use super::remote::{self, Run};
use crate::output::Stdout;
use crate::{packaging, process, report};

#[derive(clap::Args)]
#[group(id = "flink", requires = "on_flink", args = ["jar_folder", "jar_url", "native", "native_lib"])]
#[command(next_help_heading = "On Flink")]
pub struct Options {
    /// Run on the cluster whose SQL Gateway is at this host:port or URL
    #[arg(long, value_name = "ADDRESS", group = "cluster")]
    pub on_flink: Option<String>,
    /// Where to put the JARs, for the gateway to read [default: $UDFKIT_HOME/jars]
    #[arg(long, value_name = "DIR")]
    jar_folder: Option<PathBuf>,
    /// The path or URL that the gateway knows that folder by, if it is another
    #[arg(long, value_name = "URL")]
    jar_url: Option<String>,
    #[command(flatten)]
    packaging: packaging::Options,
}

impl Options {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.jar_folder.iter_mut().chain(&mut self.packaging.native_lib)
    }

    /// It gives the path or URL by which the gateway finds a JAR.
    pub fn packager(
        &self,
    ) -> impl FnMut(&Artifact, &[u8], &str) -> Result<Packaged<String>, String> {
        remote::packager(|artifact, bytes, java_package| {
            publish(&self.packaging.jar(artifact, bytes, java_package)?, self)
        })
    }
}

pub fn run(run: &Run<'_>, address: &str, options: &Options, store: ArtifactStore) -> Result<()> {
    let gateway = Gateway::find(address, report_job)?;
    let (runtime, stdout) = (process::tokio_runtime()?, Stdout::default());
    let session = run.variables.session(store, &stdout)?.dry_run();
    let mut packager = options.packager();
    let packager = (!gateway.takes_artifacts()).then_some(&mut packager as _);
    let steps = runtime.block_on(flink::plan(session, run.script.clone(), packager))?;
    run.on(&gateway, &steps, runtime, &stdout)
}

fn report_job(event: JobEvent<'_>) {
    match event {
        JobEvent::Submitted(id) => report::status("Submitted", format_args!("job {id}")),
        JobEvent::Finished(id) => report::status("Finished", format_args!("job {id}")),
        JobEvent::Restarting(id, why) => {
            report::warning(&anyhow::Error::new(why).context(format!("Flink restarts job {id}")));
        }
        JobEvent::LeftRunning(id) => {
            report::status("Running", format_args!("job {id}, until STOP JOB '{id}' ends it"));
        }
    }
}

/// A JAR is named by its content, so a gateway never reads one that is being replaced.
fn publish(jar: &Jar, options: &Options) -> Result<String> {
    let folder = match &options.jar_folder {
        Some(folder) => std::path::absolute(folder)?,
        None => process::home()?.join("jars"),
    };
    let name = format!("udfkit-{}.jar", jar.digest());
    let path = folder.join(&name);
    if !path.exists() {
        udfkit_files::replace(&path, &jar.to_bytes()?)
            .with_context(|| format!("cannot write {}", path.display()))?;
        report::status("Packaged", path.display());
    }
    Ok(match &options.jar_url {
        Some(url) => format!("{}/{name}", url.trim_end_matches('/')),
        None => path.display().to_string(),
    })
}
