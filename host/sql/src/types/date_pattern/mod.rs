//! Java's patterns for dates and times, such as `yyyy-MM-dd`, in the locale of the United States.
//!
//! Some of Flink's functions use `DateTimeFormatter`, which is strict. Others use the older
//! `SimpleDateFormat`, which is lenient and gives a few letters another meaning.

mod lenient;
mod strict;
mod write;

use std::iter::Peekable;
use std::str::Chars;

use crate::diagnostics::{Error, Result, abbreviated};

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const WEEKDAYS: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
const HALVES_OF_DAY: [&str; 2] = ["AM", "PM"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    DateTimeFormatter,
    SimpleDateFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
}

#[derive(Clone, Debug)]
pub struct DatePattern {
    class: Class,
    parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Text(String),
    /// A letter, and how often it is repeated.
    Field(char, usize),
    /// `[`, which starts what a text may leave out.
    Open,
    /// `]`
    Close,
}

impl DatePattern {
    /// An error if Java refuses the pattern.
    pub fn new(pattern: &str, class: Class) -> Result<Self> {
        let parts = parts(pattern, class).map_err(|error| {
            error.within(format!("'{}' is not a date pattern", abbreviated(pattern)))
        })?;
        Ok(Self { class, parts })
    }

    /// `yyyy-MM-dd HH:mm:ss`, for the functions that are given no pattern.
    pub fn standard() -> Self {
        let class = Class::SimpleDateFormat;
        Self { class, parts: parts("yyyy-MM-dd HH:mm:ss", class).unwrap_or_default() }
    }

    /// An error if the pattern has a field that cannot be used in this direction.
    pub fn checked_for(self, direction: Direction) -> Result<Self> {
        let letters = match (self.class, direction) {
            (Class::DateTimeFormatter, Direction::Read) => "yuYMLdDEaHkhKmsSXxZ",
            (Class::DateTimeFormatter, Direction::Write) => "GyuYQqMLwWdDFEecaHkhKmsSnNA",
            (Class::SimpleDateFormat, Direction::Read) => "yYMLdDEaHkhKmsSXZz",
            (Class::SimpleDateFormat, Direction::Write) => "GyYMLwWdDFEuaHkhKmsSXZ",
        };
        let is_strict = self.class == Class::DateTimeFormatter;
        for part in &self.parts {
            let &Part::Field(letter, count) = part else { continue };
            let field = || abbreviated(&letter.to_string().repeat(count));
            if is_strict && direction == Direction::Write && "VvzOXxZ".contains(letter) {
                return Err(Error::new(format!("`{}` in a date pattern needs a zone", field()))
                    .with_note("Flink formats a local time, even for a TIMESTAMP_LTZ")
                    .with_help("write the zone as text in quotes, such as ''Z''"));
            }
            let is_rare_form = is_strict
                && direction == Direction::Read
                && matches!((letter, count), ('M' | 'L' | 'E', 5) | ('X' | 'x' | 'Z', 4..));
            if !letters.contains(letter) || is_rare_form || count > MAX_DIGITS {
                let verb = if direction == Direction::Read { "reading" } else { "writing" };
                return Err(Error::unsupported(format!("{verb} `{}` of a date pattern", field())));
            }
        }
        Ok(self)
    }
}

/// Of a Java `long`.
const MAX_DIGITS: usize = 19;

fn parts(pattern: &str, class: Class) -> Result<Vec<Part>> {
    let is_strict = class == Class::DateTimeFormatter;
    let (mut parts, mut open) = (Vec::new(), 0_usize);
    let mut chars = pattern.chars().peekable();
    while let Some(next) = chars.next() {
        parts.push(match next {
            '\'' if chars.next_if_eq(&'\'').is_some() => Part::Text(next.into()),
            '\'' => Part::Text(quoted(&mut chars)?),
            '[' if is_strict => {
                open += 1;
                Part::Open
            }
            ']' if is_strict && open > 0 => {
                open -= 1;
                Part::Close
            }
            ']' | '{' | '}' | '#' if is_strict => return Err(misplaced(next)),
            letter if letter.is_ascii_alphabetic() => {
                let count = 1 + std::iter::from_fn(|| chars.next_if_eq(&letter)).count();
                if count > max_count(letter, class).ok_or_else(|| misplaced(letter))? {
                    return Err(Error::new(format!("`{letter}` is repeated too often")));
                }
                Part::Field(letter, count)
            }
            other => Part::Text(other.into()),
        });
    }
    parts.extend(vec![Part::Close; open]);
    Ok(parts)
}

