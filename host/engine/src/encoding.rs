//! Turns a file as people save it into UTF-8.

use std::io::{self, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result};

/// Drops a byte-order mark, and converts the UTF-16 that one announces. The rest passes unchecked.
pub(crate) fn as_utf8(file: impl Read) -> impl Read {
    DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file)
}

/// The whole lines of `bytes` up to the first that is not text, and what is wrong with that one.
pub(crate) fn valid_lines(bytes: &[u8]) -> (&str, Option<Error>) {
    let nul = memchr::memchr(0, bytes);
    let (valid, why) = match (str::from_utf8(&bytes[..nul.unwrap_or(bytes.len())]), nul) {
        (Ok(text), None) => return (text, None),
        (Ok(text), Some(_)) => {
            (text, "it has a NUL byte, as binary files and UTF-16 without a byte-order mark do")
        }
        (Err(_), _) => (
            bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()),
            "it may be in a legacy code page",
        ),
    };
    let error = Error::new(format!("this line is not UTF-8 text: {why}"))
        .with_help("save the file as UTF-8");
    (&valid[..valid.rfind('\n').map_or(0, |newline| newline + 1)], Some(error))
}

/// Reads a script or another small text file: UTF-8, or UTF-16 with a byte-order mark.
///
/// `name` stands for the file in errors.
pub fn read_text(name: &str, file: io::Result<impl Read>) -> Result<String> {
    const MAX_BYTES: u64 = 64 << 20;
    let mut bytes = Vec::new();
    file.and_then(|file| as_utf8(file).take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::new(format!("cannot read {name}: {error}")))?;
    match valid_lines(&bytes) {
        (before, Some(error)) => {
            Err(error.within(format!("{name}:{}", before.lines().count() + 1)))
        }
        _ if bytes.len() as u64 > MAX_BYTES => {
            Err(Error::new(format!("{name} is larger than the limit of 64 MiB")))
        }
        (text, None) => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
    }
}
