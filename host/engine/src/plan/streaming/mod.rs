//! Gives each step of a stream that needs state the strategy that Flink would choose, or refuses the
//! step as Flink does. A part of the plan that is no stream stays a batch.

mod aggregate;
mod facts;
mod join;
mod methods;
mod over;
mod process;
mod rank;
mod windows;

use std::fmt;
use std::time::Duration;

use recursive::recursive;
use udfkit_sql::{Error, Result};

use super::optimize::optimize;
use super::{Node, Operator, Plan, Stateful, Strategy};
use crate::expr::{Column, Columns, Expr, WATERMARK};
use facts::{Facts, Origins};

/// Sets of a plan's columns of which no two rows have the same values at once.
#[derive(Default)]
pub struct UpsertKeys {
    keys: Vec<Columns>,
    origins: Origins,
}

impl UpsertKeys {
    pub fn are_among<'c>(&self, columns: impl IntoIterator<Item = &'c Column>) -> bool {
        let given: Columns = columns.into_iter().map(|column| self.origins.of(column)).collect();
        self.keys.iter().any(|key| key.is_subset(&given))
    }
}

/// Optimizes the plan too. `ttl` is for the state that has no hint.
pub fn plan(plan: &Plan, ttl: Option<Duration>) -> Result<(Plan, UpsertKeys)> {
    let choose = |plan: &Plan| {
        let mut planner = Planner { ttl, ..Planner::default() };
        let Stream { plan, facts } = planner.stream(&optimize(plan)?, true)?;
        Ok::<_, Error>((plan, UpsertKeys { keys: facts.keys, origins: planner.origins }))
    };
    let chosen = choose(plan)?;
    let makes_watermarks = |node: &Node| matches!(node.operator, Operator::Watermarks(_));
    if chosen.0.any(&makes_watermarks) && !chosen.0.any(&needs_watermarks) {
        // Without them, filters go further down, and fewer columns are read.
        return choose(&without_watermarks(plan)?);
    }
    Ok(chosen)
}

/// Refuses a plan only if one of its aggregate functions lacks a method that it needs.
pub fn require_methods(plan: &Plan) -> Result<()> {
    let mut planner = Planner::default();
    let chosen = optimize(plan).and_then(|plan| planner.stream(&plan, true));
    chosen.err().filter(|_| planner.has_missed_a_method).map_or(Ok(()), Err)
}

pub fn only_on_streams(what: impl fmt::Display) -> Error {
    Error::unsupported(format!("{what} in a batch")).with_help(
        "SET 'sql-client.execution.result-mode' = 'changelog' runs a bounded query as a stream",
    )
}

fn needs_watermarks(node: &Node) -> bool {
    node.stateful.as_ref().is_some_and(|stateful| stateful.strategy.needs_watermarks())
        || reads_watermark(node)
}

fn reads_watermark(node: &Node) -> bool {
    node.operator.exprs().iter().flat_map(Expr::columns).any(|column| *column == *WATERMARK)
}

#[recursive]
fn without_watermarks(plan: &Plan) -> Result<Plan> {
    match plan.operator {
        Operator::Watermarks(_) => without_watermarks(&plan.inputs[0]),
        _ => plan.map_inputs(without_watermarks),
    }
}

#[derive(Default)]
struct Planner {
    ttl: Option<Duration>,
    origins: Origins,
    has_missed_a_method: bool,
}

/// A plan that has its strategies.
#[derive(Clone)]
struct Stream {
    plan: Plan,
    facts: Facts,
}

