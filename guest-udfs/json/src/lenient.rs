//! Reading JSON whose shape nobody checked, borrowing its text where possible.

use std::borrow::{Borrow, Cow};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use serde_json::value::RawValue;
use udfkit::Result;

/// Gives `None` for blank text, and `T`'s default for valid JSON of another shape.
/// Malformed JSON is an error if `fail_on_error` says so, and else a warning and `None`.
pub fn parse<'a, T>(json: &'a str, fail_on_error: Option<bool>) -> Result<Option<T>>
where
    T: Deserialize<'a> + Default,
{
    if json.trim().is_empty() {
        return Ok(None);
    }
    let any_shape = |_| serde_json::from_str(json).map(|IgnoredAny| T::default());
    match serde_json::from_str(json).or_else(any_shape) {
        Ok(value) => Ok(Some(value)),
        Err(error) if fail_on_error == Some(true) => Err(format!("malformed JSON: {error}").into()),
        Err(error) => {
            udfkit::log::warn!("skipped malformed JSON: {error}");
            Ok(None)
        }
    }
}

/// A string's content, `None` for `null`, and compact JSON for anything else.
pub fn text(json: &RawValue) -> Option<Cow<'_, str>> {
    let json = json.get();
    if json.starts_with('"') && !json.contains('\\') {
        return Some(json[1..json.len() - 1].into());
    }
    // `Value` would round an integer beyond 64 bits.
    if json.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') {
        return Some(json.into());
    }
    match serde_json::from_str(json) {
        Ok(Value::Null) => None,
        Ok(Value::String(unescaped)) => Some(unescaped.into()),
        Ok(value) => Some(value.to_string().into()),
        // Valid JSON that `Value` cannot hold, such as 1e999, stays as it was written.
        Err(_) => Some(json.into()),
    }
}

/// An object's key. It is copied only if it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl Borrow<str> for Key<'_> {
    fn borrow(&self) -> &str {
        &self.0
    }
}
