//! Checks on a test's rows that `retract` undoes `accumulate`, and that `merge` agrees with it.
//!
//! It compares results and not states, since two states may differ and mean the same.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, UInt32Array};
use arrow_schema::DataType;
use arrow_select::take::take;

use super::{Action, Effect, States, Step};
use crate::chunk::check::invalid;
use crate::{Argument, CallError, CallSite};

/// The work grows with the cube of this.
const MAX_ROWS: usize = 32;
/// Each one and each two of so many rows are tried first.
const MAX_PAIRED_ROWS: usize = 8;
/// Floats may differ by this share of the largest one in sight, since their sums depend on the order.
const FLOAT_TOLERANCE: f64 = 1e-5;

/// Positions are among the rows of a [`Mismatch`].
#[derive(Clone, Copy)]
enum Rule {
    /// Retracting this row gives the result of the others.
    Retract(usize),
    /// Merging the rows from this one on into those before it gives the result of all.
    Merge(usize),
}

/// Rows that break a rule, of which none can be left out.
pub struct Mismatch {
    rule: Rule,
    /// Their positions in the arguments.
    rows: Vec<u32>,
    /// Each result is an array of one value.
    expected: ArrayRef,
    actual: Result<ArrayRef, String>,
}

impl Mismatch {
    /// The rule, what the function gave, and what it should have. `row` shows a row's arguments.
    pub fn explained(
        &self,
        function: &str,
        row: impl Fn(u32) -> String,
        result: impl Fn(&ArrayRef) -> String,
    ) -> [String; 3] {
        let list = |rows: &[u32]| match rows {
            [] => "no rows".into(),
            _ => Vec::from_iter(rows.iter().map(|&at| format!("({})", row(at)))).join(", "),
        };
        let actual = match &self.actual {
            Ok(value) => format!("gives {}", result(value)),
            Err(why) => format!("fails: {why}"),
        };
        let (rows, expected) = (&self.rows, result(&self.expected));
        match self.rule {
            Rule::Retract(at) => [
                format!("the `retract` of {function} does not undo its `accumulate`"),
                format!(
                    "accumulating {} and retracting {} {actual}",
                    list(rows),
                    list(&rows[at..=at])
                ),
                format!("accumulating {} gives {expected}", list(&without(rows, at))),
            ],
            Rule::Merge(at) => [
                format!("the `merge` of {function} does not agree with its `accumulate`"),
                format!(
                    "merging the state of {} into that of {} {actual}",
                    list(&rows[at..]),
                    list(&rows[..at])
                ),
                format!("accumulating {} gives {expected}", list(rows)),
            ],
        }
    }
}

/// The smallest mismatch of each rule. Each of the `groups` lists rows of the arguments.
pub fn find_mismatches(
    site: &CallSite,
    arguments: &[Argument],
    groups: &[Vec<u32>],
) -> Result<Vec<Mismatch>, CallError> {
    let function = site.function();
    let Some(state) = function.state().filter(|_| function.is_deterministic()) else {
        return Ok(Vec::new());
    };
    let mut checker = Checker { states: States::new(site.for_checks()), arguments };
    let mut candidates = Vec::new();
    for group in groups {
        let few = &group[..group.len().min(MAX_PAIRED_ROWS)];
        for (position, &first) in few.iter().enumerate() {
            candidates.push(vec![first]);
            candidates.extend(few[position + 1..].iter().map(|&second| vec![first, second]));
        }
        candidates.extend((group.len() > 2).then(|| group[..group.len().min(MAX_ROWS)].to_vec()));
    }
    candidates.sort_by_key(Vec::len);

    let checks: [(bool, Check<'_>); 2] =
        [(state.has_retract, Checker::retract), (state.has_merge, Checker::merge)];
    let checks = checks.into_iter().filter(|(has_method, _)| *has_method);
    checks.filter_map(|(_, check)| checker.smallest(check, &candidates).transpose()).collect()
}

type Found = Result<Option<Mismatch>, CallError>;
type Check<'a> = fn(&mut Checker<'a>, &[u32]) -> Found;

struct Checker<'a> {
    states: States,
    arguments: &'a [Argument],
}

