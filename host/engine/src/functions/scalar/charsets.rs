//! `ENCODE` and `DECODE`, for the character sets that every Java has.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::Kind;
use udfkit_sql::types::Value::{Bytes, Null, Text};
use udfkit_sql::{Error, Result};

use super::Parameter::{Bytes as Binary, String as Str};
use super::{Builtin, builtin};
use crate::functions::pattern::Compiled;

pub const ALL: &[Builtin] = &[
    builtin("DECODE", &[Binary, Str], |call| {
        let charset = Compiled::new(&call.arguments[1], Charset::named)?;
        call.checked(Kind::STRING, move |row| match &*row {
            [Bytes(bytes), Text(name)] => Ok(charset.get(name)?.decode(bytes).into()),
            _ => Ok(Null),
        })
    }),
    builtin("ENCODE", &[Str, Str], |call| {
        let charset = Compiled::new(&call.arguments[1], Charset::named)?;
        call.checked(Kind::BYTES, move |row| match &*row {
            [Text(text), Text(name)] => Ok(Bytes(charset.get(name)?.encode(text).into())),
            _ => Ok(Null),
        })
    }),
];

enum Charset {
    /// One byte for each character up to this one.
    UpTo(char),
    Utf8,
    /// Big-endian, unless a byte-order mark says otherwise.
    Utf16,
    Utf16Be,
    Utf16Le,
}

impl Charset {
    fn named(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_uppercase().as_str() {
            "US-ASCII" | "ASCII" => Self::UpTo('\u{7f}'),
            "ISO-8859-1" | "ISO8859-1" | "ISO8859_1" | "LATIN1" => Self::UpTo('\u{ff}'),
            "UTF-8" | "UTF8" => Self::Utf8,
            "UTF-16" | "UTF16" => Self::Utf16,
            "UTF-16BE" => Self::Utf16Be,
            "UTF-16LE" => Self::Utf16Le,
            _ => {
                return Err(Error::unsupported(format!(
                    "the character set '{}'",
                    abbreviated(name)
                ))
                .with_help("use US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE or UTF-16LE"));
            }
        })
    }

    fn encode(&self, text: &str) -> Vec<u8> {
        let units = text.encode_utf16();
        match *self {
            Self::UpTo(last) => {
                text.chars().map(|c| if c <= last { c as u8 } else { b'?' }).collect()
            }
            Self::Utf8 => text.into(),
            Self::Utf16 if text.is_empty() => Vec::new(),
            Self::Utf16 => [0xfeff].into_iter().chain(units).flat_map(u16::to_be_bytes).collect(),
            Self::Utf16Be => units.flat_map(u16::to_be_bytes).collect(),
            Self::Utf16Le => units.flat_map(u16::to_le_bytes).collect(),
        }
    }

    fn decode(&self, bytes: &[u8]) -> String {
        let read =
            |encoding: &'static Encoding, bytes| encoding.decode_without_bom_handling(bytes).0;
        match (self, bytes) {
            (Self::UpTo(last), _) => {
                let known = |c| if c <= *last { c } else { char::REPLACEMENT_CHARACTER };
                bytes.iter().map(|byte| known(char::from(*byte))).collect()
            }
            (Self::Utf8, _) => String::from_utf8_lossy(bytes).into(),
            (Self::Utf16, [0xff, 0xfe, rest @ ..]) | (Self::Utf16Le, rest) => {
                read(UTF_16LE, rest).into()
            }
            (Self::Utf16, [0xfe, 0xff, rest @ ..]) | (Self::Utf16 | Self::Utf16Be, rest) => {
                read(UTF_16BE, rest).into()
            }
        }
    }
}
