//! The clock and random numbers of a statement. They are its functions' too, so one seed fixes all.

use chrono::{DateTime, NaiveDateTime, Utc};
use udfkit_runtime::Environment;
use udfkit_sql::types::temporal;

/// To the millisecond, as in Flink.
pub fn now(environment: &Environment) -> NaiveDateTime {
    temporal::truncated(DateTime::<Utc>::from(environment.now()).naive_utc(), 3)
}

pub fn bytes<const N: usize>(environment: &Environment) -> [u8; N] {
    let mut bytes = [0; N];
    environment.fill_random(&mut bytes);
    bytes
}

pub fn number(environment: &Environment) -> u64 {
    u64::from_le_bytes(bytes(environment))
}
