//! The names of time zones. Java's two classes for zones each read their own.

use std::fmt;

use chrono_tz::TZ_VARIANTS;

use super::Zone;
use crate::diagnostics::{Error, Result, abbreviated, near_matches};

/// Names in the time zone database that `java.time` leaves out.
const UNKNOWN_TO_JAVA: [&str; 4] = ["EST", "HST", "MST", "ROC"];

/// The abbreviations that only `java.util.TimeZone` knows.
const ABBREVIATIONS: &[(&str, &str)] = &[
    ("ACT", "Australia/Darwin"),
    ("AET", "Australia/Sydney"),
    ("AGT", "America/Argentina/Buenos_Aires"),
    ("ART", "Africa/Cairo"),
    ("AST", "America/Anchorage"),
    ("BET", "America/Sao_Paulo"),
    ("BST", "Asia/Dhaka"),
    ("CAT", "Africa/Harare"),
    ("CNT", "America/St_Johns"),
    ("CST", "America/Chicago"),
    ("CTT", "Asia/Shanghai"),
    ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"),
    ("EST", "GMT-5"),
    ("HST", "GMT-10"),
    ("IET", "America/Indiana/Indianapolis"),
    ("IST", "Asia/Kolkata"),
    ("JST", "Asia/Tokyo"),
    ("MIT", "Pacific/Apia"),
    ("MST", "GMT-7"),
    ("NET", "Asia/Yerevan"),
    ("NST", "Pacific/Auckland"),
    ("PLT", "Asia/Karachi"),
    ("PNT", "America/Phoenix"),
    ("PRT", "America/Puerto_Rico"),
    ("PST", "America/Los_Angeles"),
    ("SST", "Pacific/Guadalcanal"),
    ("VST", "Asia/Ho_Chi_Minh"),
];

impl Zone {
    /// A value of `table.local-time-zone`, which must mean the same to both of Java's classes.
    pub fn of_session(name: &str) -> Result<Self> {
        let utc = ["UTC", "Etc/UTC", "GMT", "GMT+00:00", "default"];
        if utc.iter().any(|utc| utc.eq_ignore_ascii_case(name)) {
            return Ok(Self::UTC);
        }
        (Self::named(name).filter(|&zone| Self::of_zone_id(name) == Some(zone)))
            .ok_or_else(|| Self::unknown(name))
    }

    pub fn unknown(name: &str) -> Error {
        let name = abbreviated(name);
        let regions = TZ_VARIANTS.iter().map(|tz| tz.name()).filter(|name| name.contains('/'));
        let near = near_matches(&name, regions);
        let region = near.first().unwrap_or(&"America/Los_Angeles");
        Error::new(format!("'{name}' is not a valid time zone")).with_help(format!(
            "write a region such as '{region}', an offset such as 'GMT-08:00', or 'UTC'"
        ))
    }

    /// As `java.time.ZoneId`: a region, or an offset such as `+08:00`, `UTC+8` or `Z`.
    pub fn of_zone_id(name: &str) -> Option<Self> {
        const MAX_OFFSET: i32 = 18 * 3600;
        let offset = ["GMT", "UTC", "UT"].iter().find_map(|prefix| name.strip_prefix(prefix));
        match offset.unwrap_or(name) {
            _ if UNKNOWN_TO_JAVA.contains(&name) => None,
            _ if name == "Z" || offset == Some("") => Some(Self::UTC),
            offset if offset.starts_with(['+', '-']) => {
                // An hour of one digit cannot have minutes.
                let is_padded =
                    matches!(offset.bytes().filter(u8::is_ascii_digit).count(), 1 | 2 | 4);
                seconds(offset).filter(|s| is_padded && s.abs() <= MAX_OFFSET).map(Self::Fixed)
            }
            _ => name.parse().ok().map(Self::Region),
        }
    }

    /// As `java.util.TimeZone`, for which any unknown name is UTC.
    pub fn of_time_zone_id(name: &str) -> Self {
        let spelt_out = ABBREVIATIONS.iter().find(|(short, _)| *short == name);
        Self::named(spelt_out.map_or(name, |(_, long)| long)).unwrap_or_default()
    }

    /// A region, or an offset such as `GMT+8` or `GMT+08:00`.
    pub fn named(name: &str) -> Option<Self> {
        match name.strip_prefix("GMT").and_then(seconds) {
            Some(offset) => Some(Self::Fixed(offset)),
            None => name.parse().ok().map(Self::Region),
        }
    }
}

/// Of `+8`, `+0800` or `+08:00`.
fn seconds(offset: &str) -> Option<i32> {
    let unsigned = offset.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match unsigned.split_once(':') {
        Some(parts) => parts,
        None if unsigned.len() > 2 => unsigned.split_at_checked(unsigned.len() - 2)?,
        None => (unsigned, "00"),
    };
    let number = |digits: &str, limit| {
        let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<i32>().ok().filter(|number| is_plain && *number < limit)
    };
    let size = number(hours, 24)? * 3600 + number(minutes, 60)? * 60;
    (minutes.len() == 2).then_some(if offset.starts_with('-') { -size } else { size })
}

/// A name that [`Zone::named`] reads.
impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Fixed(seconds) => {
                let (sign, minutes) = (if seconds < 0 { '-' } else { '+' }, seconds.abs() / 60);
                write!(f, "GMT{sign}{:02}:{:02}", minutes / 60, minutes % 60)
            }
            Self::Region(tz) => f.write_str(tz.name()),
        }
    }
}
