//! Finds a file's encoding, and reads it as UTF-8.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::Charset;

const CHUNK_BYTES: u64 = 16 << 10;
/// Stands for bytes that are no character, so that the check of the UTF-8 names their line.
const NOT_UTF_8: u8 = 0xff;

/// A byte-order mark, which is dropped, comes before `charset`. UTF-8 passes unchecked.
pub fn as_utf8<'f>(
    mut file: impl Read + Send + 'f,
    charset: Charset,
) -> io::Result<Box<dyn Read + Send + 'f>> {
    let mut head = chunk(&mut file)?;
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(io::Error::other("it is in UTF-32: save it as UTF-8"));
    }
    let charset = match Encoding::for_bom(&head) {
        Some((marked, length)) => {
            head.drain(..length);
            Charset::Other(marked)
        }
        None if [Charset::UTF_8, Charset::Utf16].contains(&charset) => {
            unmarked_utf16(&head).map_or(charset, Charset::Other)
        }
        None => charset,
    };
    let file = Cursor::new(head).chain(file);
    let encoding = match charset {
        Charset::Other(encoding) if encoding == UTF_8 => return Ok(Box::new(file)),
        Charset::Ascii => return Ok(Box::new(file)),
        Charset::Latin1 => None,
        Charset::Utf16 => Some(UTF_16BE),
        Charset::Other(encoding) => Some(encoding),
    };
    let decoder = encoding.map(Encoding::new_decoder_without_bom_handling);
    Ok(Box::new(Transcoded { file, decoder, ready: Cursor::default(), has_ended: false }))
}

fn chunk(file: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(CHUNK_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// UTF-16 shows in the NUL bytes of its ASCII characters, which no other text has.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    memchr::memchr(0, head)?;
    let fits = |encoding: &&'static Encoding| {
        let text = encoding.decode_without_bom_handling(head).0;
        let ascii = text.chars().filter(char::is_ascii).count();
        ascii >= (head.len() / 32).max(2)
            && text.contains('\n') == head.contains(&b'\n')
            && !text.contains(|c: char| c.is_control() && !c.is_whitespace())
    };
    match Vec::from_iter([UTF_16LE, UTF_16BE].into_iter().filter(fits))[..] {
        [only] => Some(only),
        _ => None,
    }
}

struct Transcoded<R> {
    file: R,
    /// ISO 8859-1 needs none.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl<R: Read> Transcoded<R> {
    fn next_chunk(&mut self) -> io::Result<Vec<u8>> {
        let bytes = chunk(&mut self.file)?;
        self.has_ended = bytes.is_empty();
        let Some(decoder) = &mut self.decoder else {
            return Ok(Charset::Latin1.decode(&bytes).into_owned().into_bytes());
        };
        let (mut rest, mut text, mut buffer) = (&bytes[..], Vec::new(), [0; 4096]);
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(rest, &mut buffer, self.has_ended);
            rest = &rest[read..];
            text.extend_from_slice(&buffer[..written]);
            match result {
                DecoderResult::InputEmpty => return Ok(text),
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => text.push(NOT_UTF_8),
            }
        }
    }
}

impl<R: Read> Read for Transcoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 && !self.has_ended {
            self.ready = Cursor::new(self.next_chunk()?);
        }
        self.ready.read(buffer)
    }
}
