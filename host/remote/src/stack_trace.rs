//! Finds what went wrong in a Java stack trace, which is all that Flink tells of an error.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use udfkit_sql::Error;
use udfkit_sql::diagnostics::shortened;

/// Room for the signatures of a function, or the options of a connector.
const MAX_NOTE_CHARS: usize = 1000;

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
        // Java's own exceptions, such as for a missing file, say little without their class.
        (Some(class), Some(message)) if class.starts_with("java.") => {
            format!("Flink says: {class}: {message}")
        }
        (class, message) => format!("Flink says: {}", message.or(class).unwrap_or(trace)),
    };
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let error = Error::new(lines.next().unwrap_or_default());
    let rest = lines.map(|line| line.trim_end_matches(" ...")).collect::<Vec<_>>().join(" ");
    let error =
        if rest.is_empty() { error } else { error.with_note(shortened(&rest, MAX_NOTE_CHARS)) };
    let error = activity(&causes).into_iter().fold(error, Error::with_note);
    let advice = ADVICE.iter().find(|(words, _)| trace.contains(words));
    let error = advice.into_iter().fold(error, |error, (_, help)| error.with_help(*help));
    position(trace).into_iter().fold(error, |error, (line, column)| error.at_position(line, column))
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

/// The line and the column in the statement that Flink's parser or validator blames.
fn position(trace: &str) -> Option<(u64, u64)> {
    static POSITION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?:From|At|at) line (\d+), column (\d+)").expect("a valid pattern")
    });
    let found = POSITION.captures(trace)?;
    Some((found[1].parse().ok()?, found[2].parse().ok()?))
}
