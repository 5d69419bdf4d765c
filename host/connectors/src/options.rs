//! The options of `CREATE TABLE … WITH`, checked as they are read.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use udfkit_runtime::units;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::Property;
use udfkit_sql::{Error, Result};

pub const SKIP_LINES: &str = "udfkit.skip-lines";

/// Looks up the variables that give connectors their defaults.
/// A variable that is empty counts as unset.
pub type Variables = Arc<dyn Fn(&str) -> Option<String> + Send + Sync>;

pub struct Options {
    properties: Vec<Property>,
    /// Of an option that is given twice, the last counts.
    positions: HashMap<String, usize>,
    /// The keys that were asked for, given or not. Any other is a mistake.
    known: BTreeSet<String>,
    place: Place,
}

impl Options {
    /// `place` is where a missing option is reported.
    pub fn new(properties: &[Property], place: Place) -> Self {
        let positions = properties.iter().map(|p| p.key.value.clone()).zip(0..).collect();
        Self { properties: properties.to_vec(), positions, known: BTreeSet::new(), place }
    }

    fn property(&self, key: &str) -> Option<&Property> {
        self.positions.get(key).map(|&position| &self.properties[position])
    }

    /// Unlike `get`, this does not make the option a known one.
    pub fn is_given(&self, key: &str) -> bool {
        self.positions.contains_key(key)
    }

    /// Nor does this.
    pub fn peek(&self, key: &str) -> Option<&str> {
        self.property(key).map(|property| &*property.value.value)
    }

    pub fn get(&mut self, key: &str) -> Option<String> {
        self.known.insert(key.to_owned());
        self.peek(key).map(str::to_owned)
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
        self.flag_or(key, false)
    }

    pub fn flag_or(&mut self, key: &str, default: bool) -> Result<bool> {
        Ok(self.choice(key, &["true", "false"])?.map_or(default, |choice| choice == "true"))
    }

    /// One of the `choices`, in any letter case.
    pub fn choice<'c>(&mut self, key: &str, choices: &[&'c str]) -> Result<Option<&'c str>> {
        self.parsed(key, &format!("'{}'", choices.join("' or '")), |text| {
            choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(text))
        })
    }

    pub fn duration(&mut self, key: &str) -> Result<Option<Duration>> {
        self.parsed(key, "a duration, such as '30 s'", units::parse_duration)
    }

    /// In bytes.
    pub fn size(&mut self, key: &str) -> Result<Option<u64>> {
        self.parsed(key, "a size, such as '128 mb'", units::parse_size)
    }

    /// The options that start with the prefix, without it.
    pub fn below(&mut self, prefix: &str) -> BTreeMap<String, String> {
        let found = self.properties.iter().filter(|p| p.key.value.starts_with(prefix));
        self.known.extend(found.clone().map(|p| p.key.value.clone()));
        found.map(|p| (p.key.value[prefix.len()..].to_owned(), p.value.value.clone())).collect()
    }

    /// One of the `choices`, which Flink also takes with underscores and in any letter case.
    pub fn mode<'c>(&mut self, key: &str, choices: &[&'c str]) -> Result<Option<&'c str>> {
        self.parsed(key, &format!("'{}'", choices.join("' or '")), |text| {
            let text = text.replace('_', "-");
            choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(&text))
        })
    }

    /// A list with semicolons between its items.
    pub fn list(&mut self, key: &str) -> Option<Vec<String>> {
        let text = self.get(key)?;
        let items = text.split(';').map(str::trim).filter(|item| !item.is_empty());
        Some(items.map(str::to_owned).collect())
    }

    /// Accepts options that change nothing here.
    pub fn ignore(&mut self, keys: &[&str]) {
        self.known.extend(keys.iter().map(|&key| key.to_owned()));
    }

    /// Accepts whatever starts with one of the prefixes, for options that another product defines.
    pub fn ignore_below(&mut self, prefixes: &[&str]) {
        let given = self.properties.iter().map(|property| &property.key.value);
        // One that is a slip away from a known key stays a mistake.
        let is_misspelt = |key: &str| {
            self.known
                .iter()
                .any(|known| (1..=2).contains(&strsim::damerau_levenshtein(key, known)))
        };
        let below =
            given.filter(|key| prefixes.iter().any(|p| key.starts_with(p)) && !is_misspelt(key));
        self.known.extend(below.cloned().collect::<Vec<_>>());
    }

    pub fn at_value(&self, key: &str, error: Error) -> Error {
        error.at(&self
            .property(key)
            .map_or(self.place.clone(), |property| self.place.with_span(property.value.span)))
    }

    /// `owner` is what the options are of, such as "table".
    pub fn refuse_unread(&self, owner: &str) -> Result<()> {
        let Some(Property { key, .. }) =
            self.properties.iter().find(|p| !self.known.contains(&p.key.value))
        else {
            return Ok(());
        };
        let error = Error::new(format!("this {owner} has no option '{}'", key.value));
        Err(self.suggest(&key.value, error).at(&self.place.with_span(key.span)))
    }

    fn suggest(&self, wrong: &str, error: Error) -> Error {
        let is_about_header =
            ["header", "first-line", "first-row", "skip"].iter().any(|word| wrong.contains(word));
        if self.known.contains(SKIP_LINES) && is_about_header {
            return error.with_help(format!("'{SKIP_LINES}' = '1' skips a header"));
        }
        let words = |key: &str| BTreeSet::from_iter(key.split(['.', '-', '_']).map(str::to_owned));
        let wanted = words(wrong);
        if let Some(reordered) = self.known.iter().find(|known| words(known) == wanted) {
            return error.with_help(format!("did you mean `{reordered}`?"));
        }
        if let Some(bare) = wrong.strip_prefix("value.").filter(|bare| self.known.contains(*bare)) {
            return error.with_help(format!("did you mean `{bare}`?"));
        }
        let group = wrong.split_inclusive('.').next().unwrap_or_default();
        match Vec::from_iter(self.known.iter().filter(|known| known.starts_with(group))) {
            related if related.is_empty() => {
                error.with_choices(wrong, "its options are", &self.known)
            }
            related => error.with_choices(wrong, "such options are", related),
        }
    }
}
