//! What Tab offers.

use std::collections::BTreeSet;

use rustyline::completion::Completer;
use rustyline::{Context, Helper, Highlighter, Hinter, Validator};

const KEYWORDS: &str = "CAST CREATE CROSS DESCRIBE DISTINCT DROP EXTENDED FROM FUNCTION \
    FUNCTIONS GROUP HAVING INSERT INTO JOIN LATERAL LEFT LIMIT ORDER SELECT SHOW TABLE TABLES \
    TEMPORARY UNION UNNEST USING VALUES VIEW WHERE WITH";

/// The session's tables, columns and functions.
#[derive(Helper, Highlighter, Hinter, Validator)]
pub struct Names(pub BTreeSet<String>);

impl Completer for Names {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let is_plain = |c: char| c.is_alphanumeric() || c == '_';
        let before = &line[..cursor];
        let start = match before.rfind('`') {
            Some(open) if before.matches('`').count() % 2 == 1 => open,
            _ => before.trim_end_matches(is_plain).len(),
        };
        let typed = before[start..].trim_start_matches('`');
        let known = || self.0.iter().map(String::as_str).chain(KEYWORDS.split_whitespace());
        // A match in the same letter case wins, so that `cus` finds a table before any keyword.
        let mut matches: BTreeSet<_> = known().filter(|name| name.starts_with(typed)).collect();
        if matches.is_empty() {
            matches.extend(
                known().filter(|name| name.to_lowercase().starts_with(&typed.to_lowercase())),
            );
        }
        let written =
            |name: &str| match name.chars().all(is_plain) && !before[start..].starts_with('`') {
                true => name.to_owned(),
                false => format!("`{}`", name.replace('`', "``")),
            };
        Ok((start, matches.into_iter().map(written).collect()))
    }
}
