//! Intervals: their literals and text forms, and what adding one does.

use std::fmt;

use chrono::{Months, NaiveDateTime, TimeDelta};

use super::Kind;
use super::literal::Literal;
use super::unit::{MILLIS_PER_DAY, Unit};
use crate::diagnostics::{Error, Result, abbreviated};
use crate::types::Value;

/// A field of a literal after the first.
struct LaterField {
    follows: Unit,
    separator: char,
    unit: Unit,
    /// How many of it make one of the field before.
    limit: i64,
}

const LATER_FIELDS: [LaterField; 4] = [
    LaterField { follows: Unit::Year, separator: '-', unit: Unit::Month, limit: 12 },
    LaterField { follows: Unit::Day, separator: ' ', unit: Unit::Hour, limit: 24 },
    LaterField { follows: Unit::Hour, separator: ':', unit: Unit::Minute, limit: 60 },
    LaterField { follows: Unit::Minute, separator: ':', unit: Unit::Second, limit: 60 },
];

/// What follows the text of a literal, such as `DAY(3) TO MINUTE`.
pub struct Qualifier {
    pub first: Unit,
    pub last: Unit,
    /// Of the first field.
    pub digits: u64,
    pub fraction_digits: u64,
}

impl Qualifier {
    /// `INTERVAL 'text' …`
    pub fn literal(&self, text: &str) -> Result<Literal> {
        let (later, (size, kind)) = (self.later_fields().zip(self.last.as_interval()))
            .ok_or_else(|| Error::new(format!("there is no INTERVAL {self}")))?;
        let invalid = || Error::new(format!("'{}' is not an INTERVAL {self}", abbreviated(text)));
        let malformed = || {
            let rest: String = later.iter().map(|field| format!("{}02", field.separator)).collect();
            invalid().with_help(format!("write INTERVAL '1{rest}' {self}"))
        };

        let unsigned = text.trim().strip_prefix(['-', '+']).unwrap_or(text.trim());
        let (whole, fraction) = (unsigned.split_once('.').filter(|_| self.last == Unit::Second))
            .unwrap_or((unsigned, ""));
        let (first, mut rest) = split_number(whole).ok_or_else(malformed)?;
        let digits = u64::from(first.checked_ilog10().unwrap_or(0)) + 1;
        if digits > self.digits {
            return Err(invalid()
                .with_note(format!("{} has a precision of {} digits", self.first, self.digits))
                .with_help(format!("write {}({digits}), or use a larger unit", self.first)));
        }
        let mut count = first;
        for field in &later {
            let number;
            (number, rest) =
                rest.strip_prefix(field.separator).and_then(split_number).ok_or_else(malformed)?;
            if number >= field.limit {
                let note = format!("its {} must be less than {}", field.unit, field.limit);
                return Err(invalid().with_note(note));
            }
            count = count * field.limit + number;
        }
        if !rest.is_empty() || fraction.len() as u64 > self.fraction_digits {
            return Err(malformed());
        }
        let millis = match split_number(&format!("{fraction:0<9}")) {
            Some((nanos, "")) => nanos / 1_000_000,
            _ => return Err(malformed()),
        };
        if kind == Kind::MonthInterval && i32::try_from(count * size).is_err() {
            return Err(invalid().with_note("its number of months must fit an INT"));
        }
        let sign = if text.trim().starts_with('-') { -1 } else { 1 };
        Ok((Value::Int(sign * (count * size + millis)), kind))
    }

    /// None if the last unit cannot follow the first.
    fn later_fields(&self) -> Option<Vec<&'static LaterField>> {
        let (mut fields, mut unit) = (Vec::new(), self.first);
        while unit != self.last {
            let field = LATER_FIELDS.iter().find(|field| field.follows == unit)?;
            fields.push(field);
            unit = field.unit;
        }
        Some(fields)
    }
}

impl fmt::Display for Qualifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.first.fmt(f)?;
        if self.first == self.last { Ok(()) } else { write!(f, " TO {}", self.last) }
    }
}

/// The leading digits, which must fit an `INT`, and what follows them.
fn split_number(text: &str) -> Option<(i64, &str)> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    Some((digits.parse::<i32>().ok()?.into(), rest))
}

/// `+1-02` for months, and `+1 02:03:04.005` for milliseconds.
pub fn to_text(interval: i64, kind: &Kind) -> String {
    let (sign, size) = (if interval < 0 { '-' } else { '+' }, interval.unsigned_abs());
    if *kind == Kind::MonthInterval {
        return format!("{sign}{}-{:02}", size / 12, size % 12);
    }
    let (days, seconds) = (size / MILLIS_PER_DAY as u64, size / 1000);
    let (hours, minutes) = (seconds / 3600 % 24, seconds / 60 % 60);
    format!("{sign}{days} {hours:02}:{minutes:02}:{:02}.{:03}", seconds % 60, size % 1000)
}

/// A day that the month lacks becomes its last. None beyond the years that can be held.
pub fn add_months(timestamp: NaiveDateTime, months: i64) -> Option<NaiveDateTime> {
    let size = Months::new(months.unsigned_abs().try_into().ok()?);
    if months < 0 { timestamp.checked_sub_months(size) } else { timestamp.checked_add_months(size) }
}

pub fn moved(timestamp: NaiveDateTime, interval: i64, kind: &Kind) -> Option<NaiveDateTime> {
    match kind {
        Kind::MonthInterval => add_months(timestamp, interval),
        _ => timestamp.checked_add_signed(TimeDelta::try_milliseconds(interval)?),
    }
}

/// A date moves by whole days only, and a time of day wraps around midnight.
pub fn add(point: &Value<'_>, interval: i64, kind: &Kind) -> Option<Value<'static>> {
    let less_than_a_day = if *kind == Kind::MonthInterval { 0 } else { interval % MILLIS_PER_DAY };
    Some(match *point {
        Value::Date(date) => {
            Value::Date(moved(date.into(), interval - less_than_a_day, kind)?.date())
        }
        Value::Time(time) => Value::Time(time + TimeDelta::milliseconds(less_than_a_day)),
        Value::Timestamp(timestamp) => Value::Timestamp(moved(timestamp, interval, kind)?),
        _ => Value::Null,
    })
}
