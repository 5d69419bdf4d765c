//! `udfkit serve`

mod crates;
mod token;
mod tools;

use std::io::ErrorKind;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use udfkit_connectors::BROKERS_VARIABLE;
use udfkit_engine::{ArtifactStore, Statement};
use udfkit_server::{Config, Server};

use super::variables::{self, Variables};
use crate::interrupt::{Interrupt, SHUTDOWN_TIMEOUT, Stage};
use crate::output::{Stdout, print_line};
use crate::scripts::Script;
use crate::{process, report};
use tools::Tools;

/// That of Flink's SQL Gateway.
const DEFAULT_PORT: u16 = 8083;
const SPARE_WORKERS: usize = 8;

#[derive(clap::Args)]
pub struct Options {
    /// The folder of a crate or a workspace, whose functions are built now and after each save
    #[arg(value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// The port on 127.0.0.1, or 0 for any [default: 8083, or any if that is taken]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// A script to run first. Every session starts with its tables and settings
    #[arg(long, value_name = "FILE.sql")]
    init: Option<PathBuf>,
    /// Take requests without the token, from any program on this machine
    #[arg(long)]
    no_auth: bool,
    /// Where the page keeps its cells [default: `cells` in the first DIR, or else in $UDFKIT_HOME]
    #[arg(long, value_name = "DIR")]
    cells: Option<PathBuf>,
    #[command(flatten)]
    variables: variables::Options,
}

pub fn serve(options: &Options, store: ArtifactStore) -> Result<()> {
    for folder in &options.folders {
        ensure!(
            folder.is_dir(),
            "{} is not a folder: give that of a crate, or none",
            folder.display()
        );
    }
    let variables = options.variables.read()?;
    let init = init_script(options, &variables)?;
    let listener = listen(options.port)?;
    let address = listener.local_addr()?;
    let token = (!options.no_auth).then(|| token::for_port(address.port())).transpose()?;
    let home = options.folders.first().cloned().map_or_else(process::home, Ok)?;

    let (engine, requests, stdout) = (
        process::with_spare_workers(SPARE_WORKERS)?,
        process::server_runtime()?,
        Stdout::default(),
    );
    let server = Server::new(Config {
        session: variables.session(store.clone(), &stdout)?,
        engine: engine.handle().clone(),
        store: store.clone(),
        variables: Arc::new(move |name| variables.get(name)),
        cells: std::path::absolute(options.cells.clone().unwrap_or(home.join("cells")))?,
        tools: Arc::new(Tools { store }),
    });
    let interrupt = Interrupt::ending_the_process(server.stopper())?;
    interrupt.reach(Stage::Done);
    for folder in &options.folders {
        crates::keep_built(folder, server.builds())?;
    }

    let serve = async {
        server.initialize(init).await?;
        let prefix = token.iter().map(|token| format!("{token}/"));
        print_line(format_args!("http://{address}/{}", String::from_iter(prefix)))?;
        match udfkit_server::has_page() {
            true => report::status(
                "Serving",
                "the workspace: open that URL in a browser. Ctrl-C stops it",
            ),
            false => report::warn(
                "this udfkit was built without Node, so it has the API and no page: install Node 20.19 or later, and build it again",
            ),
        }
        Ok(server.serve(listener, token.as_deref()).await?)
    };
    let result: Option<Result<()>> = requests.block_on(async {
        let result = interrupt.or(&stdout, serve).await;
        let has_stopped = tokio::task::spawn_blocking(server.stopper()).await;
        result.or_else(|| {
            has_stopped
                .is_ok_and(|cleanly| !cleanly)
                .then(|| Err(anyhow::anyhow!("a statement did not stop cleanly")))
        })
    });
    [requests, engine]
        .into_iter()
        .for_each(|runtime| runtime.shutdown_timeout(SHUTDOWN_TIMEOUT / 4));
    result.unwrap_or(Ok(()))
}

fn init_script(options: &Options, variables: &Variables) -> Result<Vec<Statement>> {
    let variable = |name: &str| variables.get(name).filter(|value| !value.is_empty());
    let topics = variable(BROKERS_VARIABLE).map(|_| "CREATE CATALOG kafka WITH ('type' = 'kafka')");
    let mut statements =
        udfkit_engine::parse(BROKERS_VARIABLE, topics.unwrap_or_default(), variable)?;
    if let Some(path) = &options.init {
        statements.extend(Script::read(path, &|name| variables.get(name))?.statements()?);
    }
    Ok(statements)
}

fn listen(port: Option<u16>) -> Result<TcpListener> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    match (port, bind(port.unwrap_or(DEFAULT_PORT))) {
        (None, Err(error)) if error.kind() == ErrorKind::AddrInUse => {
            report::status(
                "Note",
                format_args!("port {DEFAULT_PORT} is taken, so this server has another"),
            );
            Ok(bind(0)?)
        }
        (_, bound) => bound.with_context(|| {
            format!(
                "cannot listen on port {}, and --port 0 takes any free one",
                port.unwrap_or(DEFAULT_PORT)
            )
        }),
    }
}
