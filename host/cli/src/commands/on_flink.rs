//! `udfkit run --on-flink`

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::PathBuf;

use anyhow::{Context, Result};
use udfkit_engine::ArtifactStore;
use udfkit_package::{Jar, class_name};
use udfkit_remote::{Gateway, JobEvent, Packaged, Step};
use udfkit_runtime::Artifact;

use super::script;
use super::variables::Variables;
use crate::interrupt::{Interrupt, SHUTDOWN_TIMEOUT};
use crate::output::{self, Stdout};
use crate::{packaging, process, report};

#[derive(clap::Args)]
#[group(id = "flink", requires = "on_flink", args = ["jar_folder", "jar_url", "detach", "native", "native_lib"])]
#[command(next_help_heading = "On Flink")]
pub struct Options {
    /// Run on the cluster whose SQL Gateway is at this host:port or URL
    #[arg(long, value_name = "ADDRESS")]
    pub on_flink: Option<String>,
    /// Where to put the JARs, for the gateway to read [default: $UDFKIT_HOME/jars]
    #[arg(long, value_name = "DIR")]
    jar_folder: Option<PathBuf>,
    /// The path or URL that the gateway knows that folder by, if it is another
    #[arg(long, value_name = "URL")]
    jar_url: Option<String>,
    /// End once the unbounded inserts are submitted, and do not watch them
    #[arg(long)]
    detach: bool,
    #[command(flatten)]
    packaging: packaging::Options,
}

pub struct Script {
    pub name: String,
    pub text: String,
    pub variables: Variables,
}

pub fn run(
    address: &str,
    Script { name, text, variables }: &Script,
    options: &Options,
    output: &output::Options,
    store: ArtifactStore,
) -> Result<()> {
    let gateway = Gateway::find(address, report_job)?;
    let (runtime, stdout) = (process::tokio_runtime()?, Stdout::default());
    let session = variables.session(store, &stdout)?.dry_run();
    let mut jars = Jars { options, uris: HashMap::new() };
    let mut package = |artifact: &_, bytes: &_, function: &_| {
        jars.package(artifact, bytes, function).map_err(|error| format!("{error:#}"))
    };
    let steps = udfkit_remote::plan(session, name, text, |name| variables.get(name), &mut package);
    let steps = runtime.block_on(steps)?;

    let closing = gateway.clone();
    let interrupt = Interrupt::ending_the_process(move || {
        closing.close();
        true
    })?;
    let script = async {
        let execute = async |step: &Step| gateway.execute(step).await;
        let ends_in_query =
            script::run(&steps, Step::place, execute, (output, &stdout), &interrupt).await?;
        if !ends_in_query && !options.detach {
            gateway.wait_for_inserts().await?;
        }
        Ok(())
    };
    let result: Option<Result<()>> = runtime.block_on(interrupt.or(&stdout, script));
    gateway.close();
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT / 2);
    stdout.status()?;
    result.unwrap_or_else(|| interrupt.conclude())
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

/// The JARs of one script.
struct Jars<'a> {
    options: &'a Options,
    /// By their Java packages.
    uris: HashMap<String, String>,
}

impl Jars<'_> {
    fn package(&mut self, artifact: &Artifact, bytes: &[u8], function: &str) -> Result<Packaged> {
        // Two artifacts may each have a function of one name.
        let package = format!("udfkit.a{:.16}", artifact.digest());
        let class = format!("{package}.{}", class_name(function));
        let uri = match self.uris.entry(package) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                let jar = self.options.packaging.jar(artifact, bytes, new.key())?;
                new.insert(publish(&jar, self.options)?).clone()
            }
        };
        Ok(Packaged { class, uri })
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
