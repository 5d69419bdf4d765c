//! The text forms of dates and times.

use std::fmt::Write;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};

use super::text::trimmed;
use super::unit::MILLIS_PER_DAY;

const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// Drops the digits of a second's fraction beyond `digits`.
pub fn truncated<T: Timelike>(value: T, digits: u8) -> T {
    let nanos = value.nanosecond();
    value.with_nanosecond(nanos - nanos % 10_u32.pow(9 - u32::from(digits))).unwrap_or(value)
}

/// As Flink drops digits of a timestamp: of the milliseconds since 1970, so an earlier one goes up.
pub fn truncated_toward_epoch(timestamp: NaiveDateTime, digits: u8) -> NaiveDateTime {
    let lower = truncated(timestamp, digits);
    let goes_up = timestamp.year() < 1970 && truncated(timestamp, digits.max(3)) != lower;
    if goes_up { lower + TimeDelta::milliseconds(10_i64.pow(3 - u32::from(digits))) } else { lower }
}

/// As Flink takes a timestamp's date: before 1970, any time after midnight is of the next day.
pub fn date_toward_epoch(timestamp: NaiveDateTime) -> NaiveDate {
    date_from_days((timestamp.and_utc().timestamp_millis() / MILLIS_PER_DAY) as i32)
}

/// The nanoseconds since 1970.
pub fn nanos_of(timestamp: NaiveDateTime) -> i128 {
    let instant = timestamp.and_utc();
    i128::from(instant.timestamp()) * NANOS_PER_SECOND + i128::from(instant.nanosecond())
}

/// The inverse of [`nanos_of`].
pub fn timestamp_from_nanos(nanos: i128) -> Option<NaiveDateTime> {
    let seconds = nanos.div_euclid(NANOS_PER_SECOND).try_into().ok()?;
    Some(DateTime::from_timestamp(seconds, nanos.rem_euclid(NANOS_PER_SECOND) as u32)?.naive_utc())
}

pub fn write_date(date: NaiveDate, out: &mut String) {
    match date.year() {
        year @ 0..=9999 => _ = write!(out, "{year:04}"),
        year => _ = write!(out, "{year:+05}"),
    }
    _ = write!(out, "-{:02}-{:02}", date.month(), date.day());
}

/// Writes the fraction without trailing zeros, but with at least `min_digits`.
pub fn write_time(time: NaiveTime, min_digits: u8, out: &mut String) {
    _ = write!(out, "{:02}:{:02}:{:02}", time.hour(), time.minute(), time.second());
    if min_digits > 0 || time.nanosecond() > 0 {
        let fraction = format!(".{:09}", time.nanosecond());
        *out += &fraction[..fraction.trim_end_matches('0').len().max(usize::from(min_digits) + 1)];
    }
}

pub fn write_timestamp(
    timestamp: NaiveDateTime,
    separator: char,
    min_digits: u8,
    out: &mut String,
) {
    write_date(timestamp.date(), out);
    out.push(separator);
    write_time(timestamp.time(), min_digits, out);
}

fn number(text: &str, max_digits: usize) -> Option<u32> {
    let valid = text.len() <= max_digits && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| valid)
}

/// The nanoseconds that the digits after a decimal point stand for.
pub fn fraction(digits: &str) -> Option<u32> {
    if digits.is_empty() {
        Some(0)
    } else {
        Some(number(digits, 9)? * 10_u32.pow(9 - digits.len() as u32))
    }
}

/// Reads `2020-01-02`, and as `CAST` does also `2020-1-2`, `2020` and a time that follows.
pub fn parse_date(text: &str) -> Option<NaiveDate> {
    let date = text.split(' ').next().filter(|date| !date.is_empty()).unwrap_or(text);
    let mut parts = date.splitn(3, '-').map(|part| number(trimmed(part), 9));
    let year = parts.next()?.filter(|&year| year <= 9999)?;
    let mut next = || parts.next().unwrap_or(Some(1));
    NaiveDate::from_ymd_opt(year as i32, next()?, next()?)
}

