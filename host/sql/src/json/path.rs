//! JSON paths, which Flink follows with the library Jayway JsonPath.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::Json;
use super::filter::Filter;
use crate::diagnostics::{Error, Result, abbreviated};

/// A path can name a value twice at each step, as `[0,0]` does.
const MAX_MATCHES: usize = 1 << 20;

static MODE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^(?i)\s*(?:(lax)|strict)\s+").expect("a valid pattern"));
static STEP: LazyLock<Regex> = LazyLock::new(|| {
    let number = "-?[0-9]{1,9}";
    let indices = format!("(?<indices>{number}(?: *, *{number})*)");
    let slice = format!("(?<from>{number}):(?<to>{number})?|:(?<until>{number})");
    let quoted = r#"'(?<single>[^'\\]*)'|"(?<double>[^"\\]*)""#;
    let bracket = format!(r"\.?\[ *(?:{indices}|{slice}|\*|{quoted}) *\]");
    Regex::new(&format!(r"^(?:{bracket}|\.\*|\.(?<bare>[^.\[\]()*\s]+))")).expect("a valid pattern")
});

#[derive(Debug)]
pub struct Path {
    is_lax: bool,
    steps: Vec<Step>,
}

pub enum Found {
    /// If the path can match several values, an array of all the matches.
    Value(Json),
    Nothing,
    /// A filter met a scalar, which is an error even in lax mode.
    NothingToFilter,
}

/// A negative index counts from the end.
#[derive(Debug, PartialEq)]
pub enum Step {
    Member(String),
    Indices(Vec<isize>),
    /// The start, and the end that is left out.
    Slice(Option<isize>, Option<isize>),
    Wildcard,
    /// Tests an object, or each element of an array.
    Filter(Filter),
    /// The `..` before another step: a value and all that it holds, at any depth.
    Descendants,
}

impl Path {
    pub fn parse(text: &str) -> Result<Self> {
        let mode = MODE.captures(text);
        let path = text[mode.as_ref().map_or(0, |mode| mode[0].len())..].trim();
        let steps = path.strip_prefix(['$', '@']).map_or_else(|| format!(".{path}"), str::to_owned);
        let steps = Step::parse_all(&steps).ok_or_else(|| {
            Error::unsupported(format!("the JSON path '{}'", abbreviated(text))).with_help(
                "a path starts with $, and goes on with .name, ['name'], [0], [0,2], [1:3], [*], \
                 [?(@.name > 1 && …)] or one ..name",
            )
        })?;
        Ok(Self { is_lax: mode.is_some_and(|mode| mode.get(1).is_some()), steps })
    }

    pub fn is_lax(&self) -> bool {
        self.is_lax
    }

    pub fn find(&self, root: &Json) -> Result<Found> {
        let (mut found, mut is_definite) = (vec![root], true);
        for step in &self.steps {
            // Strict mode is strict only as far as the path names one value.
            if is_definite && !self.is_lax && found.iter().any(|json| !step.fits(json)) {
                return Ok(Found::Nothing);
            }
            if is_definite
                && matches!((step, &found[..]), (Step::Filter(_), [json]) if json.is_scalar())
            {
                return Ok(Found::NothingToFilter);
            }
            is_definite &= step.is_definite();
            let mut next = Vec::new();
            for json in found {
                if next.len() > MAX_MATCHES {
                    let what = format!("a JSON path that matches over {MAX_MATCHES} values");
                    return Err(Error::unsupported(what));
                }
                step.apply(json, self.is_lax, &mut next);
            }
            found = next;
        }
        let mut found = found.into_iter().cloned();
        let value = if is_definite { found.next() } else { Some(Json::Array(found.collect())) };
        Ok(value.map_or(Found::Nothing, Found::Value))
    }
}

