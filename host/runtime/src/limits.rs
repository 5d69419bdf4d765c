//! What a function may use, and the settings that change it.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use bytesize::{ByteSize, GIB, KIB, MB, MIB};

use crate::{LoadError, SettingError, units};

/// Something of which a function may use only so much.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resource {
    Time,
    Memory,
    Stack,
    Output,
    LogRate,
    FailureTime,
    ArtifactSize,
    TypeNesting,
    KeyState,
    RequestTime,
    RequestSize,
}

#[derive(Clone, Copy)]
enum Unit {
    Milliseconds,
    Bytes,
    Count(&'static str),
}

struct Definition {
    resource: Resource,
    setting: &'static str,
    word: &'static str,
    unit: Unit,
    default: Option<u64>,
    allowed: RangeInclusive<u64>,
}

const DAY_IN_MILLISECONDS: u64 = 86_400_000;

/// In the order of [`Resource`].
static DEFINITIONS: [Definition; 11] = [
    Definition {
        resource: Resource::Time,
        setting: "udfkit.limit.time",
        word: "time",
        unit: Unit::Milliseconds,
        default: Some(10_000),
        allowed: 1..=DAY_IN_MILLISECONDS,
    },
    Definition {
        resource: Resource::Memory,
        setting: "udfkit.limit.memory",
        word: "memory",
        unit: Unit::Bytes,
        default: Some(256 * MIB),
        allowed: MIB..=4 * GIB,
    },
    Definition {
        resource: Resource::Stack,
        setting: "udfkit.limit.stack",
        word: "stack",
        unit: Unit::Bytes,
        default: Some(512 * KIB),
        allowed: 16 * KIB..=GIB,
    },
    Definition {
        resource: Resource::Output,
        setting: "udfkit.limit.output",
        word: "output size",
        unit: Unit::Bytes,
        default: Some(64 * MIB),
        allowed: KIB..=GIB,
    },
    Definition {
        resource: Resource::LogRate,
        setting: "udfkit.limit.log-rate",
        word: "log rate",
        unit: Unit::Count("records a second"),
        default: Some(20),
        allowed: 0..=1_000_000_000,
    },
    Definition {
        resource: Resource::FailureTime,
        setting: "udfkit.limit.failure-time",
        word: "failure time",
        unit: Unit::Milliseconds,
        default: None,
        allowed: 1..=365 * DAY_IN_MILLISECONDS,
    },
    Definition {
        resource: Resource::ArtifactSize,
        setting: "udfkit.limit.artifact-size",
        word: "size",
        unit: Unit::Bytes,
        default: Some(100 * MB),
        allowed: KIB..=4 * GIB,
    },
    Definition {
        resource: Resource::TypeNesting,
        setting: "udfkit.limit.type-nesting",
        word: "type nesting",
        unit: Unit::Count("levels"),
        default: Some(32),
        // A level of ROW takes three of the 128 levels that serde_json reads.
        allowed: 1..=40,
    },
    Definition {
        resource: Resource::KeyState,
        setting: "udfkit.limit.key-state",
        word: "state",
        unit: Unit::Bytes,
        default: Some(8 * MIB),
        allowed: KIB..=GIB,
    },
    Definition {
        resource: Resource::RequestTime,
        setting: "udfkit.limit.request-time",
        word: "request time",
        unit: Unit::Milliseconds,
        default: Some(5_000),
        allowed: 1..=DAY_IN_MILLISECONDS,
    },
    Definition {
        resource: Resource::RequestSize,
        setting: "udfkit.limit.request-size",
        word: "request size",
        unit: Unit::Bytes,
        default: Some(4 * MIB),
        allowed: KIB..=GIB,
    },
];

/// How much time, memory and so on a function may use. docs/containment.md gives the defaults.
#[derive(Clone, Debug, Default)]
pub struct Limits([Option<u64>; DEFINITIONS.len()]);

impl Limits {
    /// The keys that [`set`](Self::set) takes.
    pub fn settings() -> impl Iterator<Item = &'static str> {
        DEFINITIONS.iter().map(|definition| definition.setting)
    }

