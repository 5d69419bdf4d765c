//! Reads the plainest tokens of JSON. Any other, valid or not, gives `None`.
//!
//! With jiter in its place, a record of the benchmark takes nearly three times as long to split
//! into columns, which adds about 15% to the whole pipeline.

use jiter::Jiter;
use wide::u8x16;

/// Strings are read this many bytes at a time.
const BLOCK: usize = 16;
type Window = [u8; 2 * BLOCK];

pub struct Scanner<'t> {
    text: &'t str,
    at: usize,
}

impl<'t> Scanner<'t> {
    pub fn new(text: &'t str) -> Self {
        Self { text, at: 0 }
    }

    /// The first byte of the next token.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\r' | b'\n' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    pub fn take(&mut self, sign: u8) -> Option<()> {
        (self.peek()? == sign).then(|| self.at += 1)
    }

    /// Tells whether these bytes were next.
    #[inline]
    pub fn take_exact(&mut self, bytes: &[u8]) -> bool {
        let are_next = self.rest().get(..bytes.len()).is_some_and(|next| match bytes.len() {
            // Most keys are this long, and a comparison of a fixed length needs no call.
            4..=8 => ends::<4>(next) == ends(bytes),
            9..=16 => ends::<8>(next) == ends(bytes),
            _ => next == bytes,
        });
        self.at += if are_next { bytes.len() } else { 0 };
        are_next
    }

    /// One without an exponent.
    #[inline]
    pub fn plain_number(&mut self) -> Option<&'t str> {
        let start = self.at;
        self.at += usize::from(self.rest().starts_with(b"-"));
        if let [b'0', _, ..] = self.digits()? {
            return None;
        }
        if self.rest().starts_with(b".") {
            self.at += 1;
            self.digits()?;
        }
        self.text.get(start..self.at)
    }

    /// The content of one without escapes.
    #[inline]
    pub fn plain_string(&mut self) -> Option<&'t str> {
        self.take(b'"')?;
        let start = self.at;
        let mut passed = BLOCK;
        while passed == BLOCK {
            passed = self.look(|window| specials(window).trailing_zeros() as usize);
            self.at += passed;
        }
        let content = self.text.get(start..self.at)?;
        (self.next_byte()? == b'"').then_some(content)
    }

    /// Appends a string's content.
    #[inline]
    pub fn string(&mut self, out: &mut Vec<u8>) -> Option<()> {
        self.take(b'"')?;
        loop {
            let passed = self.look(|window| copy_block(window, out));
            self.at += passed;
            if passed < BLOCK {
                match self.next_byte()? {
                    b'"' => return Some(()),
                    b'\\' => self.escape(out)?,
                    _ => return None,
                }
            }
        }
    }

    pub fn skip_value(&mut self) -> Option<()> {
        let mut reader = Jiter::new(self.rest());
        reader.next_skip().ok()?;
        self.at += reader.current_index();
        Some(())
    }

    #[inline]
    fn escape(&mut self, out: &mut Vec<u8>) -> Option<()> {
        match self.next_byte()? {
            byte @ (b'"' | b'\\' | b'/') => out.push(byte),
            b'n' => out.push(b'\n'),
            b'r' => out.push(b'\r'),
            b't' => out.push(b'\t'),
            b'u' => {
                let add_digit = |code, &digit| Some(code * 16 + char::from(digit).to_digit(16)?);
                let character =
                    char::from_u32(self.rest().get(..4)?.iter().try_fold(0, add_digit)?)?;
                out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                self.at += 4;
            }
            _ => return None,
        }
        Some(())
    }

    /// Shows what comes next. After the end come zeros, which are controls.
    #[inline(always)]
    fn look<T>(&self, at: impl FnOnce(&Window) -> T) -> T {
        let mut padded;
        at(match self.rest().first_chunk() {
            Some(window) => window,
            None => {
                padded = [0; _];
                padded[..self.rest().len()].copy_from_slice(self.rest());
                &padded
            }
        })
    }

    #[inline]
    fn digits(&mut self) -> Option<&'t [u8]> {
        let rest = self.rest();
        let count = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += count;
        (count > 0).then(|| &rest[..count])
    }

    #[inline]
    fn next_byte(&mut self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied().inspect(|_| self.at += 1)
    }

    #[inline]
    pub fn rest(&self) -> &'t [u8] {
        &self.text.as_bytes()[self.at..]
    }
}

#[inline(always)]
fn ends<const N: usize>(bytes: &[u8]) -> [Option<&[u8; N]>; 2] {
    [bytes.first_chunk(), bytes.last_chunk()]
}

/// Appends the first block, up to a special byte, and gives how many bytes that has passed.
///
/// JSON inside a string has many escaped quotes, so it reads those too, even one that ends a byte later.
#[inline(always)]
fn copy_block(window: &Window, out: &mut Vec<u8>) -> usize {
    // A copy of a fixed length needs no call.
    let start = out.len();
    out.extend_from_slice(window);
    let (copy, mut specials, mut dropped) = (&mut out[start..], specials(window), 0);
    let passed = loop {
        let at = specials.trailing_zeros() as usize;
        if at == BLOCK || window[at..][..2] != *br#"\""# {
            break at;
        }
        copy[at - dropped..][..BLOCK].copy_from_slice(&window[at + 1..][..BLOCK]);
        dropped += 1;
        if at + 1 == BLOCK {
            break BLOCK + 1;
        }
        specials &= specials - 1;
        specials &= specials - 1;
    };
    out.truncate(start + passed - dropped);
    passed
}

/// A bit for each quote, backslash and control in the first block.
#[inline(always)]
fn specials(window: &Window) -> u16 {
    let bytes = u8x16::from_array(window.as_chunks().0[0]);
    let equal = |byte| bytes.simd_eq(u8x16::splat(byte));
    let controls = bytes.min(u8x16::splat(b' ' - 1)).simd_eq(bytes);
    (equal(b'"') | equal(b'\\') | controls).to_bitmask() as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_special_byte_is_found_at_every_place_in_a_block() {
        let pieces = ["", "é", r#"\""#, r#"\"\""#, r"\\", r#"\\\""#, r"\n", "\n", "\"", "\\"];
        for (before, after) in (0..3 * BLOCK).flat_map(|n| [(n, 0), (n, 1), (n, 3 * BLOCK)]) {
            for piece in pieces {
                let text = format!(r#""{}{piece}{}""#, "a".repeat(before), "c".repeat(after));
                let (mut scanner, mut content) = (Scanner::new(&text), Vec::new());
                let is_read = scanner.string(&mut content).is_some() && scanner.rest().is_empty();
                let expected = Jiter::new(text.as_bytes()).next_str().map(str::to_owned).ok();
                let expected = expected.filter(|_| piece != "\"");
                assert_eq!(is_read.then_some(content), expected.map(String::into_bytes), "{text}");
            }
        }
    }
}
