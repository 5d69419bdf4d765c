//! Makes an error of Flink's words.

use std::sync::LazyLock;

use regex::Regex;
use udfkit_sql::Error;
use udfkit_sql::diagnostics::shortened;

/// Room for the signatures of a function, or the options of a connector.
pub const MAX_NOTE_CHARS: usize = 1000;

/// The first line is the message, and further lines are a note. A function's failure may end in help.
pub fn error(text: &str) -> Error {
    if let Some((words, help)) = text.rsplit_once("\nhelp: ") {
        return with_note(words).with_help(shortened(help.trim(), MAX_NOTE_CHARS));
    }
    with_note(text)
}

fn with_note(text: &str) -> Error {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let error = Error::new(lines.next().unwrap_or_default());
    let rest = lines.map(|line| line.trim_end_matches(" ...")).collect::<Vec<_>>().join(" ");
    if rest.is_empty() { error } else { error.with_note(shortened(&rest, MAX_NOTE_CHARS)) }
}

/// Adds the line and the column in the statement that Flink's parser or validator blames.
pub fn with_position(error: Error, text: &str) -> Error {
    static POSITION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?:From|At|at) line (\d+), column (\d+)").expect("a valid pattern")
    });
    let position =
        POSITION.captures(text).and_then(|at| at[1].parse().ok().zip(at[2].parse().ok()));
    position.into_iter().fold(error, |error, (line, column)| error.at_position(line, column))
}
