//! Finds what went wrong in a Java stack trace, which is all that Flink tells of an error.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use udfkit_sql::Error;
use udfkit_sql::diagnostics::shortened;

use crate::message::{self, MAX_NOTE_CHARS};

/// An exception's class, and its message up to its first frame.
static EXCEPTION: LazyLock<Regex> = LazyLock::new(|| {
    let start = r"^(?:Caused by: )?(?:org\.apache\.flink\.util\.SerializedThrowable: )?";
    let words = r"(?<class>(?:[a-z]\w*\.)+[A-Z][\w$]*)(?:: (?<message>.*?))?";
    Regex::new(&format!(r"(?ms){start}{words}\n\t(?:at |\.\.\. \d)")).expect("a valid pattern")
});

/// Flink's words for what only the embedded engine has, and what to do about each.
const ADVICE: [(&str, &str); 6] = [
    (
        "No LoginModule found",
        "Flink's SQL connector has it under org.apache.flink.kafka.shaded.org.apache.kafka",
    ),
    (
        "do not contain an option key 'connector'",
        "only the embedded engine keeps a table in memory: give it a connector, or make it a view",
    ),
    (
        "Could not find any factory for identifier",
        "put the JAR of that connector or format in Flink's lib/ folder",
    ),
    ("resource [", "the gateway must be able to read the JARs: see --jar-folder and --jar-url"),
    (
        "Could not map response to JSON",
        "the gateway cannot send a map whose keys are no strings: CAST the column to STRING",
    ),
    (
        "Sort on a non-time-attribute",
        "Flink sorts only by time: leave ORDER BY out, or add a LIMIT",
    ),
];

/// The innermost cause. Its further lines are a note.
pub fn error(trace: &str) -> Error {
    // What was suppressed is indented, so its causes do not match.
    let causes: Vec<_> = EXCEPTION.captures_iter(trace).collect();
    let part = |name| Some(causes.last()?.name(name)?.as_str());
    // An exception that comes from another process has its class in its message too.
    let without_class = |message| str::strip_prefix(message, part("class")?)?.strip_prefix(": ");
    let message = part("message").map(|message| without_class(message).unwrap_or(message));
    let text = match (part("class"), message) {
        (Some(class), Some(message))
            if class.starts_with("udfkit.") && class.ends_with(".flink.FunctionException") =>
        {
            message.to_owned()
        }
        // The position, which `udfkit serve` puts in front, is shown in the script.
        (Some("udfkit.StatementException"), Some(message)) => {
            let words = message.strip_prefix("At line ").and_then(|rest| rest.split_once(": "));
            words.map_or(message, |(_, words)| words).replace("\nnote: ", "\n")
        }
        // Java's own exceptions, such as for a missing file, say little without their class.
        (Some(class), Some(message)) if class.starts_with("java.") => {
            format!("Flink says: {class}: {message}")
        }
        (class, message) => format!("Flink says: {}", message.or(class).unwrap_or(trace)),
    };
    let error = activity(&causes).into_iter().fold(message::error(&text), Error::with_note);
    let advice = ADVICE.iter().find(|(words, _)| trace.contains(words));
    let error = advice.into_iter().fold(error, |error, (_, help)| error.with_help(*help));
    message::with_position(error, trace)
}

/// What Flink was doing, where the innermost cause is a fault as general as a bad index.
fn activity(causes: &[Captures<'_>]) -> Option<String> {
    let (innermost, outer) = causes.split_last()?;
    let mut messages =
        outer.iter().rev().filter_map(|cause| cause.name("message")?.as_str().lines().next());
    // A wrapper without words of its own repeats the class of its cause.
    let message = messages.find(|message| !message.starts_with("java.lang."))?;
    let is_general = innermost["class"].starts_with("java.lang.");
    is_general.then(|| format!("it led to: {}", shortened(message, MAX_NOTE_CHARS)))
}
