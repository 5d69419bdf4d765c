//! Writes a time by a pattern.

use chrono::{Datelike, NaiveDateTime, TimeDelta, Timelike};

use super::{Class, DatePattern, HALVES_OF_DAY, MONTHS, Part, WEEKDAYS, short};
use crate::types::calendar::Day;
use crate::types::zone::Zone;

struct Moment {
    class: Class,
    local: NaiveDateTime,
    day: Day,
    offset: TimeDelta,
}

impl DatePattern {
    /// An instant, as the clocks of the zone show it.
    pub fn write(&self, utc: NaiveDateTime, zone: Zone) -> String {
        let (zone, day_of): (_, fn(_) -> Day) = match self.class {
            Class::DateTimeFormatter => (zone, Day::gregorian),
            Class::SimpleDateFormat => (zone.without_early_history(utc), Day::historical),
        };
        let local = zone.to_local(utc);
        let moment =
            Moment { class: self.class, local, day: day_of(local.date()), offset: local - utc };
        let mut out = String::new();
        for part in &self.parts {
            match part {
                Part::Text(text) => out += text,
                &Part::Field(letter, count) => out += &moment.field(letter, count),
                Part::Open | Part::Close => {}
            }
        }
        out
    }
}

impl Moment {
    fn field(&self, letter: char, count: usize) -> String {
        let Self { local, day, .. } = self;
        let is_strict = self.class == Class::DateTimeFormatter;
        let (quarter, weekday) = (day.month.div_ceil(3), local.weekday().num_days_from_sunday());
        // A week starts on Sunday, and belongs to the year and the month in which it ends.
        let week_from = |day: u32| (day + 6 - weekday).div_ceil(7);
        let week_ends_next_year = day.of_year + 6 - weekday > 365 + u32::from(day.is_in_leap_year);
        let since_midnight = local.time() - chrono::NaiveTime::MIN;

        let number = match (letter, count) {
            ('G', _) => return self.era(count).into(),
            ('y', _) => {
                return self.year(if day.year > 0 { day.year } else { 1 - day.year }, count);
            }
            ('Y', _) => return self.year(day.year + i32::from(week_ends_next_year), count),
            ('u', _) if is_strict => return self.year(day.year, count),
            ('Q' | 'q', 3) => return format!("Q{quarter}"),
            ('Q' | 'q', 4) => {
                return format!("{} quarter", ["1st", "2nd", "3rd", "4th"][quarter as usize - 1]);
            }
            ('Q' | 'q', 5) => return quarter.to_string(),
            ('M' | 'L', 3..) => return self.name(MONTHS[day.month as usize - 1], count),
            ('E', _) | ('e' | 'c', 3..) => return self.name(WEEKDAYS[weekday as usize], count),
            ('a', _) => return HALVES_OF_DAY[local.hour() as usize / 12].into(),
            ('S', _) if is_strict => return format!("{:09}", local.nanosecond())[..count].into(),
            ('A', _) => return format!("{:0count$}", since_midnight.num_milliseconds()),
            ('N', _) => {
                return format!("{:0count$}", since_midnight.num_nanoseconds().unwrap_or(0));
            }
            ('X', _) if self.offset.is_zero() => return "Z".into(),
            ('X', _) => return self.offset(count),
            ('Z', _) => return self.offset(2),
            ('Q' | 'q', _) => quarter,
            ('M' | 'L', _) => day.month,
            ('w', _) if week_ends_next_year => 1,
            ('w', _) => week_from(day.of_year),
            ('W', _) => week_from(day.of_month),
            ('d', _) => day.of_month,
            ('D', _) => day.of_year,
            ('F', _) if is_strict => (day.of_month - 1) % 7 + 1,
            ('F', _) => day.of_month.div_ceil(7),
            ('e' | 'c', _) => weekday + 1,
            ('u', _) => local.weekday().number_from_monday(),
            ('H', _) => local.hour(),
            ('k', _) => (local.hour() + 23) % 24 + 1,
            ('h', _) => local.hour12().1,
            ('K', _) => local.hour() % 12,
            ('m', _) => local.minute(),
            ('s', _) => local.second(),
            ('S', _) => local.nanosecond() / 1_000_000,
            _ => local.nanosecond(),
        };
        format!("{number:0count$}")
    }

    fn era(&self, count: usize) -> &'static str {
        let [before, after] = match (self.class, count) {
            (Class::DateTimeFormatter, 4) => ["Before Christ", "Anno Domini"],
            (Class::DateTimeFormatter, 5) => ["B", "A"],
            _ => ["BC", "AD"],
        };
        if self.day.year > 0 { after } else { before }
    }

    fn year(&self, year: i32, count: usize) -> String {
        if count == 2 {
            return format!("{:02}", year.abs() % 100);
        }
        let digits = format!("{:0count$}", year.abs());
        let overflows =
            self.class == Class::DateTimeFormatter && (4..digits.len()).contains(&count);
        match year {
            ..0 => format!("-{digits}"),
            _ if overflows => format!("+{digits}"),
            _ => digits,
        }
    }

    fn name(&self, name: &str, count: usize) -> String {
        match (self.class, count) {
            (_, ..=3) => short(name),
            (Class::DateTimeFormatter, 5) => &name[..1],
            _ => name,
        }
        .into()
    }

    /// `+01`, `+0130` or `+01:30`
    fn offset(&self, count: usize) -> String {
        let sign = if self.offset < TimeDelta::zero() { '-' } else { '+' };
        let (hours, minutes) =
            (self.offset.abs().num_hours(), self.offset.abs().num_minutes() % 60);
        match count {
            1 => format!("{sign}{hours:02}"),
            2 => format!("{sign}{hours:02}{minutes:02}"),
            _ => format!("{sign}{hours:02}:{minutes:02}"),
        }
    }
}