    /// Changes a limit as `SET 'udfkit.limit.time' = '1 min'` does.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError> {
        let Some(Definition { resource, unit, allowed, .. }) =
            DEFINITIONS.iter().find(|definition| definition.setting == key)
        else {
            return Err(SettingError(format!("there is no limit '{key}'")));
        };
        let (amount, kind) = match unit {
            Unit::Milliseconds => (
                units::parse_duration(value).and_then(|time| time.as_millis().try_into().ok()),
                "a time",
            ),
            Unit::Bytes => (units::parse_size(value), "a size"),
            Unit::Count(_) => (value.trim().parse().ok(), "a number"),
        };
        let amount = amount.filter(|amount| allowed.contains(amount)).ok_or_else(|| {
            let show = |&end: &u64| {
                if let Unit::Count(_) = unit { end.to_string() } else { unit.show(end) }
            };
            let (lowest, highest) = (show(allowed.start()), show(allowed.end()));
            SettingError(format!(
                "'{key}' must be {kind} from {lowest} to {highest}, and is '{value}'"
            ))
        })?;
        self.0[*resource as usize] = Some(amount);
        Ok(())
    }

    /// Refuses an artifact of this many bytes if it is too large, so that it need not be read.
    pub fn check_artifact_size(&self, bytes: u64) -> Result<(), LoadError> {
        let limit = self.of(Resource::ArtifactSize);
        if bytes > limit.amount {
            return Err(LoadError::OverLimit(format!("it is over {limit}")));
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn of(&self, resource: Resource) -> Limit {
        let amount = self.0[resource as usize].or(DEFINITIONS[resource as usize].default);
        // Failure time has no default of its own. It leaves room for a few calls that time out.
        let amount = amount.unwrap_or_else(|| (6 * self.of(Resource::Time).amount).max(10_000));
        Limit { resource, amount }
    }
}

/// One limit. It displays as what a message says of it: its name, its value and its setting.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) struct Limit {
    pub resource: Resource,
    pub amount: u64,
}

impl Limit {
    pub fn as_usize(self) -> usize {
        self.amount.try_into().unwrap_or(usize::MAX)
    }

    pub fn as_duration(self) -> Duration {
        Duration::from_millis(self.amount)
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Definition { setting, word, unit, .. } = &DEFINITIONS[self.resource as usize];
        write!(f, "the {word} limit of {} (SET '{setting}' raises it)", unit.show(self.amount))
    }
}

pub(crate) fn show_millis(millis: u64) -> String {
    Unit::Milliseconds.show(millis)
}

impl Unit {
    /// In the largest unit that needs no fraction.
    fn show(self, amount: u64) -> String {
        let units: &[(u64, &str)] = match self {
            Self::Milliseconds => &[(DAY_IN_MILLISECONDS, "d"), (1000, "s"), (1, "ms")],
            Self::Bytes => &[(GIB, "GiB"), (MIB, "MiB"), (MB, "MB"), (KIB, "KiB")],
            Self::Count(things) => &[(1, things)],
        };
        match units.iter().find(|(size, _)| amount.is_multiple_of(*size)) {
            Some((size, name)) => format!("{} {name}", amount / size),
            None => ByteSize(amount).to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_shows_its_word_value_and_setting() {
        let mut limits = Limits::default();
        limits.set("udfkit.limit.time", "2min").unwrap();
        let shown: Vec<_> = DEFINITIONS.iter().map(|d| limits.of(d.resource).to_string()).collect();
        assert_eq!(
            shown,
            [
                "the time limit of 120 s (SET 'udfkit.limit.time' raises it)",
                "the memory limit of 256 MiB (SET 'udfkit.limit.memory' raises it)",
                "the stack limit of 512 KiB (SET 'udfkit.limit.stack' raises it)",
                "the output size limit of 64 MiB (SET 'udfkit.limit.output' raises it)",
                "the log rate limit of 20 records a second (SET 'udfkit.limit.log-rate' raises it)",
                "the failure time limit of 720 s (SET 'udfkit.limit.failure-time' raises it)",
                "the size limit of 100 MB (SET 'udfkit.limit.artifact-size' raises it)",
                "the type nesting limit of 32 levels (SET 'udfkit.limit.type-nesting' raises it)",
                "the state limit of 8 MiB (SET 'udfkit.limit.key-state' raises it)",
                "the request time limit of 5 s (SET 'udfkit.limit.request-time' raises it)",
                "the request size limit of 4 MiB (SET 'udfkit.limit.request-size' raises it)",
            ]
        );
    }
}
