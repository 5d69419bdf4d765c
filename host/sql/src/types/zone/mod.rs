//! Time zones, with Java's rules.

mod names;

use chrono::{Datelike, FixedOffset, NaiveDate, NaiveDateTime, Offset, TimeDelta, TimeZone};
use chrono_tz::Tz;

/// The last year for which `chrono_tz` knows the changes of the clocks.
const LAST_LISTED_YEAR: i32 = 2099;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zone {
    /// Seconds east of UTC.
    Fixed(i32),
    Region(Tz),
}

impl Default for Zone {
    fn default() -> Self {
        Self::UTC
    }
}

impl Zone {
    pub const UTC: Self = Self::Fixed(0);

    /// How far the clocks are ahead of UTC at an instant.
    pub fn offset_at(self, utc: NaiveDateTime) -> TimeDelta {
        match self {
            Self::Fixed(seconds) => TimeDelta::seconds(seconds.into()),
            Self::Region(tz) => span(tz.offset_from_utc_datetime(&in_listed_year(utc)).fix()),
        }
    }

    pub fn to_local(self, utc: NaiveDateTime) -> NaiveDateTime {
        shifted(utc, self.offset_at(utc))
    }

    /// As `java.time`: a time that the clocks skip or repeat has the offset from before the change.
    pub fn to_utc(self, local: NaiveDateTime) -> NaiveDateTime {
        shifted(local, -self.offsets_of(local).0)
    }

    /// As `java.util.Calendar`, for which a time that the clocks repeat is the later one.
    pub fn last_offset_of(self, local: NaiveDateTime) -> TimeDelta {
        self.offsets_of(local).1
    }

    /// As `java.util.TimeZone`, for which a region has today's standard time before 1900.
    pub fn without_early_history(self, at: NaiveDateTime) -> Self {
        if at.year() >= 1900 {
            return self;
        }
        let midyears = [1, 7].map(|month| NaiveDate::from_ymd_opt(LAST_LISTED_YEAR, month, 1));
        let standard = midyears.into_iter().flatten().map(|day| self.offset_at(day.into())).min();
        standard.map_or(self, |offset| Self::Fixed(offset.num_seconds() as i32))
    }

    /// The offsets of the first and the last time that the clocks show `local`.
    fn offsets_of(self, local: NaiveDateTime) -> (TimeDelta, TimeDelta) {
        if let Self::Region(tz) = self
            && let offsets = tz.offset_from_local_datetime(&in_listed_year(local))
            && let (Some(first), Some(last)) = (offsets.earliest(), offsets.latest())
        {
            return (span(first.fix()), span(last.fix()));
        }
        let before = self.offset_at(shifted(local, TimeDelta::days(-1)));
        (before, before)
    }
}

fn span(offset: FixedOffset) -> TimeDelta {
    TimeDelta::seconds(offset.local_minus_utc().into())
}

fn shifted(timestamp: NaiveDateTime, by: TimeDelta) -> NaiveDateTime {
    timestamp.checked_add_signed(by).unwrap_or(timestamp)
}

/// Java follows a region's rules for ever, so a later year is like a listed one with its calendar.
fn in_listed_year(timestamp: NaiveDateTime) -> NaiveDateTime {
    if timestamp.year() <= LAST_LISTED_YEAR {
        return timestamp;
    }
    let calendar = |year| NaiveDate::from_yo_opt(year, 1).map(|d| (d.weekday(), d.leap_year()));
    // Every calendar occurs within 28 years.
    (LAST_LISTED_YEAR - 28..=LAST_LISTED_YEAR)
        .rfind(|&year| calendar(year) == calendar(timestamp.year()))
        .and_then(|year| timestamp.with_year(year))
        .unwrap_or(timestamp)
}
