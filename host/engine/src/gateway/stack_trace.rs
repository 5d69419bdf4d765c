//! Finds what went wrong in a Java stack trace, which is all that Flink tells of an error.

use std::sync::LazyLock;

use regex::Regex;

use crate::error::Error;

const MAX_NOTES: usize = 12;

/// An exception's class, and its message up to its first frame.
static EXCEPTION: LazyLock<Regex> = LazyLock::new(|| {
    let start = r"(?:^|^Caused by: )(?:[a-z]\w*\.)+([A-Z][\w$]*)";
    Regex::new(&format!(r"(?ms){start}(?:: (.*?))?\n\t(?:at |\.\.\. \d)")).expect("a valid pattern")
});

/// Flink's words for what only the embedded engine has, and what to do about each.
const ADVICE: [(&str, &str); 5] = [
    (
        "do not contain an option key 'connector'",
        "only the embedded engine keeps a table in memory: give it a connector, or make it a view",
    ),
    (
        "Could not find any factory for identifier",
        "put the JAR of that connector or format in Flink's lib/ folder",
    ),
    ("Jar resource [", "the gateway must be able to read the JARs: see --jar-folder and --jar-url"),
    (
        "JSON format doesn't support non-string as key",
        "the gateway cannot send such a map: CAST the column to STRING",
    ),
    (
        "Sort on a non-time-attribute",
        "Flink sorts only by time: leave ORDER BY out, or add a LIMIT",
    ),
];

/// The innermost cause. Its further lines are notes.
pub fn error(trace: &str) -> Error {
    // What was suppressed is indented, so its causes do not match.
    let causes: Vec<_> = EXCEPTION.captures_iter(trace).collect();
    let said =
        |cause: &regex::Captures<'_>| cause.get(2).map(|text| text.as_str().trim().to_owned());
    let text = match causes.last() {
        Some(cause) if cause[1].ends_with("FunctionException") => said(cause).unwrap_or_default(),
        Some(cause) => {
            // Only Java's own exceptions, such as for a missing file, say little without their class.
            let class = &cause[1];
            match said(cause) {
                Some(message) if !cause[0].contains("java.") => format!("Flink says: {message}"),
                Some(message) => format!("Flink says: {class}: {message}"),
                None => format!("Flink says: {class}"),
            }
        }
        None => format!("Flink says: {}", trace.trim()),
    };
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let error = Error::new(lines.next().unwrap_or_default());
    let error = lines.take(MAX_NOTES).fold(error, Error::with_note);
    let advice = ADVICE.iter().find(|(words, _)| trace.contains(words));
    let error = advice.into_iter().fold(error, |error, (_, help)| error.with_help(*help));
    position(trace).into_iter().fold(error, |error, (line, column)| error.at_position(line, column))
}

/// The line and the column in the statement that Flink's parser or validator blames.
fn position(trace: &str) -> Option<(u64, u64)> {
    static POSITION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?:From|At|at) line (\d+), column (\d+)").expect("a valid pattern")
    });
    let found = POSITION.captures(trace)?;
    Some((found[1].parse().ok()?, found[2].parse().ok()?))
}
