//! Reads the plainest tokens of JSON. Any other, valid or not, gives `None`.

use jiter::Jiter;

const WORD: usize = size_of::<u64>();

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
        let are_next = self.rest().starts_with(bytes);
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
        self.pass_ordinary(|_, _| {});
        let content = self.text.get(start..self.at)?;
        (self.next_byte()? == b'"').then_some(content)
    }

    /// Appends a string's content.
    #[inline]
    pub fn string(&mut self, out: &mut Vec<u8>) -> Option<()> {
        self.take(b'"')?;
        loop {
            // A copy of a fixed length needs no call.
            self.pass_ordinary(|word, count| {
                let end = out.len() + count;
                out.extend_from_slice(word);
                out.truncate(end);
            });
            match self.next_byte()? {
                b'"' => return Some(()),
                b'\\' => self.escape(out)?,
                _ => return None,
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

    /// Moves to the next quote, backslash or control, and shows each word with how much of it that passes.
    #[inline]
    fn pass_ordinary(&mut self, mut passed: impl FnMut(&[u8; WORD], usize)) {
        loop {
            let word = self.rest().first_chunk().copied().unwrap_or_else(|| padded(self.rest()));
            let count = ordinary_bytes(u64::from_le_bytes(word));
            passed(&word, count);
            self.at += count;
            if count < WORD {
                return;
            }
        }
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

/// With zeros, which are controls.
#[cold]
fn padded(end: &[u8]) -> [u8; WORD] {
    std::array::from_fn(|position| end.get(position).copied().unwrap_or(0))
}

/// How many of the lowest bytes are no quote, backslash or control.
#[inline]
fn ordinary_bytes(word: u64) -> usize {
    const ONES: u64 = u64::MAX / 0xff;
    // Subtracting sets the top bit of the first byte below the limit. Later ones do not matter.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word;
    let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    let special = (equal(b'"') | equal(b'\\') | below(word, b' ')) & (ONES * 0x80);
    special.trailing_zeros() as usize / 8
}