impl<'a> Checker<'a> {
    fn smallest(&mut self, check: Check<'a>, candidates: &[Vec<u32>]) -> Found {
        let first = candidates.iter().find_map(|rows| check(self, rows).transpose());
        let Some(mut smallest) = first.transpose()? else { return Ok(None) };
        loop {
            let rows = &smallest.rows;
            let mut fewer = (0..rows.len()).filter(|_| rows.len() > 1).map(|at| without(rows, at));
            match fewer.find_map(|rows| check(self, &rows).transpose()).transpose()? {
                Some(smaller) => smallest = smaller,
                None => return Ok(Some(smallest)),
            }
        }
    }

    fn retract(&mut self, rows: &[u32]) -> Found {
        let Ok(of_all) = self.result(&[rows], None)? else { return Ok(None) };
        for (position, &row) in rows.iter().enumerate() {
            let Ok(expected) = self.result(&[&without(rows, position)], None)? else { continue };
            let actual = self.result(&[rows], Some(row))?;
            let mut agrees = self.agree(&actual, &expected, &of_all);
            // Nothing tells `retract` which of several equal rows is meant.
            for other in 0..rows.len() {
                if !agrees && self.are_equal(rows[other], row) {
                    let of_others = self.result(&[&without(rows, other)], None)?;
                    agrees =
                        of_others.is_ok_and(|expected| self.agree(&actual, &expected, &of_all));
                }
            }
            if !agrees {
                return Ok(Some(Mismatch {
                    rule: Rule::Retract(position),
                    rows: rows.into(),
                    expected,
                    actual,
                }));
            }
        }
        Ok(None)
    }

    /// Either side may be without rows, as with a `FILTER`.
    fn merge(&mut self, rows: &[u32]) -> Found {
        let Ok(expected) = self.result(&[rows], None)? else { return Ok(None) };
        for split in (1..rows.len()).chain([0, rows.len()]) {
            let (earlier, later) = rows.split_at(split);
            let actual = self.result(&[earlier, later], None)?;
            if !self.agree(&actual, &expected, &expected) && self.accumulates(later)? {
                return Ok(Some(Mismatch {
                    rule: Rule::Merge(split),
                    rows: rows.into(),
                    expected,
                    actual,
                }));
            }
        }
        Ok(None)
    }

    fn accumulates(&mut self, rows: &[u32]) -> Result<bool, CallError> {
        let steps = Vec::from_iter(accumulating(0, rows));
        Ok(self.run(&steps)?.is_ok())
    }

    /// Accumulates each part, merges any second into the first, and retracts any row.
    fn result(
        &mut self,
        parts: &[&[u32]],
        retracted: Option<u32>,
    ) -> Result<Result<ArrayRef, String>, CallError> {
        let mut steps = Vec::from_iter(
            parts.iter().enumerate().flat_map(|(key, rows)| accumulating(key, rows)),
        );
        let on_first = |action, row| (Step { key: 0, action }, row);
        steps.extend((1..parts.len()).map(|other| on_first(Action::Merge(other), 0)));
        steps.extend(retracted.map(|row| on_first(Action::Retract, row)));
        steps.push(on_first(Action::Value, 0));
        Ok(self.run(&steps)?.and_then(|value| value.ok_or("it gave no value".into())))
    }