impl Planner {
    /// `is_result` says whether the order of its rows can be seen.
    #[recursive]
    fn stream(&mut self, plan: &Plan, is_result: bool) -> Result<Stream> {
        let mut input = |at: usize, is_result| self.stream(&plan.inputs[at], is_result);
        match &plan.operator {
            Operator::Scan(scan) => {
                Ok(Stream { plan: plan.clone(), facts: Facts::keyed(&scan.key) })
            }
            Operator::Process(process) => {
                let input = input(0, false)?;
                self.process(plan, process, input)
            }
            _ if !plan.inputs.iter().any(|input| input.is_stream()) => {
                if reads_watermark(plan) {
                    return Err(only_on_streams("CURRENT_WATERMARK"));
                }
                let inputs = (0..plan.inputs.len()).map(|at| Ok(input(at, is_result)?.plan));
                Ok(Stream {
                    plan: over(plan, inputs.collect::<Result<_>>()?),
                    facts: Facts::default(),
                })
            }
            Operator::Number(_) => input(0, is_result),
            Operator::StateTtl(ttl) => {
                let Stream { plan, facts } = input(0, is_result)?;
                Ok(Stream { plan, facts: Facts { ttl: Some(*ttl), ..facts } })
            }
            Operator::Project(items) => {
                let mut input = input(0, is_result)?;
                input.facts.cast(items, &self.origins);
                self.origins.note(items);
                Ok(input.under(plan))
            }
            Operator::Filter(conditions) => {
                over::refuse_other_top_n(&plan.inputs[0], conditions)?;
                let mut input = input(0, is_result)?;
                input.facts.filter(conditions, &self.origins);
                Ok(input.under(plan))
            }
            Operator::Lateral(_) => {
                let mut input = input(0, is_result)?;
                input.facts.keys.clear();
                Ok(input.under(plan))
            }
            Operator::Watermarks(_) | Operator::ProcessingTime(_) => {
                Ok(input(0, is_result)?.under(plan))
            }
            Operator::Union(_) => self.union(plan),
            Operator::TimeWindows(windows) => {
                let input = input(0, false)?;
                self.time_windows(plan, windows, input)
            }
            Operator::Aggregate(aggregate) => {
                let input = input(0, false)?;
                self.aggregate(plan, aggregate, input)
            }
            Operator::Join(join) => {
                let sides = [input(0, false)?, input(1, false)?];
                self.join(plan, join, sides)
            }
            Operator::Window(window) => {
                over::refuse_second_window(window, &plan.inputs[0])?;
                let input = input(0, false)?;
                match window.limit {
                    Some(_) => self.top_n(&plan.columns, window.clone(), input),
                    None => self.over(plan, window, input),
                }
            }
            Operator::Limit(limit) => self.limit(plan, limit),
            // Flink's planner drops the ORDER BY of a subquery too.
            Operator::Sort { .. } if !is_result => input(0, false),
            Operator::Sort { keys, .. } => {
                let input = input(0, false)?;
                self.sort(plan, keys, input)
            }
            Operator::Values { .. } | Operator::Correlate(_) | Operator::Parameters(_) => {
                Err(Error::unsupported("this subquery on a stream"))
            }
        }
    }

    /// A step with state, which gives those of its columns that are `wanted`.
    fn stateful(
        &self,
        operator: Operator,
        (strategy, is_updating): (Strategy, bool),
        inputs: &[Stream],
        wanted: &Columns,
    ) -> Plan {
        let takes_hints = matches!(strategy, Strategy::GroupAggregate | Strategy::RegularJoin);
        // Watermarks end the state of the others, and a lookup's table must stay.
        let expires = !matches!(strategy, Strategy::LookupJoin)
            && (!strategy.needs_watermarks()
                || matches!(strategy, Strategy::TemporalJoin | Strategy::OverTime));
        let ttl = |input: &Stream| {
            input
                .facts
                .ttl
                .filter(|_| takes_hints)
                .or(self.ttl)
                .filter(|ttl| expires && !ttl.is_zero())
        };
        let stateful = Stateful { strategy, is_updating, ttls: inputs.iter().map(ttl).collect() };
        let inputs = inputs.iter().map(|input| input.plan.clone()).collect();
        Node::keeping(operator, Some(stateful), inputs, |column| wanted.contains(column))
    }
}

impl Stream {
    /// The rows of a step that changes none of its facts.
    fn under(self, step: &Node) -> Self {
        Self { plan: over(step, vec![self.plan]), ..self }
    }

    fn is_event_time(&self, time: &Expr) -> bool {
        time.as_column().is_some_and(|column| self.plan.has_event_time(column))
    }

    /// Gives it a column for processing time, which its watermark follows from here on.
    fn stamp(&mut self, time: &Column) -> Expr {
        self.plan = self.plan.clone().then(Operator::ProcessingTime(time.clone()));
        time.into()
    }

    fn require_inserts(&self, step: &str) -> Result<()> {
        if !self.plan.is_updating {
            return Ok(());
        }
        Err(Error::new(format!("{step} cannot take an input that updates or deletes rows"))
            .with_note(
                "GROUP BY without a window, an outer join, a top-N and a changelog table all do",
            )
            .with_help("Flink refuses this too: move it before the step that updates"))
    }
}

/// The same step with the same columns, over other inputs.
fn over(step: &Node, inputs: Vec<Plan>) -> Plan {
    Node::keeping(step.operator.clone(), None, inputs, |column| step.columns.contains(column))
}

fn needs_time_attribute(step: &str) -> Error {
    Error::new(format!("on a stream, {step} needs an event time or a processing time")).with_note(
        "a regular join or a GROUP BY without a window makes a plain timestamp of an event time",
    )
}
