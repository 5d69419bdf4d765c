//! Java's two calendars. `java.time` is Gregorian for all years, and the classes that are older
//! than it are Julian before 15 October 1582.

use chrono::{Datelike, NaiveDate, TimeDelta};

const FIRST_GREGORIAN_DAY: Option<NaiveDate> = NaiveDate::from_ymd_opt(1582, 10, 15);
/// The Julian 1 January of the year 0.
const JULIAN_ORIGIN: Option<NaiveDate> = NaiveDate::from_ymd_opt(-1, 12, 30);
const DAYS_IN_FOUR_JULIAN_YEARS: i64 = 4 * 365 + 1;

/// A day as a calendar names it.
#[derive(Clone, Copy)]
pub struct Day {
    /// 0 is 1 BC.
    pub year: i32,
    pub month: u32,
    pub of_month: u32,
    pub of_year: u32,
    pub is_in_leap_year: bool,
}

impl Day {
    pub fn gregorian(date: NaiveDate) -> Self {
        Self {
            year: date.year(),
            month: date.month(),
            of_month: date.day(),
            of_year: date.ordinal(),
            is_in_leap_year: date.leap_year(),
        }
    }

    pub fn historical(date: NaiveDate) -> Self {
        let julian = || {
            let days = (date - JULIAN_ORIGIN?).num_days();
            let cycles = days.div_euclid(DAYS_IN_FOUR_JULIAN_YEARS) as i32;
            // The Gregorian years 0 to 3 are like any four Julian ones.
            let like = NaiveDate::from_yo_opt(0, 1)?
                + TimeDelta::days(days.rem_euclid(DAYS_IN_FOUR_JULIAN_YEARS));
            Some(Self { year: 4 * cycles + like.year(), ..Self::gregorian(like) })
        };
        (Some(date) < FIRST_GREGORIAN_DAY).then(julian).flatten().unwrap_or(Self::gregorian(date))
    }
}

/// The inverse of [`Day::historical`]. A month or a day out of its range runs on into the next.
pub fn historical_date(year: i64, month: i64, day: i64) -> Option<NaiveDate> {
    let (year, month) = (year + (month - 1).div_euclid(12), (month - 1).rem_euclid(12) + 1);
    let first_of_month =
        |year: i64| NaiveDate::from_ymd_opt(year.try_into().ok()?, month as u32, 1);
    let later = |date: NaiveDate, days| date.checked_add_signed(TimeDelta::try_days(days)?);

    let gregorian = later(first_of_month(year)?, day - 1)?;
    if Some(gregorian) >= FIRST_GREGORIAN_DAY {
        return Some(gregorian);
    }
    let within_cycle = first_of_month(year.rem_euclid(4))? - NaiveDate::from_yo_opt(0, 1)?;
    let cycles = year.div_euclid(4) * DAYS_IN_FOUR_JULIAN_YEARS;
    later(JULIAN_ORIGIN?, cycles + within_cycle.num_days() + day - 1)
}
