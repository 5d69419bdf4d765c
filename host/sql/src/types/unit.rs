//! The units of time that intervals and functions name.

use std::fmt;

use super::Kind;

pub const MILLIS_PER_DAY: i64 = 86_400_000;

/// The variants are spelt as in SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Millennium,
    Century,
    Decade,
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
    Second,
    Millisecond,
    Microsecond,
    Nanosecond,
    Dow,
    Doy,
    Epoch,
    IsoDow,
    IsoYear,
}

impl Unit {
    pub const ALL: &[Self] = {
        use Unit::*;
        &[
            Millennium,
            Century,
            Decade,
            Year,
            Quarter,
            Month,
            Week,
            Day,
            Hour,
            Minute,
            Second,
            Millisecond,
            Microsecond,
            Nanosecond,
            Dow,
            Doy,
            Epoch,
            IsoDow,
            IsoYear,
        ]
    };

    /// In any letter case, also in the plural, and with JDBC's prefix.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_uppercase();
        let singular = match name.strip_prefix("SQL_TSI_").unwrap_or(&name) {
            "DAYOFWEEK" => "DOW",
            "DAYOFYEAR" => "DOY",
            name => name.strip_suffix('S').unwrap_or(name),
        };
        Self::ALL.iter().copied().find(|unit| unit.to_string() == singular)
    }

    /// One of this unit as an interval, if an interval can hold it.
    pub fn as_interval(self) -> Option<(i64, Kind)> {
        Some(match self {
            Self::Millennium => (12_000, Kind::MonthInterval),
            Self::Century => (1200, Kind::MonthInterval),
            Self::Decade => (120, Kind::MonthInterval),
            Self::Year => (12, Kind::MonthInterval),
            Self::Quarter => (3, Kind::MonthInterval),
            Self::Month => (1, Kind::MonthInterval),
            Self::Week => (7 * MILLIS_PER_DAY, Kind::MilliInterval),
            Self::Day => (MILLIS_PER_DAY, Kind::MilliInterval),
            Self::Hour => (3_600_000, Kind::MilliInterval),
            Self::Minute => (60_000, Kind::MilliInterval),
            Self::Second => (1000, Kind::MilliInterval),
            Self::Millisecond => (1, Kind::MilliInterval),
            _ => return None,
        })
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}
