//! Finds the order of hints in which Flink picks the overload that the embedded engine picks.
//!
//! Flink takes a signature that needs no cast, or else the first that the arguments can be cast to.
//! The engine takes the one whose casts are the mildest.

use udfkit_runtime::{DataType, Function, Kind, Parameter};

/// An overload, as called with a certain number of arguments.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// Its position among the function's overloads.
    pub position: usize,
    pub function: &'a Function,
    pub arity: usize,
}

/// Which of two signatures the engine prefers, for the calls that fit both.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Preference {
    /// No call fits both.
    Disjoint,
    Equal,
    First,
    Second,
    /// It depends on the call, such as on the digits of a decimal.
    Varies,
}

impl Candidate<'_> {
    pub fn types(&self) -> impl Iterator<Item = &DataType> {
        let parameters = self.function.parameters();
        (0..self.arity)
            .map(|position| parameters[position.min(parameters.len() - 1)].argument_type())
    }

    pub fn has_same_types(&self, other: &Self) -> bool {
        self.types().zip(other.types()).all(|(a, b)| compare(a, b, false) == Preference::Equal)
    }

    fn compare(&self, other: &Self) -> Preference {
        let pairs = self.types().zip(other.types());
        combined(pairs.map(|(a, b)| compare(a, b, self.arity == 1)))
    }
}

pub fn is_variadic(function: &Function) -> bool {
    function.parameters().last().is_some_and(|last| last.variadic)
}

/// The overloads that a call with so many arguments can reach.
pub fn candidates(overloads: &[Function], arity: usize) -> Vec<Candidate<'_>> {
    let takes = |function: &Function| {
        let left_out = function.parameters().get(arity..);
        let is_optional = |parameter: &Parameter| parameter.default.is_some() || parameter.variadic;
        left_out.map_or(is_variadic(function), |rest| rest.iter().all(is_optional))
    };
    let all: Vec<_> = (overloads.iter().enumerate())
        .filter(|(_, function)| takes(function))
        .map(|(position, function)| Candidate { position, function, arity })
        .collect();
    // Of two with the same types, the one with fewer parameters that have no argument of their own wins.
    let unmatched = |it: &Candidate<'_>| {
        if is_variadic(it.function) { 1 } else { it.function.parameters().len() - arity }
    };
    let is_hidden = |it: &Candidate<'_>| {
        all.iter().any(|other| unmatched(other) < unmatched(it) && other.has_same_types(it))
    };
    all.iter().filter(|candidate| !is_hidden(candidate)).copied().collect()
}

/// `None` if no order gives the engine's choice for every call.
pub fn in_flinks_order<'a>(candidates: &[Candidate<'a>]) -> Option<Vec<Candidate<'a>>> {
    let (mut left, mut ordered) = (candidates.to_vec(), Vec::new());
    while !left.is_empty() {
        let may_come_next = |it: &Candidate<'_>| {
            let mut others = left.iter().filter(|other| other.position != it.position);
            others
                .all(|other| matches!(it.compare(other), Preference::First | Preference::Disjoint))
        };
        ordered.push(left.remove(left.iter().position(may_come_next)?));
    }
    Some(ordered)
}

/// `is_alone` says that the call has no other value, so that an exact match needs no cast at all.
fn compare(a: &DataType, b: &DataType, is_alone: bool) -> Preference {
    use Kind::*;
    let is_time =
        |kind: &Kind| matches!(kind, Date | Time { .. } | Timestamp { .. } | TimestampLtz { .. });
    match (&a.kind, &b.kind) {
        (Array { element: a }, Array { element: b }) => compare(a, b, is_alone),
        (Map { key, value }, Map { key: other_key, value: other_value }) => {
            combined([compare(key, other_key, false), compare(value, other_value, false)])
        }
        (Row { fields: a }, Row { fields: b }) if a.len() == b.len() => {
            combined(a.iter().zip(b).map(|(a, b)| compare(&a.data_type, &b.data_type, false)))
        }
        (a, b) if a == b => Preference::Equal,
        (Double, Float) if is_alone => Preference::First,
        (Float, Double) if is_alone => Preference::Second,
        (a, b) if is_time(a) && is_time(b) => Preference::Varies,
        (a, b) => match (width(a), width(b)) {
            (Some(a), Some(b)) if a < b => Preference::First,
            (Some(a), Some(b)) if a > b => Preference::Second,
            (Some(_), Some(_)) => Preference::Varies,
            _ => Preference::Disjoint,
        },
    }
}

/// A number prefers the narrowest integer that holds it to any type with a fraction.
fn width(kind: &Kind) -> Option<u8> {
    match kind {
        Kind::TinyInt => Some(0),
        Kind::SmallInt => Some(1),
        Kind::Int => Some(2),
        Kind::BigInt => Some(3),
        Kind::Decimal { .. } | Kind::Float | Kind::Double => Some(4),
        _ => None,
    }
}

/// The engine adds up the distances of a call's values.
fn combined(parts: impl IntoIterator<Item = Preference>) -> Preference {
    use Preference::*;
    parts.into_iter().fold(Equal, |so_far, part| match (so_far, part) {
        (Disjoint, _) | (_, Disjoint) => Disjoint,
        (Equal, other) | (other, Equal) => other,
        _ if so_far == part => part,
        _ => Varies,
    })
}
