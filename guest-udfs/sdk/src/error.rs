//! The error of a failed call.

use std::{fmt, iter};

/// The result of a function that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. `?` and `into()` make one from any error or message.
///
/// ```
/// fn percentage(text: &str) -> udfkit::Result<i32> {
///     let value = text.parse()?;
///     if !(0..=100).contains(&value) {
///         return Err(format!("{value} is not a percentage").into());
///     }
///     Ok(value)
/// }
/// assert_eq!(percentage("101").unwrap_err().to_string(), "101 is not a percentage");
/// ```
// Implementing `std::error::Error` would clash with the blanket `From`.
#[derive(Debug)]
pub struct Error(Box<dyn std::error::Error>);

impl<E: Into<Box<dyn std::error::Error>>> From<E> for Error {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

/// Shows the causes too, because only this text reaches the host.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)?;
        iter::successors(self.0.source(), |cause| cause.source())
            .try_for_each(|cause| write!(f, ": {cause}"))
    }
}
