//! The options of `CREATE TABLE … WITH`, checked as they are read.

use std::collections::BTreeSet;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::script::Place;
use crate::syntax::Property;

pub struct Options {
    properties: Vec<Property>,
    /// The keys that were asked for, given or not. Any other is a mistake.
    known: BTreeSet<String>,
    place: Place,
}

impl Options {
    /// `place` is where a missing option is reported.
    pub fn new(properties: &[Property], place: Place) -> Self {
        Self { properties: properties.to_vec(), known: BTreeSet::new(), place }
    }

    /// Of an option that is given twice, the last counts.
    fn property(&self, key: &str) -> Option<&Property> {
        self.properties.iter().rfind(|property| property.key.value == key)
    }

    pub fn get(&mut self, key: &str) -> Option<String> {
        self.known.insert(key.to_owned());
        self.property(key).map(|property| property.value.value.clone())
    }

    /// `example` shows what the value looks like.
    pub fn require(&mut self, key: &str, example: &str) -> Result<String> {
        self.get(key).ok_or_else(|| {
            let error = Error::new(format!("the option '{key}' is missing"))
                .with_help(format!("add '{key}' = '{example}'"));
            let unread =
                self.properties.iter().filter(|property| !self.known.contains(&property.key.value));
            match unread
                .into_iter()
                .find(|property| strsim::damerau_levenshtein(&property.key.value, key) <= 2)
            {
                Some(near) => {
                    error.with_note(format!("'{}' may be a misspelling of it", near.key.value))
                }
                None => error,
            }
            .at(&self.place)
        })
    }

    /// `expected` describes the values that `parse` accepts.
    pub fn parsed<T>(
        &mut self,
        key: &str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(text) = self.get(key) else { return Ok(None) };
        let invalid = || {
            self.at_value(key, Error::new(format!("'{key}' must be {expected}, and is '{text}'")))
        };
        parse(&text).ok_or_else(invalid).map(Some)
    }

    pub fn number<T: FromStr>(
        &mut self,
        key: &str,
        expected: &str,
        is_valid: impl FnOnce(&T) -> bool,
    ) -> Result<Option<T>> {
        self.parsed(key, expected, |text| text.trim().parse().ok().filter(is_valid))
    }

    pub fn flag(&mut self, key: &str) -> Result<bool> {
        Ok(self
            .parsed(key, "'true' or 'false'", |text| text.to_lowercase().parse().ok())?
            .unwrap_or(false))
    }

    /// Accepts options that change nothing here. A key that ends in a dot stands for all below it.
    pub fn ignore(&mut self, keys: &[&str]) {
        let is_ignored = |given: &String| {
            keys.iter().any(|key| key.ends_with('.') && given.starts_with(key) || key == given)
        };
        self.known.extend(
            self.properties.iter().map(|property| property.key.value.clone()).filter(is_ignored),
        );
    }

    pub fn at_value(&self, key: &str, error: Error) -> Error {
        error.at(&self
            .property(key)
            .map_or(self.place.clone(), |property| self.place.with_span(property.value.span)))
    }

    pub fn refuse_unread(&self) -> Result<()> {
        let Some(Property { key, .. }) =
            self.properties.iter().find(|p| !self.known.contains(&p.key.value))
        else {
            return Ok(());
        };
        let error = Error::new(format!("this table has no option '{}'", key.value));
        Err(error
            .with_choices(&key.value, "its options are", &self.known)
            .at(&self.place.with_span(key.span)))
    }
}
