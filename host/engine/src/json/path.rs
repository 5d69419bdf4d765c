//! JSON paths: members, indices and wildcards.

use std::sync::LazyLock;

use regex::Regex;

use super::Json;
use crate::error::{Error, Result};

static MODE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^(?i)\s*(?:(lax)|strict)\s+").expect("a valid pattern"));
static STEP: LazyLock<Regex> = LazyLock::new(|| {
    let bracket =
        r#"\.?\[(?:(?<index>-?[0-9]{1,9})|\*|'(?<single>[^'\\]*)'|"(?<double>[^"\\]*)")\]"#;
    Regex::new(&format!(r"^(?:{bracket}|\.\*|\.(?<bare>[^.\[\]()*\s]+))")).expect("a valid pattern")
});

#[derive(Debug)]
pub struct Path {
    is_lax: bool,
    steps: Vec<Step>,
}

#[derive(Debug, PartialEq)]
enum Step {
    Member(String),
    /// A negative one counts from the end.
    Index(isize),
    Wildcard,
}

impl Path {
    pub fn parse(text: &str) -> Result<Self> {
        let unsupported = || {
            Error::unsupported(format!("the JSON path '{text}'"))
                .with_help("a path starts with $, and goes on with .name, ['name'], [0], .* or [*]")
        };
        let mode = MODE.captures(text);
        let path = &text[mode.as_ref().map_or(0, |mode| mode[0].len())..];
        let mut rest = path.trim().strip_prefix('$').ok_or_else(unsupported)?;
        let mut steps = Vec::new();
        while !rest.is_empty() {
            let step = STEP.captures(rest).ok_or_else(unsupported)?;
            let member = ["bare", "single", "double"].into_iter().find_map(|form| step.name(form));
            steps.push(match (member, step.name("index")) {
                (Some(member), _) => Step::Member(member.as_str().to_owned()),
                (_, Some(index)) => Step::Index(index.as_str().parse().map_err(|_| unsupported())?),
                _ => Step::Wildcard,
            });
            rest = &rest[step[0].len()..];
        }
        Ok(Self { is_lax: mode.is_some_and(|mode| mode.get(1).is_some()), steps })
    }

    /// The value at the path. With a wildcard it is an array of all the matches.
    pub fn find(&self, root: &Json) -> Option<Json> {
        let definite = self.steps.iter().take_while(|step| **step != Step::Wildcard).count();
        let start =
            self.steps[..definite].iter().try_fold(root, |json, step| step.apply(json).pop());
        if definite == self.steps.len() {
            return start.cloned();
        }
        if start.is_none() && !self.is_lax {
            return None;
        }
        let matches = self.steps[definite..].iter().fold(Vec::from_iter(start), |found, step| {
            found.into_iter().flat_map(|json| step.apply(json)).collect()
        });
        Some(Json::Array(matches.into_iter().cloned().collect()))
    }
}

impl Step {
    fn apply<'j>(&self, json: &'j Json) -> Vec<&'j Json> {
        match (self, json) {
            (Self::Member(key), Json::Object(entries)) => Vec::from_iter(entries.get(key)),
            (Self::Index(index), Json::Array(elements)) => {
                let start = if *index < 0 { elements.len() } else { 0 };
                Vec::from_iter(start.checked_add_signed(*index).and_then(|at| elements.get(at)))
            }
            (Self::Wildcard, Json::Object(entries)) => entries.values().collect(),
            (Self::Wildcard, Json::Array(elements)) => elements.iter().collect(),
            _ => Vec::new(),
        }
    }
}
