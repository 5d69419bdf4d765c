//! Reads a text as `DateTimeFormatter` does: all of it, with each field of its width and in range.

use chrono::{Datelike, NaiveDate, NaiveDateTime};

use super::{
    DatePattern, Fields, HALVES_OF_DAY, MAX_DIGITS, MONTHS, Part, WEEKDAYS, leading_digits, short,
    take_number, take_offset,
};
use crate::types::temporal;

impl DatePattern {
    /// What the pattern lacks is taken from 1970-01-01 00:00:00. An offset is read and ignored.
    pub fn read_strictly(&self, mut text: &str) -> Option<NaiveDateTime> {
        let mut fields = Fields::default();
        // How far things were at each `[` that is still open.
        let mut optional = Vec::new();
        let mut parts = self.parts.iter();
        while let Some(part) = parts.next() {
            let matched = match *part {
                Part::Open => {
                    optional.push((text, fields));
                    continue;
                }
                Part::Close => optional.pop().map(drop),
                Part::Text(ref expected) => text.strip_prefix(expected).map(|rest| text = rest),
                Part::Field(letter, count) => take(&mut text, letter, count, parts.as_slice())
                    .filter(|&value| fields.set(letter, value).is_none_or(|known| known == value))
                    .map(drop),
            };
            if matched.is_none() {
                (text, fields) = optional.pop()?;
                skip_to_close(&mut parts);
            }
        }
        resolve(fields).filter(|_| text.is_empty())
    }
}

fn skip_to_close<'p>(parts: &mut impl Iterator<Item = &'p Part>) {
    let mut depth = 1;
    parts.find(|part| {
        depth += i64::from(**part == Part::Open) - i64::from(**part == Part::Close);
        depth == 0
    });
}

fn take(text: &mut &str, letter: char, count: usize, following: &[Part]) -> Option<i64> {
    match (letter, count) {
        ('M' | 'L', 3..) => Some(take_name(text, &MONTHS, count)? + 1),
        ('E', _) => take_name(text, &WEEKDAYS, count),
        ('a', _) => take_name(text, &HALVES_OF_DAY, count),
        ('X', _) if let Some(rest) = text.strip_prefix('Z') => {
            *text = rest;
            Some(0)
        }
        ('X' | 'x', 1) => take_offset(text, 2).or_else(|| take_offset(text, 1)),
        ('X' | 'x', _) => take_offset(text, count),
        ('Z', _) => take_offset(text, 2),
        _ => {
            let (fewest, most) = widths(letter, count);
            let digits = leading_digits(text).saturating_sub(reserved(following));
            let digits = digits.clamp(fewest, most);
            let number = take_number(text, digits)?;
            match (letter, count) {
                ('y' | 'u' | 'Y', 2) => Some(2000 + number),
                // A longer year would need a sign.
                ('y' | 'u' | 'Y', 4..) if digits > count => None,
                ('y', _) => (number > 0).then_some(number),
                ('S', _) => Some(number * 10_i64.pow(9 - count as u32)),
                ('k', _) => (number <= 24).then_some(number % 24),
                ('h', _) => (number <= 12).then_some(number % 12),
                ('K', _) => (number < 12).then_some(number),
                _ => Some(number),
            }
        }
    }
}

fn take_name(text: &mut &str, names: &[&str], count: usize) -> Option<i64> {
    let rest_after = |name: &&str| text.strip_prefix(if count < 4 { short(name) } else { name });
    let (position, rest) = (0..).zip(names).find_map(|(n, name)| Some((n, rest_after(name)?)))?;
    *text = rest;
    Some(position)
}

/// The fewest and the most digits of a number.
fn widths(letter: char, count: usize) -> (usize, usize) {
    match (letter, count) {
        ('S', _) => (count, count),
        ('D', 2..) => (count, 3),
        (_, 2) => (2, 2),
        _ => (count, MAX_DIGITS),
    }
}

/// The digits that a number leaves for those that follow it directly, if their widths are fixed.
fn reserved(following: &[Part]) -> usize {
    let fixed_width = |part: &Part| match *part {
        Part::Field(letter, count) if widths(letter, count) == (count, count) => Some(count),
        _ => None,
    };
    let numbers = following.iter().take_while(|part| part.is_number()).take(MAX_DIGITS);
    numbers.map(fixed_width).sum::<Option<_>>().unwrap_or(0)
}

fn resolve(fields: Fields) -> Option<NaiveDateTime> {
    let or = |field: Option<i64>, default| u32::try_from(field.unwrap_or(default)).ok();
    let year = i32::try_from(fields.year.unwrap_or(1970)).ok()?;
    let (month, day) = (or(fields.month, 1)?, or(fields.day, 1)?);
    let whole_date = match fields {
        Fields { year: Some(_), month: Some(_), day: Some(_), .. } => {
            Some(temporal::clamped_date(year, month, day)?)
        }
        Fields { year: Some(_), day_of_year: Some(day), .. } => {
            Some(NaiveDate::from_yo_opt(year, day.try_into().ok()?)?)
        }
        _ => None,
    };
    let hour_by_half = fields.half_of_day.zip(fields.hour_of_half).map(|(half, h)| 12 * half + h);
    let hour = fields.hour.or(hour_by_half);

    let agrees =
        |field: Option<i64>, value: u32| field.is_none_or(|field| field == i64::from(value));
    let date_agrees = whole_date.is_none_or(|date| {
        agrees(fields.weekday, date.weekday().num_days_from_sunday())
            && agrees(fields.day_of_year, date.ordinal())
            && agrees(fields.month, date.month())
    });
    let hour_agrees = fields.hour.is_none_or(|hour| {
        let hour = (hour % 24) as u32;
        agrees(fields.half_of_day, hour / 12) && agrees(fields.hour_of_half, hour % 12)
    });

    let clock = [or(hour, 0)?, or(fields.minute, 0)?, or(fields.second, 0)?, or(fields.nanos, 0)?];
    let timestamp = match whole_date {
        Some(date) => temporal::at_clock(date, clock)?,
        None => {
            let time = temporal::at_clock(NaiveDate::MIN, clock)?.time();
            NaiveDate::from_ymd_opt(year, month, day)?.and_time(time)
        }
    };
    (date_agrees && hour_agrees).then_some(timestamp)
}
