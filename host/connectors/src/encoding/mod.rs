//! Turns a file as people save it into UTF-8.

mod charset;
mod transcode;

use std::io::{self, Read};

pub(crate) use charset::Charset;
pub(crate) use transcode::as_utf8;

use udfkit_sql::{Error, Result};

pub(crate) const BYTE_ORDER_MARK: char = '\u{feff}';

/// How many lines end in these bytes, be it with LF, CRLF or CR.
pub(crate) fn line_ends(bytes: &[u8]) -> usize {
    let lone_returns =
        memchr::memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    memchr::memchr_iter(b'\n', bytes).count() + lone_returns.count()
}

/// The start of `bytes` that is text, and what is wrong with the rest.
pub(crate) fn valid_start(bytes: &[u8]) -> (&str, Option<Error>) {
    let nul = memchr::memchr(0, bytes);
    let (valid, why) = match (simdutf8::basic::from_utf8(&bytes[..nul.unwrap_or(bytes.len())]), nul)
    {
        (Ok(text), None) => return (text, None),
        (Ok(text), Some(_)) => (text, "it has a NUL byte, as binary files and UTF-16 do"),
        (Err(_), _) => (
            bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()),
            "it may be in a legacy code page",
        ),
    };
    (valid, Some(Error::new(format!("this line is not UTF-8 text: {why}"))))
}

/// Reads a script or another small text file, in UTF-8 or UTF-16.
///
/// `name` stands for the file in errors.
pub fn read_text(name: &str, file: io::Result<impl Read>) -> Result<String> {
    const MAX_BYTES: u64 = 64 << 20;
    let (mut saved, mut bytes) = (Vec::new(), Vec::new());
    file.and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut saved))
        .and_then(|_| as_utf8(&saved[..], Charset::UTF_8)?.read_to_end(&mut bytes))
        .map_err(|error| Error::new(format!("cannot read {name}: {error}")))?;
    match valid_start(&bytes) {
        (before, Some(error)) => Err(error
            .with_help("save the file as UTF-8")
            .within(format!("{name}:{}", line_ends(before.as_bytes()) + 1))),
        _ if saved.len() as u64 > MAX_BYTES => {
            Err(Error::new(format!("{name} is larger than the limit of 64 MiB")))
        }
        (text, None) => {
            // Files that were joined keep the mark of each.
            let lines = text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n");
            Ok(lines.trim_start_matches(BYTE_ORDER_MARK).to_owned())
        }
    }
}