/// From after the opening quote. Two quotes stand for one.
fn quoted(chars: &mut Peekable<Chars<'_>>) -> Result<String> {
    let mut text = String::new();
    while let Some(next) = chars.next() {
        if next == '\'' && chars.next_if_eq(&'\'').is_none() {
            return Ok(text);
        }
        text.push(next);
    }
    Err(Error::new("a quote is not closed"))
}

fn misplaced(character: char) -> Error {
    Error::new(format!("`{character}` has no meaning there"))
        .with_help(format!("to have it as text, put it in quotes: ''{character}''"))
}

/// None if the letter has no meaning.
fn max_count(letter: char, class: Class) -> Option<usize> {
    let counts: &[(&str, usize)] = match class {
        Class::DateTimeFormatter => &[
            ("aFW", 1),
            ("dhHkKmswV", 2),
            ("D", 3),
            ("zOv", 4),
            ("GMLQqEecXxZB", 5),
            ("S", 9),
            ("yuYAnNgp", MAX_DIGITS),
        ],
        Class::SimpleDateFormat => &[("X", 3), ("GyYMLwWdDFEuaHkhKmsSzZ", usize::MAX)],
    };
    counts.iter().find(|(letters, _)| letters.contains(letter)).map(|&(_, count)| count)
}

impl Part {
    fn is_number(&self) -> bool {
        match *self {
            Self::Field('M' | 'L', count) => count <= 2,
            Self::Field(letter, _) => "yuYdDHkhKmsS".contains(letter),
            _ => false,
        }
    }
}

/// What a text gave.
#[derive(Clone, Copy, Default)]
struct Fields {
    year: Option<i64>,
    week_year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    day_of_year: Option<i64>,
    /// From Sunday, which is 0.
    weekday: Option<i64>,
    /// 1 after noon.
    half_of_day: Option<i64>,
    hour: Option<i64>,
    hour_of_half: Option<i64>,
    minute: Option<i64>,
    second: Option<i64>,
    nanos: Option<i64>,
    offset_minutes: Option<i64>,
}

impl Fields {
    /// Gives back what the field held before.
    fn set(&mut self, letter: char, value: i64) -> Option<i64> {
        let field = match letter {
            'y' | 'u' => &mut self.year,
            'Y' => &mut self.week_year,
            'M' | 'L' => &mut self.month,
            'd' => &mut self.day,
            'D' => &mut self.day_of_year,
            'E' => &mut self.weekday,
            'a' => &mut self.half_of_day,
            'H' | 'k' => &mut self.hour,
            'h' | 'K' => &mut self.hour_of_half,
            'm' => &mut self.minute,
            's' => &mut self.second,
            'S' => &mut self.nanos,
            _ => &mut self.offset_minutes,
        };
        field.replace(value)
    }
}

/// The first three letters.
fn short(name: &str) -> &str {
    name.get(..3).unwrap_or(name)
}

fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

/// Takes exactly this many digits.
fn take_number(text: &mut &str, digits: usize) -> Option<i64> {
    let (number, rest) =
        text.split_at_checked(digits).filter(|_| leading_digits(text) >= digits)?;
    *text = rest;
    number.parse().ok()
}

/// Takes `+01`, `+0130` or `+01:30`, for one, two or three letters. Gives minutes.
fn take_offset(text: &mut &str, count: usize) -> Option<i64> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let mut rest = text.strip_prefix(['+', '-'])?;
    let hours = take_number(&mut rest, 2)?;
    if count == 3 {
        rest = rest.strip_prefix(':')?;
    }
    let minutes = if count == 1 { 0 } else { take_number(&mut rest, 2)? };
    (hours < 24 && minutes < 60).then(|| {
        *text = rest;
        sign * (hours * 60 + minutes)
    })
}
