//! A SQL script: its text, its variables, and places in it.

mod place;
pub(crate) mod secrets;
mod variables;

use std::sync::Arc;

pub use place::Excerpt;
pub(crate) use place::{Place, Source};

use crate::error::{Error, Result};
use crate::syntax::{self, Command, Piece};

/// One parsed statement.
#[derive(Debug)]
pub struct Statement {
    pub(crate) command: Command,
    pub(crate) place: Place,
}

impl Statement {
    /// The statement as it was written, without its semicolon and with stars for its secrets.
    pub fn text(&self) -> &str {
        self.place.written()
    }
}

/// Whether typed text is ready for [`parse`]: it ends in a semicolon, or holds only comments.
pub fn is_complete(text: &str) -> bool {
    syntax::is_complete(text)
}

/// Parses a whole script, so that a mistake anywhere shows before anything runs.
///
/// `name` stands for the script in errors. `variable` gives the value of each `${NAME}`.
pub fn parse(
    name: &str,
    text: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Vec<Statement>> {
    let statement = |piece: Piece| piece.statement.map_err(Error::without_suspects);
    split(name, text, variable)?.into_iter().map(statement).collect()
}

pub(crate) fn split(
    name: &str,
    text: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Vec<Piece>> {
    variables::expand(name, text, variable)
        .and_then(|source| syntax::split_script(&Arc::new(source)))
        .map_err(Error::without_suspects)
}
