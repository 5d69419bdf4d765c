//! Tells the records of a file apart.

use std::ops::Range;

use super::json_documents::{self, Documents};
use crate::formats::csv::{Ending, Syntax};
use crate::formats::{BadRecord, Layout};

#[derive(Clone)]
pub enum Framing {
    /// Each record ends in this byte.
    Lines(u8),
    Csv(Syntax),
    Documents(Documents),
}

/// What is at the start of some bytes.
pub struct Frame {
    /// None for what stands between records.
    pub record: Option<Range<usize>>,
    /// With whatever ends it.
    pub length: usize,
}

impl Framing {
    /// Decides by the start of a file, which may be all of it.
    pub fn of(layout: &Layout<'_>, start: &[u8], is_whole: bool) -> Self {
        let has_only_returns = || {
            let start = if is_whole { start.trim_ascii_end() } else { &start[..start.len() - 1] };
            !start.contains(&b'\n') && start.contains(&b'\r')
        };
        match *layout {
            Layout::Csv(csv) => Self::Csv(csv.syntax.clone()),
            Layout::Json { ignores_errors }
                if json_documents::span_lines(start, is_whole, ignores_errors) =>
            {
                Self::Documents(Documents::default())
            }
            Layout::Json { .. } if has_only_returns() => Self::Lines(b'\r'),
            Layout::Text { .. } if has_only_returns() && !start.ends_with(b"\n") => {
                Self::Lines(b'\r')
            }
            _ => Self::Lines(b'\n'),
        }
    }

    /// None if more bytes are needed, or if the file has ended.
    pub fn next(&mut self, bytes: &[u8], is_last: bool) -> Result<Option<Frame>, BadRecord> {
        let frame = |end, length| Frame { record: Some(0..end), length };
        Ok(match self {
            Self::Documents(documents) => return documents.next(bytes, is_last),
            _ if bytes.is_empty() => None,
            Self::Lines(ending) => {
                let end = memchr::memchr(*ending, bytes).or(is_last.then_some(bytes.len()));
                end.map(|end| {
                    let has_return = bytes[..end].ends_with(b"\r");
                    frame(end - usize::from(has_return), bytes.len().min(end + 1))
                })
            }
            Self::Csv(syntax) => csv_length(syntax, bytes)
                .or(is_last.then_some(bytes.len()))
                .map(|length| frame(length, length)),
        })
    }

    /// How many bytes are whole records. If the framing breaks, that is all, for the decoder to see.
    pub fn whole_records(&mut self, bytes: &[u8]) -> usize {
        let last_line = |ending| memchr::memrchr(ending, bytes).map(|at| at + 1);
        match self {
            Self::Lines(ending) => return last_line(*ending).unwrap_or(0),
            Self::Csv(Syntax { quote, escape, .. })
                if ![*quote, *escape].iter().flatten().any(|byte| bytes.contains(byte))
                    && let Some(length) = last_line(b'\n') =>
            {
                return length;
            }
            _ => {}
        }
        let mut whole = 0;
        loop {
            match self.next(&bytes[whole..], false) {
                Ok(Some(frame)) => whole += frame.length,
                Ok(None) => return whole,
                Err(_) => return bytes.len(),
            }
        }
    }
}

/// The length of the first record, if it surely ends in these bytes.
fn csv_length(syntax: &Syntax, bytes: &[u8]) -> Option<usize> {
    let line = &bytes[..memchr::memchr2(b'\n', b'\r', bytes)?];
    let (length, ending) = match &bytes[line.len()..] {
        _ if may_go_on(syntax, line) => syntax.record(bytes, &mut Vec::new()),
        [b'\r'] => return None,
        [b'\r', b'\n', ..] => (line.len() + 2, Ending::Newline),
        _ => (line.len() + 1, Ending::Newline),
    };
    let has_ended = length < bytes.len() || bytes.ends_with(b"\n");
    (ending == Ending::Newline || ending == Ending::TextAfterQuote && has_ended).then_some(length)
}

/// Whether a quote or an escape may hide the end of this line. This is quicker than splitting it.
fn may_go_on(syntax: &Syntax, line: &[u8]) -> bool {
    if syntax.escape.is_some_and(|escape| line.contains(&escape)) {
        return true;
    }
    let Some(quote) = syntax.quote else { return false };
    let mut quotes = memchr::memchr_iter(quote, line);
    while let Some(opening) = quotes.next() {
        let opens = |&before: &u8| {
            before == quote || u8::try_from(syntax.delimiter) == Ok(before) && before.is_ascii()
        };
        if !line[..opening].last().is_none_or(opens) || quotes.next().is_none() {
            return true;
        }
    }
    false
}
