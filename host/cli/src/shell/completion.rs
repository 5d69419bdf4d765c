//! What Tab offers.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use rustyline::completion::Completer;
use rustyline::{Context, Helper, Highlighter, Hinter, Validator};

const KEYWORDS: &str = "ALTER ANALYZE CAST CREATE CROSS DESCRIBE DISTINCT DROP EXPLAIN EXTENDED FROM FUNCTION \
    FUNCTIONS GROUP HAVING HELP INCLUDE INSERT INTO JOIN LATERAL LEFT LIMIT ORDER SELECT SHOW TABLE TABLES \
    TEMPORARY UNION UNNEST USING VALUES VIEW WHERE WITH";
/// In a qualified name, a column comes after a catalog, a database and a table.
const COLUMN: usize = 3;

/// It gets the names at the first Tab, since that may mean asking Kafka for its topics.
#[derive(Helper, Highlighter, Hinter, Validator)]
pub struct Completion(pub LazyCell<Names, Box<dyn FnOnce() -> Names>>);

/// What the session has.
pub struct Names {
    /// The tables, columns and functions that need no qualifier.
    pub plain: BTreeSet<String>,
    pub qualified: Vec<Vec<String>>,
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..cursor];
        let (start, mut candidates) = match before.rfind('\'') {
            Some(open) if before.matches('\'').count() % 2 == 1 => {
                (open + 1, paths(&before[open + 1..]))
            }
            _ => self.0.names(before),
        };
        // The editor writes them to the terminal as they are.
        candidates.retain(|candidate| !candidate.contains(char::is_control));
        Ok((start, candidates))
    }
}

impl Names {
    fn names(&self, before: &str) -> (usize, Vec<String>) {
        let start = match before.rfind('`') {
            Some(open) if before.matches('`').count() % 2 == 1 => open,
            _ => before.trim_end_matches(is_plain).len(),
        };
        let (typed, known) =
            (before[start..].trim_start_matches('`'), self.after(&qualifiers(&before[..start])));
        // A match in the same letter case wins, so that `cus` finds a table before any keyword.
        let mut matches = Vec::from_iter(known.iter().filter(|name| name.starts_with(typed)));
        if matches.is_empty() {
            matches.extend(
                known.iter().filter(|name| name.to_lowercase().starts_with(&typed.to_lowercase())),
            );
        }
        let written =
            |name: &&str| match name.chars().all(is_plain) && !before[start..].starts_with('`') {
                true => name.to_string(),
                false => format!("`{}`", name.replace('`', "``")),
            };
        (start, matches.into_iter().map(written).collect())
    }

    fn after(&self, qualifiers: &[&str]) -> BTreeSet<&str> {
        if qualifiers.is_empty() {
            let containers = self.qualified.iter().flat_map(|parts| parts.iter().take(2));
            return self
                .plain
                .iter()
                .chain(containers)
                .map(String::as_str)
                .chain(KEYWORDS.split_whitespace())
                .collect();
        }
        let windows = self.qualified.iter().flat_map(|parts| parts.windows(qualifiers.len() + 1));
        let next =
            windows.filter_map(<[String]>::split_last).filter(|(_, before)| *before == qualifiers);
        match BTreeSet::from_iter(next.map(|(name, _)| name.as_str())) {
            // The first may be an alias, which could stand for any table.
            none if none.is_empty() && qualifiers.len() > 1 => self.after(&qualifiers[1..]),
            none if none.is_empty() => {
                let columns = self.qualified.iter().filter_map(|parts| parts.get(COLUMN));
                columns.filter(|name| self.plain.contains(*name)).map(String::as_str).collect()
            }
            found => found,
        }
    }
}

fn is_plain(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The names that the text ends with, each followed by a dot.
fn qualifiers(text: &str) -> Vec<&str> {
    let Some(text) = text.strip_suffix('.') else { return Vec::new() };
    let quoted = text.strip_suffix('`').and_then(|text| text.rsplit_once('`'));
    let (before, name) = quoted.unwrap_or(text.split_at(text.trim_end_matches(is_plain).len()));
    [qualifiers(before), vec![name]].concat()
}

/// rustyline's own completer takes a backslash or a double quote as a shell would.
fn paths(typed: &str) -> Vec<String> {
    let (folder, start) = typed.split_at(typed.rfind('/').map_or(0, |slash| slash + 1));
    let entries = fs::read_dir(Path::new(".").join(folder.trim_start_matches("file://")))
        .into_iter()
        .flatten();
    let path = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let is_offered = name.starts_with(start) && (!name.starts_with('.') || !start.is_empty());
        let ending = if entry.path().is_dir() { "/" } else { "" };
        is_offered.then(|| format!("{folder}{}{ending}", name.replace('\'', "''")))
    };
    Vec::from_iter(BTreeSet::from_iter(entries.flatten().filter_map(path)))
}
