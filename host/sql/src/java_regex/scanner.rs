//! Reads the small parts of a regular expression of Java: escapes, counts and names.

use super::classes;

/// Why a pattern has no translation.
pub enum Fault {
    /// Java rejects it too.
    Invalid,
    Unsupported(String),
}

/// What follows a backslash.
pub enum Escape {
    Literal(char),
    /// In Rust's syntax.
    Class(String),
    /// A letter or digit that stands for no characters.
    Other(char),
}

pub struct Scanner {
    pattern: String,
    position: usize,
}

impl Scanner {
    pub fn new(pattern: &str) -> Self {
        Self { pattern: without_quotes(pattern), position: 0 }
    }

    fn rest(&self) -> &str {
        &self.pattern[self.position..]
    }

    pub fn next(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|character| self.position += character.len_utf8())
    }

    pub fn sees(&self, text: &str) -> bool {
        self.rest().starts_with(text)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.sees(text);
        self.position += if found { text.len() } else { 0 };
        found
    }

    /// Takes the text up to `end`, and that too.
    fn until(&mut self, end: char) -> Result<String, Fault> {
        let text = self.rest().split_once(end).ok_or(Fault::Invalid)?.0.to_owned();
        self.position += text.len() + end.len_utf8();
        Ok(text)
    }

    /// White space and comments, for the flag `x`.
    pub fn skip_comments(&mut self) {
        while self.rest().starts_with(|c| matches!(c, ' ' | '\t'..='\r' | '#')) {
            if self.next() == Some('#') {
                self.position += self.rest().find(['\n', '\r']).unwrap_or(self.rest().len());
            }
        }
    }

    /// `{2}`, `{2,}` or `{2,5}`, from after the brace.
    pub fn counts(&mut self) -> Result<String, Fault> {
        let counts = self.until('}')?;
        let count = |digits| number(digits, 10).filter(|count| i32::try_from(*count).is_ok());
        let is_valid = match counts.split_once(',').unwrap_or((&counts, "")) {
            (least, "") => count(least).is_some(),
            (least, most) => count(least).is_some() && count(least) <= count(most),
        };
        if is_valid { Ok(format!("{{{counts}}}")) } else { Err(Fault::Invalid) }
    }

    /// From after the `<`.
    pub fn group_name(&mut self) -> Result<String, Fault> {
        let name = self.until('>')?;
        let is_valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric());
        if is_valid { Ok(name) } else { Err(Fault::Invalid) }
    }

    /// A backreference goes on for as long as its digits name one of the `groups`.
    pub fn group_number(&mut self, first: char, groups: usize) -> usize {
        let first = first.to_digit(10).unwrap_or_default();
        self.more_digits(first, 10, usize::MAX, u32::try_from(groups).unwrap_or(u32::MAX)) as usize
    }

    /// Appends up to `count` digits to `value`, as far as it stays within `max`.
    fn more_digits(&mut self, mut value: u32, radix: u32, count: usize, max: u32) -> u32 {
        for _ in 0..count {
            let digit = self.rest().chars().next().and_then(|next| next.to_digit(radix));
            match digit.and_then(|digit| value.checked_mul(radix)?.checked_add(digit)) {
                Some(longer) if longer <= max => {
                    (value, self.position) = (longer, self.position + 1)
                }
                _ => break,
            }
        }
        value
    }

    /// From after the backslash.
    pub fn escape(&mut self, ignores_case: bool) -> Result<Escape, Fault> {
        let code = match self.next().ok_or(Fault::Invalid)? {
            'a' => 0x07,
            'e' => 0x1b,
            'f' => 0x0c,
            'n' => 0x0a,
            'r' => 0x0d,
            't' => 0x09,
            'c' => u32::from(self.next().ok_or(Fault::Invalid)?) ^ 0x40,
            '0' => self.digits(1, 8).map(|first| self.more_digits(first, 8, 2, 0xff))?,
            'x' if self.eat("{") => number(&self.until('}')?, 16).ok_or(Fault::Invalid)?,
            'x' => self.digits(2, 16)?,
            'u' => match self.digits(4, 16)? {
                high @ 0xd800..0xdc00 if self.eat(r"\u") => match self.digits(4, 16)? {
                    low @ 0xdc00..0xe000 => 0x10000 + ((high & 0x3ff) << 10) + (low & 0x3ff),
                    _ => high,
                },
                code => code,
            },
            'N' => return Err(Fault::Unsupported(r"\N".into())),
            letter @ ('p' | 'P') => return self.named_class(letter, ignores_case),
            letter if let Some(class) = classes::shorthand(letter) => {
                return Ok(Escape::Class(class));
            }
            letter if letter.is_ascii_alphanumeric() => return Ok(Escape::Other(letter)),
            sign => sign.into(),
        };
        match char::from_u32(code) {
            Some(literal) => Ok(Escape::Literal(literal)),
            None if code > char::MAX.into() => Err(Fault::Invalid),
            None => Err(Fault::Unsupported(format!(r"the lone surrogate \u{code:04x}"))),
        }
    }

    fn digits(&mut self, count: usize, radix: u32) -> Result<u32, Fault> {
        let value = self.rest().get(..count).and_then(|digits| number(digits, radix));
        value.inspect(|_| self.position += count).ok_or(Fault::Invalid)
    }

    fn named_class(&mut self, letter: char, ignores_case: bool) -> Result<Escape, Fault> {
        let name = match self.next().ok_or(Fault::Invalid)? {
            '{' => self.until('}')?,
            name => name.into(),
        };
        (classes::named(&name, letter == 'P', ignores_case).map(Escape::Class))
            .ok_or_else(|| Fault::Unsupported(format!(r"\{letter}{{{name}}}")))
    }
}

/// Digits alone, with no sign.
fn number(digits: &str, radix: u32) -> Option<u32> {
    u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

/// Writes each character between `\Q` and `\E` as an escape.
fn without_quotes(pattern: &str) -> String {
    let (mut unquoted, mut characters) = (String::new(), pattern.chars());
    while let Some(character) = characters.next() {
        match (character, characters.as_str().strip_prefix('Q')) {
            ('\\', Some(rest)) => {
                let (quoted, rest) = rest.split_once(r"\E").unwrap_or((rest, ""));
                unquoted.extend(quoted.chars().map(|c| format!(r"\x{{{:x}}}", u32::from(c))));
                characters = rest.chars();
            }
            ('\\', None) => unquoted.extend(['\\'].into_iter().chain(characters.next())),
            _ => unquoted.push(character),
        }
    }
    unquoted
}
