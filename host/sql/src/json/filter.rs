//! The filters of a JSON path, such as `[?(@.price > 10 && @.kind == 'book')]`.

use std::cmp::Ordering;
use std::sync::LazyLock;

use bigdecimal::BigDecimal;
use regex::Regex;

use super::Json;
use super::path::Step;

/// A comparison, and what follows it.
static COMPARISON: LazyLock<Regex> = LazyLock::new(|| {
    let steps = r"(?<steps>(?:\.[\w-]+|\[-?[0-9]+\]|\['[^'\\]*'\])*)";
    let text = r#"'(?<single>[^'\\]*)'|"(?<double>[^"\\]*)""#;
    let other = r"(?<other>-?[0-9]+(?:\.[0-9]+)?|true|false|null)";
    let pattern =
        format!(r"^ *@{steps} *(?<sign>[=!<>]=|[<>]) *(?:{text}|{other}) *(?<next>&&|\|\||\)\])");
    Regex::new(&pattern).expect("a valid pattern")
});

/// Passes a value for which all the comparisons of any one list hold.
#[derive(Debug, PartialEq)]
pub struct Filter(Vec<Vec<Comparison>>);

#[derive(Debug, PartialEq)]
struct Comparison {
    steps: Vec<Step>,
    sign: String,
    literal: Json,
}

impl Filter {
    /// Reads from after `[?(`, and gives the text after `)]` too.
    pub fn parse(mut text: &str) -> Option<(Self, &str)> {
        let (mut any, mut all) = (Vec::new(), Vec::new());
        loop {
            let parts = COMPARISON.captures(text)?;
            let literal = match parts.name("single").or(parts.name("double")) {
                Some(text) => Json::String(text.as_str().into()),
                None => Json::parse_prefix(&parts["other"]).ok()??,
            };
            let steps = Step::parse_all(&parts["steps"])?;
            all.push(Comparison { steps, sign: parts["sign"].into(), literal });
            text = &text[parts[0].len()..];
            if &parts["next"] != "&&" {
                any.push(std::mem::take(&mut all));
            }
            if &parts["next"] == ")]" {
                return Some((Self(any), text));
            }
        }
    }

    pub fn passes(&self, json: &Json, is_lax: bool) -> bool {
        self.0.iter().any(|all| all.iter().all(|comparison| comparison.holds(json, is_lax)))
    }
}

impl Comparison {
    /// In lax mode, what is missing is null.
    fn holds(&self, json: &Json, is_lax: bool) -> bool {
        let found = self.steps.iter().try_fold(json, |json, step| {
            let mut found = Vec::new();
            step.apply(json, is_lax, &mut found);
            found.pop()
        });
        let found = found.or(is_lax.then_some(&Json::Null));
        let is_equal = || found.is_some_and(|found| equal(found, &self.literal));
        let is = |test: fn(Ordering) -> bool| {
            found.and_then(|found| order(found, &self.literal)).is_some_and(test)
        };
        match self.sign.as_str() {
            "==" => is_equal(),
            "!=" => !is_equal(),
            "<" => is(Ordering::is_lt),
            "<=" => is(Ordering::is_le),
            ">" => is(Ordering::is_gt),
            _ => is(Ordering::is_ge),
        }
    }
}

/// Between a number and a string, the literal takes the type of what was found.
fn equal(found: &Json, literal: &Json) -> bool {
    match (found, literal) {
        (Json::Number(a), Json::Number(b) | Json::String(b)) => {
            numeric_order(a, b) == Some(Ordering::Equal)
        }
        (Json::String(text), Json::Number(_)) => *text == literal.to_sorted_text(),
        _ => found == literal,
    }
}

fn order(found: &Json, literal: &Json) -> Option<Ordering> {
    match (found, literal) {
        (Json::Number(a), Json::Number(b)) => numeric_order(a, b),
        (Json::String(a), Json::String(b)) => Some(a.encode_utf16().cmp(b.encode_utf16())),
        _ => None,
    }
}

fn numeric_order(a: &str, b: &str) -> Option<Ordering> {
    Some(a.parse::<BigDecimal>().ok()?.cmp(&b.parse().ok()?))
}
