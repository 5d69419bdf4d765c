//! The one error type: what went wrong, where, and what to do about it.

use std::fmt;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;

use crate::script::{Excerpt, Place, secrets};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a script cannot be read, or a statement failed.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    message: String,
    notes: Vec<String>,
    help: Option<String>,
    place: Option<Place>,
    cause: Cause,
}

/// What the code that handles an error needs to know of it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Cause {
    UnknownName,
    Service,
    /// A line and a column of a statement that was sent to Flink.
    Position(u64, u64),
    Other,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self::caused_by(Cause::Other, message.into())
    }

    fn caused_by(cause: Cause, message: String) -> Self {
        Self(Box::new(Details { message, notes: Vec::new(), help: None, place: None, cause }))
    }

    /// A column or table that is not in scope, where an enclosing query may know more.
    pub(crate) fn unknown_name(message: String) -> Self {
        Self::caused_by(Cause::UnknownName, message)
    }

    pub(crate) fn is_unknown_name(&self) -> bool {
        self.0.cause == Cause::UnknownName
    }

    /// A service has failed. The record that needed it may be sound, and must not be skipped.
    pub(crate) fn of_service(message: String) -> Self {
        Self::caused_by(Cause::Service, message)
    }

    pub(crate) fn is_of_service(&self) -> bool {
        self.0.cause == Cause::Service
    }

    pub(crate) fn at_position(mut self, line: u64, column: u64) -> Self {
        self.0.cause = Cause::Position(line, column);
        self
    }

    pub(crate) fn position(&self) -> Option<(u64, u64)> {
        let Cause::Position(line, column) = self.0.cause else { return None };
        Some((line, column))
    }

    /// Refuses something that Flink can do.
    pub(crate) fn unsupported(what: impl fmt::Display) -> Self {
        Self::new(format!("{what} is not supported in the embedded engine"))
    }

    pub(crate) fn with_note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Suggests the `candidates` that are close to `wanted`, or else lists them under `label`.
    pub(crate) fn with_choices<S: AsRef<str>>(
        self,
        wanted: &str,
        label: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        const LISTED: usize = 20;
        let mut candidates: Vec<S> = candidates.into_iter().collect();
        let near = near_matches(wanted, candidates.iter().map(AsRef::as_ref));
        if !near.is_empty() {
            return self.with_help(format!("did you mean `{}`?", near.join("` or `")));
        }
        let more = if candidates.len() > LISTED { ", …" } else { "" };
        candidates.truncate(LISTED);
        match candidates.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(", ") {
            list if list.is_empty() => self,
            list => self.with_help(format!("{label}: {list}{more}")),
        }
    }

    /// Says where, unless the error knows a closer place already, and hides that script's secrets.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        let Details { message, notes, help, .. } = &mut *self.0;
        for text in notes.iter_mut().chain(help).chain([message]) {
            secrets::scrub(text, &place.source.secrets);
        }
        if self.0.place.is_none() && place.is_known() {
            self.0.place = Some(place.clone());
        }
        self
    }

    /// For a script that cannot be parsed: also hides whatever might have been meant as a secret.
    pub(crate) fn without_suspects(mut self) -> Self {
        match self.0.place.take() {
            Some(place) => self.at(&place.without_suspects()),
            None => self,
        }
    }

    /// Puts `context` in front of the message.
    pub(crate) fn within(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Further facts, such as a function's signature or a failed row's arguments.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The line of the script that it concerns.
    pub fn excerpt(&self) -> Option<Excerpt<'_>> {
        self.0.place.as_ref().map(Place::excerpt)
    }
}

/// The closest few candidates, if any is close enough to be what was meant.
pub(crate) fn near_matches<'a>(
    wanted: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Vec<&'a str> {
    let wanted = wanted.to_lowercase();
    let similarity = |c: &str| strsim::normalized_damerau_levenshtein(&wanted, &c.to_lowercase());
    let mut scored: Vec<_> = candidates.map(|c| (similarity(c), c)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    scored.dedup();
    let threshold = scored.first().map_or(1.0, |(best, _)| f64::max(0.6, best - 0.1));
    scored.into_iter().take_while(|(score, _)| *score >= threshold).take(3).map(|s| s.1).collect()
}

/// Shortens data for a message.
pub(crate) fn abbreviated(text: &str) -> String {
    shortened(text, 200)
}

pub(crate) fn shortened(text: &str, max_chars: usize) -> String {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => format!("{}… ({} bytes)", &text[..end], text.len()),
        None => text.to_owned(),
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        match error.find_root() {
            DataFusionError::External(cause) if let Some(ours) = cause.downcast_ref::<Self>() => {
                ours.clone()
            }
            DataFusionError::ArrowError(cause, _) if matches!(**cause, ArrowError::OffsetOverflowError(_)) => {
                Self::new("a join, a sort or an aggregate holds more than the limit of 2 GiB in one column")
                    .with_help("reduce large values before that step, or run the query on Flink")
            }
            other => Self::new(format!("the query engine failed: {}", other.message())),
        }
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}
