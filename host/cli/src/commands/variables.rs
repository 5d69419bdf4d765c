//! The values of a script's `${NAME}`.

use std::collections::HashMap;
use std::env;
use std::fs::File;
use std::path::PathBuf;

use anyhow::Result;
use udfkit_engine::{ArtifactStore, Session, read_text};

use crate::env_file;
use crate::output::Stdout;

#[derive(clap::Args)]
#[group(id = "variables")]
pub struct Options {
    /// A file of NAME=value lines for ${NAME}, KAFKA_* and Confluent's variables; the environment comes first
    #[arg(long, value_name = "FILE")]
    env_file: Option<PathBuf>,
}

#[derive(Clone, Default)]
pub struct Variables(HashMap<String, String>);

impl Variables {
    pub fn get(&self, name: &str) -> Option<String> {
        env::var(name).ok().or_else(|| self.0.get(name).cloned())
    }

    /// A session that takes its connectors' defaults from these, and prints to `stdout`.
    pub fn session(&self, store: ArtifactStore, stdout: &Stdout) -> Result<Session> {
        let (variables, stdout) = (self.clone(), stdout.clone());
        Ok(Session::new(store)?
            .with_variables(move |name| variables.get(name))
            .printing_to_terminal(stdout.is_terminal())
            .with_fallible_printer(move |lines| {
                stdout.write(lines);
                !stdout.has_failed()
            }))
    }
}

impl Options {
    pub fn read(&self) -> Result<Variables> {
        let Some(path) = &self.env_file else { return Ok(Variables::default()) };
        let name = path.display().to_string();
        let text = read_text(&name, File::open(path))?;
        env_file::parse(&name, &text).map(Variables)
    }
}
