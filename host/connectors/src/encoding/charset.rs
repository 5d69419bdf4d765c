//! Character sets, under their names in Java.

use std::borrow::Cow;

use encoding_rs::{Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE, X_USER_DEFINED};

/// The first three are those whose names mean something else to browsers, and so to encoding_rs.
#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    Ascii,
    Latin1,
    /// Big-endian, unless a byte-order mark says otherwise.
    Utf16,
    Other(&'static Encoding),
}

impl Charset {
    pub const EXPECTED: &str = "a character set, such as 'UTF-8', 'UTF-16LE' or 'windows-1252'";
    pub const UTF_8: Self = Self::Other(UTF_8);

    pub fn named(name: &str) -> Option<Self> {
        match name.to_lowercase().replace(['-', '_'], "").as_str() {
            "ascii" | "usascii" => Some(Self::Ascii),
            "iso88591" | "latin1" | "l1" => Some(Self::Latin1),
            "utf16" => Some(Self::Utf16),
            _ => Encoding::for_label(name.as_bytes())
                .filter(|encoding| ![REPLACEMENT, X_USER_DEFINED].contains(encoding))
                .map(Self::Other),
        }
    }

    pub fn is_utf16(self) -> bool {
        [Self::Utf16, Self::Other(UTF_16BE), Self::Other(UTF_16LE)].contains(&self)
    }

    /// As in Java, bytes that stand for no character become U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        let ascii = |&byte: &u8| if byte.is_ascii() { char::from(byte) } else { '\u{fffd}' };
        match self {
            Self::Ascii => bytes.iter().map(ascii).collect(),
            Self::Latin1 => encoding_rs::mem::decode_latin1(bytes),
            Self::Utf16 => UTF_16BE.decode(bytes).0,
            Self::Other(encoding) => encoding.decode_without_bom_handling(bytes).0,
        }
    }

    /// As in Java, a character that the set lacks becomes a question mark.
    pub fn encode(self, text: &str, out: &mut Vec<u8>) {
        let up_to = |last| text.chars().map(move |c| if c <= last { c as u8 } else { b'?' });
        let big_endian = text.encode_utf16().flat_map(u16::to_be_bytes);
        match self {
            Self::Ascii => out.extend(up_to('\u{7f}')),
            Self::Latin1 => out.extend(up_to('\u{ff}')),
            Self::Utf16 if text.is_empty() => {}
            Self::Utf16 => out.extend([0xfe, 0xff].into_iter().chain(big_endian)),
            Self::Other(encoding) if encoding == UTF_16BE => out.extend(big_endian),
            Self::Other(encoding) if encoding == UTF_16LE => {
                out.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
            }
            Self::Other(encoding) => match encoding.encode(text) {
                (bytes, _, false) => out.extend_from_slice(&bytes),
                _ => {
                    let is_lacking = |c: char| encoding.encode(c.encode_utf8(&mut [0; 4])).2;
                    out.extend_from_slice(&encoding.encode(&text.replace(is_lacking, "?")).0);
                }
            },
        }
    }
}
