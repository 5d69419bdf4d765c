//! Splits CSV text into records and fields.
//!
//! The csv crate skips blank lines and closes an open quote at the end of the file. Flink does
//! neither, and either would silently change the rows.

use std::borrow::Cow;

/// The characters that give CSV its structure. All but the delimiter are ASCII.
#[derive(Clone)]
pub struct Syntax {
    pub delimiter: char,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub allows_comments: bool,
    /// Around the fields that have no quotes.
    pub trims_spaces: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Ending {
    Newline,
    /// The text ends without a newline.
    EndOfText,
    UnclosedQuote,
    TextAfterQuote,
}

/// A field as it is written, without the quotes around it.
pub struct RawField<'t> {
    pub bytes: &'t [u8],
    pub is_quoted: bool,
}

impl Syntax {
    /// Reads the record at the start of `text`, and gives its length. A comment has no fields.
    pub fn record<'t>(&self, text: &'t [u8], fields: &mut Vec<RawField<'t>>) -> (usize, Ending) {
        fields.clear();
        let is_indent = |byte: &&u8| matches!(byte, b' ' | b'\t');
        if self.allows_comments && text.iter().find(|byte| !is_indent(byte)) == Some(&b'#') {
            return line_end(text, 0, Ending::Newline);
        }
        let mut buffer = [0; 4];
        let (delimiter, mut at) = (self.delimiter.encode_utf8(&mut buffer).as_bytes(), 0);
        let spaces = |text: &[u8]| {
            text.iter().take_while(|byte| is_indent(byte) && **byte != delimiter[0]).count()
        };
        loop {
            if self.trims_spaces {
                at += spaces(&text[at..]);
            }
            let is_quoted = self.quote.is_some() && text.get(at).copied() == self.quote;
            let start = at + usize::from(is_quoted);
            let end = if is_quoted {
                self.closing_quote(text, start)
            } else {
                Some(self.unquoted_end(text, start, delimiter))
            };
            let Some(end) = end else { return (text.len(), Ending::UnclosedQuote) };
            let bytes = &text[start..end];
            let bytes = if self.trims_spaces && !is_quoted { bytes.trim_ascii() } else { bytes };
            fields.push(RawField { bytes, is_quoted });

            at = end + usize::from(is_quoted);
            if is_quoted {
                at += spaces(&text[at..]);
            }
            match &text[at..] {
                [] => return (at, Ending::EndOfText),
                // The line feed may be in the part of the file that is still to be read.
                [b'\r'] => return (at + 1, Ending::EndOfText),
                [b'\r', b'\n', ..] => return (at + 2, Ending::Newline),
                [b'\n' | b'\r', ..] => return (at + 1, Ending::Newline),
                rest if starts_with(rest, delimiter) => at += delimiter.len(),
                _ => return line_end(text, at, Ending::TextAfterQuote),
            }
        }
    }

    fn unquoted_end(&self, text: &[u8], mut at: usize, delimiter: &[u8]) -> usize {
        while text.get(at).is_some_and(|byte| !matches!(byte, b'\n' | b'\r'))
            && !starts_with(&text[at..], delimiter)
        {
            at += if Some(text[at]) == self.escape { 2 } else { 1 };
        }
        at.min(text.len())
    }

    fn closing_quote(&self, text: &[u8], mut at: usize) -> Option<usize> {
        loop {
            let byte = Some(*text.get(at)?);
            let is_doubled_quote = byte == self.quote && text.get(at + 1).copied() == self.quote;
            if byte == self.quote && !is_doubled_quote {
                return Some(at);
            }
            at += if is_doubled_quote || byte == self.escape { 2 } else { 1 };
        }
    }

    /// A field's text, with its doubled quotes and escapes resolved.
    pub fn text<'t>(&self, field: &RawField<'t>) -> Cow<'t, str> {
        let quote = self.quote.filter(|_| field.is_quoted);
        let is_special = |byte: &u8| Some(*byte) == quote || Some(*byte) == self.escape;
        if !field.bytes.iter().any(is_special) {
            return String::from_utf8_lossy(field.bytes);
        }
        let (mut bytes, mut resolved) = (field.bytes.iter(), Vec::new());
        while let Some(byte) = bytes.next() {
            resolved.push(match is_special(byte).then(|| bytes.next()).flatten() {
                None => *byte,
                Some(b'n') => b'\n',
                Some(b'r') => b'\r',
                Some(b't') => b'\t',
                Some(b'0') => 0,
                Some(other) => *other,
            });
        }
        String::from_utf8_lossy(&resolved).into_owned().into()
    }
}

/// Looks at the first byte first, which is all that most delimiters have.
fn starts_with(text: &[u8], delimiter: &[u8]) -> bool {
    text.first() == delimiter.first() && (delimiter.len() == 1 || text.starts_with(delimiter))
}

fn line_end(text: &[u8], from: usize, ending: Ending) -> (usize, Ending) {
    match memchr::memchr2(b'\n', b'\r', &text[from..]).map(|at| from + at) {
        Some(at) if text[at..].starts_with(b"\r\n") => (at + 2, ending),
        Some(at) if text[at..] != *b"\r" => (at + 1, ending),
        _ if ending == Ending::Newline => (text.len(), Ending::EndOfText),
        _ => (text.len(), ending),
    }
}
