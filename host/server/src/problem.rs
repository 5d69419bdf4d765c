//! An error as a client gets it.

use std::ops::Range;

use serde::Serialize;
use udfkit_sql::Error;
use udfkit_sql::diagnostics::shortened;

/// An error may quote a huge name or value, and the history keeps it.
const MAX_CHARS: usize = 2000;
const MAX_NOTES: usize = 100;

#[derive(Clone, Serialize)]
pub struct Problem {
    pub message: String,
    pub notes: Vec<String>,
    pub help: Option<String>,
    pub backtrace: Vec<String>,
    pub range: Option<TextRange>,
    /// The line and the column at which the range starts.
    #[serde(skip)]
    pub position: Option<(usize, usize)>,
}

/// In UTF-16 units, as JavaScript counts.
#[derive(Clone, Copy, Serialize)]
pub struct TextRange {
    from: usize,
    to: usize,
}

impl TextRange {
    pub fn new(text: &str, bytes: Range<usize>) -> Self {
        let units = |end| text[..text.floor_char_boundary(end)].encode_utf16().count();
        Self { from: units(bytes.start), to: units(bytes.end) }
    }
}

impl Problem {
    /// An error may also point at another script, such as the one that has created a view.
    pub fn in_script(error: &Error, name: &str, text: &str) -> Self {
        let mut problem = Self::from(error);
        match error.excerpt() {
            Some(excerpt) if excerpt.file == name => {
                let Range { start, end } = excerpt.range;
                let before: usize =
                    text.split_inclusive('\n').take(excerpt.line - 1).map(str::len).sum();
                problem.range = Some(TextRange::new(text, before + start..before + end));
                problem.position = Some((excerpt.line, excerpt.text[..start].chars().count() + 1));
            }
            Some(excerpt) => {
                problem.notes.push(format!("it is in: {}", short(excerpt.text.trim())))
            }
            None => {}
        }
        problem
    }
}

fn short(text: &str) -> String {
    shortened(text, MAX_CHARS)
}

impl From<&Error> for Problem {
    fn from(error: &Error) -> Self {
        Self {
            message: short(&error.to_string()),
            notes: error.notes().iter().take(MAX_NOTES).map(|note| short(note)).collect(),
            help: error.help().map(short),
            backtrace: error.backtrace().into(),
            range: None,
            position: None,
        }
    }
}
