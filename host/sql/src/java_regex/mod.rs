//! A regular expression that matches as Java's does.

mod classes;
mod scanner;
mod translate;

use std::sync::OnceLock;

use fancy_regex::{Captures, Regex, RegexBuilder};

use crate::diagnostics::{Error, Result, abbreviated};
pub use classes::NOT_A_LINE_END;
use scanner::Fault;
use translate::{Translation, translate};

/// Ends a search that would take minutes.
const MAX_BACKTRACKS: usize = 20_000_000;

pub struct JavaRegex {
    source: String,
    /// For one line of ASCII, where Java's `$` and `\b` need no backtracking.
    plain: Regex,
    /// For any text, if that takes another pattern. It is compiled once such text comes.
    general: Option<(String, OnceLock<Result<Regex>>)>,
}

impl JavaRegex {
    /// None if Java rejects the pattern, which most of Flink's functions answer with NULL.
    pub fn new(source: &str) -> Result<Option<Self>> {
        Self::within(source, "", "")
    }

    pub fn for_whole_text(source: &str) -> Result<Option<Self>> {
        Self::within(source, r"\A(?:", r")\z")
    }

    fn within(source: &str, before: &str, after: &str) -> Result<Option<Self>> {
        let Translation { plain, general } = match translate(source) {
            Ok(translation) => translation,
            Err(Fault::Invalid) => return Ok(None),
            Err(Fault::Unsupported(what)) => {
                let what = format!("{what} in the regular expression '{}'", abbreviated(source));
                return Err(Error::unsupported(what));
            }
        };
        let [plain, general] = [plain, general].map(|pattern| [before, &pattern, after].concat());
        Ok(Some(Self {
            source: abbreviated(source),
            plain: compile(&plain, source)?,
            general: (general != plain).then(|| (general, OnceLock::new())),
        }))
    }

    /// How many groups it has, with the whole match as the first.
    pub fn groups(&self) -> usize {
        self.plain.captures_len()
    }

    pub fn is_match(&self, text: &str) -> Result<bool> {
        self.regex_for(text)?.is_match(text).map_err(|error| self.gave_up(&error))
    }

    /// Unlike Rust, Java also finds an empty match where the match before it ends.
    pub fn matches<'t>(&self, text: &'t str) -> impl Iterator<Item = Result<Found<'t>>> {
        let (regex, mut next) = (self.regex_for(text), Some(0));
        std::iter::from_fn(move || {
            let from = next.take()?;
            let found = regex.clone().and_then(|regex| self.find(regex, text, from)).transpose()?;
            next = match &found {
                Ok(Found { start, end, .. }) if start < end => Some(*end),
                Ok(Found { end, .. }) => text[*end..].chars().next().map(|c| end + c.len_utf8()),
                Err(_) => None,
            };
            Some(found)
        })
    }

    pub fn first<'t>(&self, text: &'t str) -> Result<Option<Found<'t>>> {
        self.matches(text).next().transpose()
    }

    /// Java's `String.split`, before it drops the empty pieces at the end.
    pub fn split<'t>(&self, text: &'t str, max_pieces: usize) -> Result<Vec<&'t str>> {
        let (mut pieces, mut start) = (Vec::new(), 0);
        let separators =
            self.matches(text).filter(|found| !matches!(found, Ok(Found { end: 0, .. })));
        for separator in separators.take(max_pieces - 1) {
            let separator = separator?;
            pieces.push(&text[start..separator.start]);
            start = separator.end;
        }
        pieces.push(&text[start..]);
        Ok(pieces)
    }

    fn find<'t>(&self, regex: &Regex, text: &'t str, from: usize) -> Result<Option<Found<'t>>> {
        let groups = regex.captures_from_pos(text, from).map_err(|error| self.gave_up(&error))?;
        Ok(groups.and_then(|groups| {
            let whole = groups.get(0)?;
            Some(Found { start: whole.start(), end: whole.end(), groups })
        }))
    }

    fn regex_for(&self, text: &str) -> Result<&Regex> {
        match &self.general {
            Some((pattern, regex)) if !text.is_ascii() || text.contains(['\n', '\r']) => {
                regex.get_or_init(|| compile(pattern, &self.source)).as_ref().map_err(Clone::clone)
            }
            _ => Ok(&self.plain),
        }
    }

    fn gave_up(&self, error: &fancy_regex::Error) -> Error {
        Error::new(format!("the regular expression '{}' takes too many steps", self.source))
            .with_note(error.to_string())
            .with_help("avoid repeating a group that itself repeats, as in (a+)+")
    }
}

/// A match, with its place in bytes.
pub struct Found<'t> {
    pub start: usize,
    pub end: usize,
    groups: Captures<'t, str>,
}

impl<'t> Found<'t> {
    pub fn group(&self, index: usize) -> Option<&'t str> {
        self.groups.get(index).map(|group| group.as_str())
    }
}

fn compile(pattern: &str, source: &str) -> Result<Regex> {
    let mut builder = RegexBuilder::new(pattern);
    builder.backtrack_limit(MAX_BACKTRACKS).backref_fold(Some(|c| c.to_ascii_lowercase()));
    builder.build().map_err(|error| {
        Error::unsupported(format!("the regular expression '{}'", abbreviated(source)))
            .with_note(error.to_string())
    })
}