impl Step {
    pub fn parse_all(mut text: &str) -> Option<Vec<Self>> {
        let mut steps = Vec::new();
        while !text.is_empty() {
            if let Some(filter) = text.strip_prefix("[?(") {
                let (filter, rest) = Filter::parse(filter)?;
                steps.push(Self::Filter(filter));
                text = rest;
                continue;
            }
            if text.starts_with("..") && !steps.contains(&Self::Descendants) {
                steps.push(Self::Descendants);
                text = &text[1..];
            }
            let step = STEP.captures(text)?;
            steps.push(Self::of(&step)?);
            text = &text[step[0].len()..];
        }
        // Jayway goes wrong where a path goes on after `..[0]` or `..*`.
        let is_erratic =
            |steps: &[Self]| steps[0] == Self::Descendants && !matches!(steps[1], Self::Member(_));
        (!steps.windows(3).any(is_erratic)).then_some(steps)
    }

    fn of(step: &Captures<'_>) -> Option<Self> {
        let any = |names: &[&str]| names.iter().find_map(|name| Some(step.name(name)?.as_str()));
        let number = |digits: &str| digits.trim().parse().ok();
        if let Some(name) = any(&["bare", "single", "double"]) {
            return Some(Self::Member(name.to_owned()));
        }
        if let Some(indices) = any(&["indices"]) {
            return indices.split(',').map(number).collect::<Option<_>>().map(Self::Indices);
        }
        Some(match (any(&["from"]).and_then(number), any(&["to", "until"]).and_then(number)) {
            (None, None) => Self::Wildcard,
            (from, to) => Self::Slice(from, to),
        })
    }

    fn is_definite(&self) -> bool {
        match self {
            Self::Member(_) => true,
            Self::Indices(indices) => indices.len() == 1,
            Self::Slice(..) | Self::Wildcard | Self::Filter(_) | Self::Descendants => false,
        }
    }

    /// Whether strict mode lets the step be taken from this value.
    fn fits(&self, json: &Json) -> bool {
        match self {
            Self::Member(key) => matches!(json, Json::Object(entries) if entries.contains_key(key)),
            Self::Indices(_) | Self::Slice(..) => matches!(json, Json::Array(_)),
            Self::Wildcard | Self::Filter(_) | Self::Descendants => true,
        }
    }

    pub fn apply<'j>(&self, json: &'j Json, is_lax: bool, found: &mut Vec<&'j Json>) {
        match (self, json) {
            (Self::Member(key), Json::Object(entries)) => found.extend(entries.get(key)),
            (Self::Indices(indices), Json::Array(elements)) => {
                found.extend(indices.iter().filter_map(|index| element(elements, *index)));
            }
            (&Self::Slice(from, to), Json::Array(elements)) => {
                let length = elements.len() as isize;
                let indices = match (from, to) {
                    (Some(from @ ..0), None) => from..0,
                    (None, Some(to @ ..0)) => 0..length + to,
                    _ => from.unwrap_or(0)..to.unwrap_or(length),
                };
                let indices = indices.start.max(-length)..indices.end.min(length);
                found.extend(indices.filter_map(|index| element(elements, index)));
            }
            (Self::Wildcard, Json::Object(entries)) => found.extend(entries.values()),
            (Self::Wildcard, Json::Array(elements)) => found.extend(elements),
            (Self::Filter(filter), Json::Object(_)) if filter.passes(json, is_lax) => {
                found.push(json)
            }
            (Self::Filter(filter), Json::Array(elements)) => {
                found.extend(elements.iter().filter(|element| filter.passes(element, is_lax)));
            }
            (Self::Descendants, Json::Array(_) | Json::Object(_)) => {
                found.push(json);
                let mut children = Vec::new();
                Self::Wildcard.apply(json, is_lax, &mut children);
                children.into_iter().for_each(|child| self.apply(child, is_lax, found));
            }
            _ => {}
        }
    }
}

fn element(elements: &[Json], index: isize) -> Option<&Json> {
    let start = if index < 0 { elements.len() } else { 0 };
    elements.get(start.checked_add_signed(index)?)
}