    /// Gives the last value, or the first failure.
    fn run(
        &mut self,
        steps: &[(Step<'_>, u32)],
    ) -> Result<Result<Option<ArrayRef>, String>, CallError> {
        let rows = UInt32Array::from_iter_values(steps.iter().map(|(_, row)| *row));
        let of_rows = |argument: &Argument| match argument {
            Argument::Column(values) => {
                take(values, &rows, None).map(Argument::Column).map_err(invalid)
            }
            constant => Ok(constant.clone()),
        };
        let arguments: Vec<_> = self.arguments.iter().map(of_rows).collect::<Result<_, _>>()?;
        let (steps, mut outcome) = (Vec::from_iter(steps.iter().map(|(step, _)| *step)), Ok(None));
        self.states.run_all(&steps, &arguments, |_, effect| match (effect, &mut outcome) {
            (Effect::Value(values, at), Ok(value)) => *value = Some(values.slice(at, 1)),
            (Effect::Failed(why), Ok(_)) => outcome = Err(why),
            _ => {}
        })?;
        Ok(outcome)
    }

    fn columns(&self) -> impl Iterator<Item = &ArrayRef> {
        self.arguments.iter().filter(|it| matches!(it, Argument::Column(_))).map(Argument::array)
    }

    fn are_equal(&self, a: u32, b: u32) -> bool {
        self.columns().all(|values| *values.slice(a as usize, 1) == *values.slice(b as usize, 1))
    }

    fn agree(
        &self,
        actual: &Result<ArrayRef, String>,
        expected: &ArrayRef,
        of_all: &ArrayRef,
    ) -> bool {
        let largest = |values: &ArrayRef| {
            let numbers = floats(values).into_iter().flatten().flatten();
            numbers.filter(|number| number.is_finite()).fold(0.0, |a: f64, b| a.max(b.abs()))
        };
        // Large arguments that cancel each other leave their rounding errors, which a DOUBLE keeps small.
        let of_arguments = self.columns().map(|values| {
            largest(values) * if *values.data_type() == DataType::Float64 { 1e-4 } else { 1.0 }
        });
        let scale = of_arguments.chain([expected, of_all].map(largest)).fold(0.0, f64::max);
        actual.as_ref().is_ok_and(|actual| are_close(actual, expected, scale))
    }
}

fn accumulating(key: usize, rows: &[u32]) -> impl Iterator<Item = (Step<'static>, u32)> {
    let steps = rows.iter().map(move |&row| (Step { key, action: Action::Accumulate }, row));
    [(Step { key, action: Action::Reset }, 0)].into_iter().chain(steps)
}

fn without(rows: &[u32], position: usize) -> Vec<u32> {
    [&rows[..position], &rows[position + 1..]].concat()
}

fn floats(values: &ArrayRef) -> Option<Vec<Option<f64>>> {
    match values.data_type() {
        DataType::Float32 => {
            Some(values.as_primitive::<Float32Type>().iter().map(|it| it.map(f64::from)).collect())
        }
        DataType::Float64 => Some(values.as_primitive::<Float64Type>().iter().collect()),
        _ => None,
    }
}

/// Each array has one value.
fn are_close(a: &ArrayRef, b: &ArrayRef, scale: f64) -> bool {
    let each = |a: ArrayRef, b: ArrayRef| {
        a.len() == b.len()
            && (0..a.len()).all(|at| are_close(&a.slice(at, 1), &b.slice(at, 1), scale))
    };
    match a.data_type() {
        _ if a.is_null(0) || b.is_null(0) => a.is_null(0) && b.is_null(0),
        _ if let Some(([Some(a)], [Some(b)])) = floats(a).as_deref().zip(floats(b).as_deref()) => {
            let is_near = b.is_finite() && (a - b).abs() <= FLOAT_TOLERANCE * scale.max(b.abs());
            is_near || a == b || a.is_nan() && b.is_nan()
        }
        DataType::Struct(_) => a
            .as_struct()
            .columns()
            .iter()
            .zip(b.as_struct().columns())
            .all(|(a, b)| are_close(a, b, scale)),
        DataType::List(_) => each(a.as_list::<i32>().value(0), b.as_list::<i32>().value(0)),
        DataType::Map(..) => {
            let [a, b] = [a, b].map(|map| map.as_map().value(0).into_parts().1);
            a.into_iter().zip(b).all(|(a, b)| each(a, b))
        }
        _ => **a == **b,
    }
}
