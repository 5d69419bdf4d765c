//! Reads dates and times as Flink's `json` and `csv` formats do, each through another Java parser.

use chrono::{Days, NaiveDate, NaiveDateTime, NaiveTime};
use udfkit_sql::types::temporal::{at_clock, clamped_date, fraction};
use udfkit_sql::{Error, Result};

/// Java reads years of nine digits. This limit leaves room to add intervals and offsets.
const MAX_YEAR: i32 = 99_999;

/// Hours, minutes, seconds and nanoseconds, which may be out of their ranges.
type Clock = [u32; 4];

/// `2020-12-31`, as `LocalDate.parse` reads it.
pub fn iso_date(text: &str) -> Option<NaiveDate> {
    let ((year, month, day), "") = split_date(text)? else { return None };
    NaiveDate::from_ymd_opt(year, month, day)
}

/// `23:59:59.999` or `23:59`, as `LocalTime.parse` reads it.
pub fn iso_time(text: &str) -> Option<NaiveTime> {
    let [hour, minute, second, nanos] = iso_clock(text)?;
    NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)
}

/// `2020-12-31T23:59:59`, as `LocalDateTime.parse` reads it. The day must exist.
pub fn iso_timestamp(text: &str) -> Option<NaiveDateTime> {
    let (date, time) = text.split_once(['T', 't'])?;
    Some(iso_date(date)?.and_time(iso_time(time)?))
}

/// `23:59:59.999`. Midnight may be `24:00:00`.
pub fn sql_time(text: &str) -> Option<NaiveTime> {
    Some(at_clock(NaiveDate::default(), sql_clock(text)?)?.time())
}

/// Flink builds the parsers of all other timestamps itself, so they have Java's resolver style
/// `SMART`: 31 April is 30 April, and `24:00:00` starts the next day.
pub fn smart_timestamp(text: &str, separator: char) -> Option<NaiveDateTime> {
    let ((year, month, day), rest) = split_date(text)?;
    let time = rest.strip_prefix(separator)?;
    let clock = if separator == 'T' { iso_clock(time) } else { sql_clock(time) };
    at_clock(clamped_date(year, month, day)?, clock?)
}

/// `2020-1-2`, as `java.sql.Date.valueOf` reads it. A day up to 31 runs on into the next month.
pub fn jdbc_date(text: &str) -> Option<NaiveDate> {
    let (year, rest) = text.split_once('-').filter(|(year, _)| year.len() == 4)?;
    let (month, day) = rest.split_once('-').filter(|(m, d)| m.len() <= 2 && d.len() <= 2)?;
    let (year, month): (u32, u32) = (year.parse().ok()?, month.parse().ok()?);
    let day: u32 = day.parse().ok().filter(|day| (1..=31).contains(day))?;
    // Its calendar is Julian until 4 October 1582, which 15 October follows, and has no year 0.
    let year_of_era = year.max(1) as i32;
    let (month, day) = match (year, month, day) {
        (..1582, 2, 29) if year.is_multiple_of(4) => {
            return NaiveDate::from_ymd_opt(year_of_era, 2, 29);
        }
        (..1582, 2, 30..) if year.is_multiple_of(4) => (3, day - 29),
        (1582, 10, 5..15) => (10, day + 10),
        _ => (month, day),
    };
    NaiveDate::from_ymd_opt(year_of_era, month, 1)?.checked_add_days(Days::new((day - 1).into()))
}

/// Fails for a year that Flink reads and the functions above do not, so that it never becomes NULL.
pub fn check_year(text: &str) -> Result<()> {
    match split_year(text) {
        Some((year, _)) if year.abs() > MAX_YEAR => {
            Err(Error::unsupported(format!("the year {year}"))
                .with_note(format!("years run from -{MAX_YEAR} to {MAX_YEAR}")))
        }
        _ => Ok(()),
    }
}

/// A year has four digits. With more it needs a sign, and only then may that be `+`.
fn split_year(text: &str) -> Option<(i32, &str)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (digits, rest) = unsigned.split_once('-')?;
    let year = number(digits).filter(|year| *year <= 999_999_999)? as i32;
    match (text.as_bytes()[0], digits.len()) {
        (b'+', 5..=10) | (b'0'..=b'9', 4) => Some((year, rest)),
        (b'-', 4..=10) if year > 0 => Some((-year, rest)),
        _ => None,
    }
}

/// The year, month and day at the start, and what follows them.
fn split_date(text: &str) -> Option<((i32, u32, u32), &str)> {
    let (year, rest) = split_year(text).filter(|(year, _)| year.abs() <= MAX_YEAR)?;
    let (month, rest) = two_digits(rest)?;
    let (day, rest) = two_digits(rest.strip_prefix('-')?)?;
    Some(((year, month, day), rest))
}

fn iso_clock(text: &str) -> Option<Clock> {
    let (hour, rest) = two_digits(text)?;
    let (minute, rest) = two_digits(rest.strip_prefix(':')?)?;
    let (second, rest) =
        if rest.is_empty() { (0, "") } else { two_digits(rest.strip_prefix(':')?)? };
    let nanos = if rest.is_empty() { 0 } else { fraction(rest.strip_prefix('.')?)? };
    Some([hour, minute, second, nanos])
}

fn sql_clock(text: &str) -> Option<Clock> {
    iso_clock(text).filter(|_| text.len() > "00:00".len())
}

fn two_digits(text: &str) -> Option<(u32, &str)> {
    let (digits, rest) = text.split_at_checked(2)?;
    Some((number(digits)?, rest))
}

fn number(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}
