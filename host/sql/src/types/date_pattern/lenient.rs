//! Reads a text as `SimpleDateFormat` does: a field out of range runs on into the next, and
//! whatever follows the pattern's end is ignored.

use chrono::{Datelike, Days, NaiveDate, NaiveDateTime, TimeDelta, Utc};

use super::{
    DatePattern, Fields, HALVES_OF_DAY, MONTHS, Part, WEEKDAYS, leading_digits, short, take_number,
    take_offset,
};
use crate::diagnostics::{Error, Result, abbreviated};
use crate::types::calendar::historical_date;
use crate::types::zone::Zone;

impl DatePattern {
    /// The instant, or None if the text does not match. `zone` is for a text without an offset.
    pub fn read_leniently(&self, whole: &str, zone: Zone) -> Result<Option<NaiveDateTime>> {
        let (mut text, mut fields) = (whole, Fields::default());
        for (position, part) in self.parts.iter().enumerate() {
            let matched = match *part {
                Part::Text(ref expected) => text.strip_prefix(expected).map(|rest| text = rest),
                Part::Field(letter, count) => {
                    text = text.trim_start_matches([' ', '\t']);
                    let abuts = self.parts.get(position + 1).is_some_and(Part::is_number);
                    let value = take(&mut text, letter, count, abuts);
                    if value.is_none() && "zZ".contains(letter) && starts_zone_name(text) {
                        let name = format!("the name of a time zone in '{}'", abbreviated(whole));
                        return Err(Error::unsupported(format!("reading {name}")));
                    }
                    value.map(|value| set_latest(&mut fields, letter, value))
                }
                Part::Open | Part::Close => Some(()),
            };
            if matched.is_none() {
                return Ok(None);
            }
        }
        let out_of_range =
            || Error::new(format!("the date '{}' is out of range", abbreviated(whole)));
        resolve(fields, zone).map(Some).ok_or_else(out_of_range)
    }
}

fn starts_zone_name(text: &str) -> bool {
    text.bytes().take_while(u8::is_ascii_alphabetic).count() >= 3
}

/// Of two ways to say the same, the later one counts.
fn set_latest(fields: &mut Fields, letter: char, value: i64) {
    match letter {
        'y' => fields.week_year = None,
        'd' => fields.day_of_year = None,
        _ => {}
    }
    fields.set(letter, value);
}

/// A number has only `count` characters if another one `abuts` it.
fn take(text: &mut &str, letter: char, count: usize, abuts: bool) -> Option<i64> {
    match (letter, count) {
        ('M' | 'L', 3..) => Some(take_name(text, &MONTHS)? + 1),
        ('E', _) => take_name(text, &WEEKDAYS),
        ('a', _) => take_name(text, &HALVES_OF_DAY),
        ('X', _) if let Some(rest) = text.strip_prefix('Z') => {
            *text = rest;
            Some(0)
        }
        ('X', _) => take_offset(text, count),
        ('z' | 'Z', _) => match take_name(text, &["GMT", "UTC"]) {
            Some(0) if text.starts_with(['+', '-']) => take_offset(text, 3),
            Some(_) => Some(0),
            None => take_offset(text, 2),
        },
        _ => {
            let field = if abuts { text.get(..count)? } else { *text };
            let sign = usize::from(field.starts_with('-'));
            let digits = leading_digits(&field[sign..]);
            *text = &text[sign..];
            let size = take_number(text, digits)?;
            // Java keeps the low bits.
            let number = i64::from((if sign == 0 { size } else { -size }) as i32);
            Some(match (letter, number) {
                ('y' | 'Y', 0..) if count <= 2 && digits == 2 => nearby_year(number),
                ('k', 24) | ('h', 12) => 0,
                ('S', _) => number * 1_000_000,
                _ => number,
            })
        }
    }
}

/// In any letter case, whole or short.
fn take_name(text: &mut &str, names: &[&str]) -> Option<i64> {
    let rest_after = |name: &str| {
        let (start, rest) = text.split_at_checked(name.len())?;
        start.eq_ignore_ascii_case(name).then_some(rest)
    };
    let (position, rest) = (0..)
        .zip(names)
        .find_map(|(n, name)| Some((n, rest_after(name).or_else(|| rest_after(short(name)))?)))?;
    *text = rest;
    Some(position)
}

/// The year with these last two digits, from 80 years ago to 20 years ahead.
fn nearby_year(digits: i64) -> i64 {
    let earliest = i64::from(Utc::now().year()) - 80;
    earliest + (digits - earliest).rem_euclid(100)
}

fn resolve(fields: Fields, zone: Zone) -> Option<NaiveDateTime> {
    let half = fields.half_of_day.map(|half| 12 * half);
    let hour = match (fields.hour, fields.hour_of_half, half) {
        (_, Some(hour), Some(half)) => hour + half,
        (hour, hour_of_half, half) => hour.or(hour_of_half).or(half).unwrap_or(0),
    };
    let seconds = hour * 3600 + fields.minute.unwrap_or(0) * 60 + fields.second.unwrap_or(0);
    let time = TimeDelta::seconds(seconds) + TimeDelta::nanoseconds(fields.nanos.unwrap_or(0));
    let local = NaiveDateTime::from(resolve_date(fields)?).checked_add_signed(time)?;
    let offset = match fields.offset_minutes {
        Some(minutes) => TimeDelta::minutes(minutes),
        None => zone.without_early_history(local).last_offset_of(local),
    };
    local.checked_sub_signed(offset)
}

fn resolve_date(fields: Fields) -> Option<NaiveDate> {
    let (year, month) = (fields.year.unwrap_or(1970), fields.month.unwrap_or(1));
    let weekday_of = |date: NaiveDate| i64::from(date.weekday().num_days_from_sunday());
    match fields {
        // A day of the year's first week, whatever the month and the day say.
        Fields { week_year: Some(year), weekday, .. } => {
            let first = historical_date(year, 1, 1)?;
            historical_date(year, 1, 1 - weekday_of(first) + weekday.unwrap_or(0))
        }
        Fields { day_of_year: Some(day), .. } => historical_date(year, 1, day),
        Fields { day: None, weekday: Some(weekday), .. } => {
            let first = historical_date(year, month, 1)?;
            first.checked_add_days(Days::new((weekday - weekday_of(first)).rem_euclid(7) as u64))
        }
        Fields { day, .. } => historical_date(year, month, day.unwrap_or(1)),
    }
}