/// Reads `03:04:05.678`, and also `3:4` and `3`.
pub fn parse_time(text: &str) -> Option<NaiveTime> {
    let (clock, digits) = text.split_once('.').unwrap_or((text, ""));
    let mut parts = clock.splitn(3, ':');
    let mut next = || parts.next().map_or(Some(0), |part| number(part, 2));
    NaiveTime::from_hms_nano_opt(next()?, next()?, next()?, fraction(digits)?)
}

/// Reads a time as `CAST` does, which rounds to milliseconds and adds an offset such as `+01:00`.
pub fn parse_time_with_offset(text: &str) -> Option<NaiveTime> {
    let since_midnight = |text| Some(parse_time(trimmed(text))? - NaiveTime::MIN);
    let (time, offset) = text.split_once(['+', '-']).unwrap_or((text, "0"));
    let offset = since_midnight(offset)? * if text.contains('-') { -1 } else { 1 };
    let total = since_midnight(time)? + offset + TimeDelta::microseconds(500);
    let (time, excess) = NaiveTime::MIN.overflowing_add_signed(total);
    (excess == 0).then(|| truncated(time, 3))
}

/// A day up to 31 that its month lacks becomes the month's last.
pub fn clamped_date(year: i32, month: u32, day: u32) -> Option<NaiveDate> {
    let first = NaiveDate::from_ymd_opt(year, month, 1).filter(|_| day <= 31)?;
    first.with_day(day.min(first.num_days_in_month().into()))
}

/// Takes hours, minutes, seconds and nanoseconds. 24:00:00 is the start of the next day.
pub fn at_clock(date: NaiveDate, clock: [u32; 4]) -> Option<NaiveDateTime> {
    match clock {
        [24, 0, 0, 0] => Some(date.succ_opt()?.into()),
        [hour, minute, second, nanos] => date.and_hms_nano_opt(hour, minute, second, nanos),
    }
}

fn three_parts(text: &str, separator: char) -> Option<[&str; 3]> {
    let mut parts = text.splitn(3, separator);
    Some([parts.next()?, parts.next()?, parts.next()?])
}

/// The numbers of `2020-1-2`, whose year has four digits.
fn date_numbers(text: &str) -> Option<(i32, u32, u32)> {
    let [year, month, day] = three_parts(text, '-').filter(|[year, ..]| year.len() == 4)?;
    Some((number(year, 4)? as i32, number(month, 2)?, number(day, 2)?))
}

/// Reads a timestamp as `CAST` does: the time or any of its numbers may be missing.
pub fn parse_timestamp(text: &str) -> Option<NaiveDateTime> {
    let (date, time) = text.split_once(' ').unwrap_or((text, "::"));
    let (year, month, day) = date_numbers(date).filter(|&(year, ..)| year > 0)?;
    let (clock, digits) = time.split_once('.').unwrap_or((time, ""));
    let [hour, minute, second] = three_parts(clock, ':')?
        .map(|part| if part.is_empty() { Some(0) } else { number(part, 2) });
    at_clock(clamped_date(year, month, day)?, [hour?, minute?, second?, fraction(digits)?])
}

/// Reads a timestamp as `java.sql` does: a day up to 31, or any hour, runs on into the next.
pub fn parse_jdbc_timestamp(text: &str) -> Option<NaiveDateTime> {
    let (date, time) = trimmed(text).split_once(' ').unwrap_or((trimmed(text), "0:0:0"));
    let (year, month, day) = date_numbers(date).filter(|(.., day)| (1..=31).contains(day))?;
    let (clock, digits) = time.split_once('.').unwrap_or((time, "0"));
    let [hour, minute, second] =
        three_parts(clock, ':')?.map(|n| n.parse::<i32>().ok().map(i64::from));
    let seconds = ((i64::from(day - 1) * 24 + hour?) * 60 + minute?) * 60 + second?;
    let nanos = fraction(digits).filter(|_| !digits.is_empty())?;
    let first = NaiveDateTime::from(NaiveDate::from_ymd_opt(year, month, 1)?);
    first.checked_add_signed(TimeDelta::new(seconds, nanos)?)
}

pub fn date_from_days(days: i32) -> NaiveDate {
    DateTime::UNIX_EPOCH.date_naive() + TimeDelta::days(days.into())
}

pub fn days_of(date: NaiveDate) -> i32 {
    (date - DateTime::UNIX_EPOCH.date_naive()).num_days() as i32
}
