//! Why a JSON record gives no rows.

use jiter::JiterError;
use udfkit_sql::{Error, json};

use crate::formats::BadRecord;

pub enum Fault {
    Syntax(Box<JiterError>),
    /// A value that does not fit its type. The path to it is from the inside out.
    Value {
        error: Error,
        offset: usize,
        path: Vec<String>,
    },
    /// A row that the table does not take, even if parse errors are ignored.
    Refused(Error),
}

impl From<JiterError> for Fault {
    fn from(error: JiterError) -> Self {
        Self::Syntax(error.into())
    }
}

impl Fault {
    pub fn value(error: Error, offset: usize) -> Self {
        Self::Value { error, offset, path: Vec::new() }
    }

    /// `prefix` starts the names of the format's options.
    pub fn explain(self, record: &str, prefix: &str) -> BadRecord {
        let ignoring = format!("'{prefix}.ignore-parse-errors' = 'true'");
        match self {
            Self::Syntax(error) if error.error_type == json::TOO_DEEP => {
                json::too_deep().with_help(format!("{ignoring} skips such a record")).into()
            }
            Self::Syntax(error) => {
                let offset = record.floor_char_boundary(error.index);
                let column = record[..offset]
                    .chars()
                    .rev()
                    .take_while(|c| !matches!(c, '\n' | '\r'))
                    .count();
                let message =
                    format!("malformed JSON at column {}: {}", column + 1, error.error_type);
                let help =
                    format!("a record is one JSON object; {ignoring} skips those that are not");
                BadRecord { offset, error: Error::new(message).with_help(help) }
            }
            Self::Value { mut error, offset, mut path } => {
                path.reverse();
                if !path.is_empty() {
                    if error.help().is_none() {
                        error = error.with_help(format!("{ignoring} reads such a value as NULL"));
                    }
                    error = error.within(format!("field `{}`", path.join(".")));
                }
                BadRecord { offset: record.floor_char_boundary(offset), error }
            }
            Self::Refused(error) => error.into(),
        }
    }
}
