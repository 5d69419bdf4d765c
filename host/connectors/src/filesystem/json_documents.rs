//! Finds the records in JSON that is not JSON Lines: documents over many lines, or one long array.

use jiter::{Jiter, JiterErrorType, JsonErrorType};
use udfkit_sql::Error;

use super::framing::Frame;
use crate::formats::BadRecord;

/// How many documents at the start of a file are looked at.
const SAMPLE: usize = 64;

/// Whether the file that starts so is such JSON.
///
/// Where errors are ignored only the first document counts, since Flink skips a later one that is
/// broken over two lines.
pub fn span_lines(start: &[u8], is_whole: bool, ignores_errors: bool) -> bool {
    let mut rest = start.trim_ascii_start();
    for index in 0..if ignores_errors { 1 } else { SAMPLE } {
        let first_line = rest.split(is_line_end).next().unwrap_or_default();
        let mut reader = Jiter::new(rest);
        let error = match reader.next_skip() {
            Ok(()) if reader.current_index() > first_line.len() => return true,
            Ok(()) => {
                rest = rest[reader.current_index()..].trim_ascii_start();
                continue;
            }
            Err(error) => error,
        };
        if index > 0 || !matches!(rest, [b'{' | b'[', ..]) {
            return false;
        }
        // The first document is cut off or malformed: either a long one, or just a bad first line.
        if first_line.len() == rest.len() {
            return !is_whole && rest.starts_with(b"[");
        }
        if !is_whole && error.index + 1 >= rest.len() {
            return true;
        }
        let is_in_string = error.error_type
            == JiterErrorType::JsonError(JsonErrorType::ControlCharacterWhileParsingString);
        let goes_on = error.index >= first_line.len() + usize::from(is_in_string);
        let later_lines = rest[first_line.len()..].split(is_line_end);
        let mut later_lines = later_lines.filter(|line| !line.trim_ascii().is_empty());
        return goes_on && later_lines.next().is_some_and(|line| !is_record(line));
    }
    false
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn is_record(line: &[u8]) -> bool {
    let mut reader = Jiter::new(line);
    matches!(line, [b'{' | b'[', ..]) && reader.next_skip().and_then(|()| reader.finish()).is_ok()
}

/// What may come next. The elements of an outermost array are records, as documents are.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Documents {
    #[default]
    Document,
    FirstElement,
    Element,
    Comma,
}

impl Documents {
    /// Its errors cannot be ignored, since no later record could be found for sure.
    pub fn next(&mut self, bytes: &[u8], is_last: bool) -> Result<Option<Frame>, BadRecord> {
        let malformed = |why: &str| Err(Error::new(format!("malformed JSON: {why}")).into());
        let gap = |length| Ok(Some(Frame { record: None, length }));
        let spaces = bytes.len() - bytes.trim_ascii_start().len();
        *self = match (*self, bytes) {
            _ if spaces > 0 => return gap(spaces),
            (_, [0xef, 0xbb, 0xbf, ..]) => return gap('\u{feff}'.len_utf8()),
            (state, []) if state == Self::Document || !is_last => return Ok(None),
            (_, []) => return malformed("the file ends before its array is closed"),
            (Self::Document, [b'[', ..]) => Self::FirstElement,
            (Self::FirstElement | Self::Comma, [b']', ..]) => Self::Document,
            (Self::Comma, [b',', ..]) => Self::Element,
            (Self::Comma, _) => return malformed("expected `,` or `]` after an array's element"),
            (Self::Element, [b']', ..]) => return malformed("an array ends with a comma"),
            (Self::Document, [b',', ..]) => {
                return malformed("a comma stands between documents that are not in an array");
            }
            (_, [b',' | b']' | b'}', ..]) => return malformed("expected an object"),
            (state, _) => {
                let length = match value_length(bytes) {
                    Some(length) => length,
                    None if !is_last => return Ok(None),
                    None if !matches!(bytes, [b'{' | b'[' | b'"', ..]) => bytes.len(),
                    None => return Err(never_closed(bytes)),
                };
                *self = if state == Self::Document { state } else { Self::Comma };
                return Ok(Some(Frame { record: Some(0..length), length }));
            }
        };
        gap(1)
    }
}

/// Only matches brackets and quotes. The decoder checks the rest.
fn value_length(bytes: &[u8]) -> Option<usize> {
    if !matches!(bytes, [b'{' | b'[' | b'"', ..]) {
        return bytes.iter().position(|byte| b",]}\r\n".contains(byte));
    }
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        match bytes.get(at)? {
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            b'"' => loop {
                at += 1 + memchr::memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
            _ => {}
        }
        at += 1;
        if depth == 0 {
            return Some(at);
        }
    }
}

/// Points at where the document goes wrong, if that is before the end of the file.
fn never_closed(bytes: &[u8]) -> BadRecord {
    match Jiter::new(bytes).next_skip() {
        Err(error) if error.index < bytes.trim_ascii_end().len() => BadRecord {
            offset: error.index,
            error: Error::new(format!("malformed JSON: {}", error.error_type)),
        },
        _ => Error::new("malformed JSON: the document that starts here is never closed").into(),
    }
}
