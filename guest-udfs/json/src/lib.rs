//! Functions that turn JSON text into rows.

mod lenient;

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::value::RawValue;
use udfkit::{Result, Row};

use lenient::{Key, parse, text};

/// An element of an array.
#[derive(Row)]
pub struct Email<'a> {
    /// Its position, from 0.
    pub email_index: i32,
    /// Its text.
    pub email: Option<Cow<'a, str>>,
}

/// Returns a row for each element of a JSON array, numbered from 0.
#[udfkit::table]
pub fn normalize_json_array(
    json: &str,
    fail_on_error: Option<bool>,
) -> Result<impl Iterator<Item = Email<'_>>> {
    let elements: Vec<&RawValue> = parse(json, fail_on_error)?.unwrap_or_default();
    Ok((0..).zip(elements).map(|(email_index, json)| Email { email_index, email: text(json) }))
}

/// The text under three keys of an object.
#[derive(Row)]
#[expect(missing_docs, reason = "the fields are named as the keys are")]
pub struct Address<'a> {
    pub street: Option<Cow<'a, str>>,
    pub postcode: Option<Cow<'a, str>>,
    pub city: Option<Cow<'a, str>>,
}

/// Returns the street, postcode and city of a JSON object as one row.
#[udfkit::table]
pub fn json_address_to_row(json: &str, fail_on_error: Option<bool>) -> Result<Option<Address<'_>>> {
    let object: Option<BTreeMap<Key, &RawValue>> = parse(json, fail_on_error)?;
    Ok(object.map(|object| {
        let field = |key: &str| object.get(key).copied().and_then(text);
        Address { street: field("street"), postcode: field("postcode"), city: field("city") }
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn emails(json: &str) -> Vec<Option<Cow<'_, str>>> {
        normalize_json_array(json, Some(false)).unwrap().map(|row| row.email).collect()
    }

    #[test]
    fn elements_become_text() {
        let json = r#"["a\n", 7, 1.50, 123456789012345678901, true, { "z": 1, "a": [] }]"#;
        let texts = ["a\n", "7", "1.5", "123456789012345678901", "true", r#"{"z":1,"a":[]}"#];
        assert_eq!(emails(json), texts.map(|text| Some(text.into())));
        assert_eq!(emails("[null]"), [None]);
    }

    #[test]
    fn malformed_json_gives_no_rows_or_an_error() {
        assert_eq!(emails(r#"["a", "b""#), []);
        let error = normalize_json_array(r#"{"a": 1} x"#, Some(true)).err().unwrap();
        assert!(error.to_string().starts_with("malformed JSON"));
    }

    #[test]
    fn the_last_duplicate_key_wins() {
        let json = r#"{"city": "Oslo", "\u0063ity": "Bergen", "City": "Bodø"}"#;
        let address = json_address_to_row(json, Some(true)).unwrap().unwrap();
        assert_eq!((address.city.as_deref(), address.street), (Some("Bergen"), None));
    }
}
