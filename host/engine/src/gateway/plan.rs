//! Prepares a whole script for Flink, before any of it is sent.
//!
//! A dry run of the embedded engine follows the script, to tell which queries end. Flink has no way
//! to ask that. What the engine cannot follow is sent all the same, and may have no end.

use sqlparser::ast::{self, LimitClause};
use sqlparser::tokenizer::{Location, Span};
use udfkit_runtime::Artifact;

use super::order::{self, Order};
use super::rewrite::Rewrite;
use crate::error::{Error, Result};
use crate::script::{self, Place, secrets};
use crate::session::Session;
use crate::syntax::{self, Command, FunctionDefinition, Piece};
use crate::types::zone::Zone;

/// Puts an artifact, given with its bytes, in a JAR, and tells how to register a function of it.
pub type Packager<'a> = &'a mut dyn FnMut(&Artifact, &[u8], &str) -> Result<Packaged, String>;

/// A function in a JAR.
pub struct Packaged {
    /// The full name of its class.
    pub class: String,
    /// The JAR, as the gateway finds it.
    pub uri: String,
}

/// One statement, ready for [`Gateway::execute`](super::Gateway::execute).
pub struct Step {
    pub(super) sql: String,
    pub(super) place: Place,
    pub(super) is_endless: bool,
    pub(super) order: Order,
    pub(super) limit: Option<usize>,
    pub(super) zone: Zone,
    command: Option<Command>,
}

/// As [`parse`](crate::parse), with statements that only Flink has. `session` must be a dry run.
pub async fn plan(
    mut session: Session,
    name: &str,
    text: &str,
    variable: impl Fn(&str) -> Option<String>,
    package: Packager<'_>,
) -> Result<Vec<Step>> {
    let variables = session.variables();
    let (mut steps, mut implies_start) = (Vec::new(), false);
    for Piece { tokens, place, statement } in script::split(name, text, variable)? {
        let mut rewrite = Rewrite::new(&tokens, &place);
        rewrite.statement_set();
        rewrite.options(&variables, &mut implies_start)?;
        let command = statement.as_ref().ok().map(|statement| statement.command.clone());
        let (mut is_endless, mut order, mut limit) = (true, Order::new(), None);
        match &command {
            Some(Command::CreateFunction(_, definition)) => {
                register(&session, definition, &place, &mut rewrite, package)?;
            }
            Some(Command::Query(query)) => {
                limit = limit_of(query);
                if let Some(columns) = session.columns_if_bounded(query, &place) {
                    (is_endless, order) = (false, order::of(query, &columns, &place)?);
                }
                if !order.is_empty() && query.limit_clause.is_none() && query.fetch.is_none() {
                    rewrite.drop_order();
                }
            }
            Some(Command::Inserts(inserts)) => {
                let mut queries = inserts.iter().map(|insert| &insert.query);
                is_endless =
                    queries.any(|query| session.columns_if_bounded(query, &place).is_none());
            }
            Some(Command::CreateTable(_, table)) if let Some(query) = &table.query => {
                is_endless = session.columns_if_bounded(query, &place).is_none();
            }
            _ => {}
        }
        if let Ok(statement) = &statement {
            let followed = session.execute(statement).await;
            // Flink would take a misspelt or invalid setting of ours without a word.
            if matches!(&command, Some(Command::Set(set)) if set.key.value.starts_with("udfkit.")) {
                followed?;
            }
        }
        let (sql, zone) = (rewrite.finish(), session.time_zone());
        // Flink may quote the statement, which now has the passwords of variables in it.
        let place = place.with_secrets(secrets::find(&sql).map(|secret| sql[secret].to_owned()));
        steps.push(Step { sql, place, is_endless, order, limit, zone, command });
    }
    Ok(steps)
}

fn register(
    session: &Session,
    definition: &FunctionDefinition,
    place: &Place,
    rewrite: &mut Rewrite<'_>,
    package: Packager<'_>,
) -> Result<()> {
    let is_jar = |uri: &syntax::Text| uri.value.to_lowercase().ends_with(".jar");
    if definition.uris.iter().all(is_jar) {
        return definition.uris.iter().try_for_each(|uri| rewrite.absolute(uri));
    }
    let (artifact, bytes, function) = session.artifact_of(definition, place)?;
    let packaged = package(&artifact, &bytes, &function);
    rewrite.function(definition, &packaged.map_err(|why| Error::new(why).at(place))?);
    Ok(())
}

fn limit_of(query: &ast::Query) -> Option<usize> {
    let count = match (&query.fetch, &query.limit_clause) {
        (Some(ast::Fetch { quantity: None, .. }), _) => return Some(1),
        (Some(ast::Fetch { quantity, .. }), _) => quantity,
        (None, Some(LimitClause::LimitOffset { limit, .. })) => limit,
        (None, _) => &None,
    };
    count.as_ref()?.to_string().parse().ok()
}

impl Step {
    pub(super) fn resets(&self, key: &str) -> bool {
        matches!(&self.command, Some(Command::Reset(given)) if given.as_ref().is_none_or(|given| given.value == key))
    }

    /// Points at a line and column of what was sent, if the statement is unchanged up to there.
    pub(super) fn locate(&self, error: Error) -> Error {
        let Some((line, column)) = error.position() else { return error };
        let (start, original) = (self.place.span.start, self.place.expanded());
        let prefix = |text: &str| {
            let mut lines: Vec<String> = text.lines().take(line as usize).map(Into::into).collect();
            let last = lines.pop()?.chars().take(column as usize).collect::<String>();
            (lines.len() as u64 + 1 == line).then_some((lines, last))
        };
        if prefix(original).is_none() || prefix(original) != prefix(&self.sql) {
            return error;
        }
        let column = if line == 1 { start.column + column - 1 } else { column };
        let at = |column| Location::new(start.line + line - 1, column);
        error.at(&self.place.with_span(Span::new(at(column), at(column + 1))))
    }
}
