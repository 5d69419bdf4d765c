//! A user's aggregate function. Its steps wait in a queue, and cross to the guest together.

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, AsArray, StructArray};
use arrow::datatypes::DataType;
use udfkit_runtime::Argument;
use udfkit_runtime::stateful::{Action, Effect, States, Step};
use udfkit_sql::types::{ColumnBuilder, Field, Kind, Value};
use udfkit_sql::{Error, Result};

use super::packing;
use super::samples::{Recorder, Samples};
use super::site::Site;
use crate::expr::MAX_BYTES;
use crate::functions::aggregate::{
    AggregateCall, AggregateFunction, AnyAggregator, Counts, Groups, Methods, footprint, unreadable,
};
use crate::functions::{Typed, conditional};

const MAX_QUEUED_STEPS: usize = 8192;
/// How many results are computed ahead of their use.
const VALUES_AT_ONCE: usize = 256;

/// A plan's aggregate has one argument, so the call's arguments are the fields of a row.
pub fn bind(
    path: &str,
    call: AggregateCall<'_>,
    site: Site,
    arguments: Vec<Typed>,
    samples: Option<&Samples>,
) -> Result<Typed> {
    if call.keeps_nulls.is_some() {
        return Err(Error::new(format!("{} takes no clause about NULLs", site.name)));
    }
    let is_given = Vec::from_iter(arguments.iter().map(|argument| *argument.kind() != Kind::Null));
    let given = site.overload.parameters.iter().cloned().zip(arguments);
    let (mut fields, mut values): (Vec<_>, Vec<_>) =
        given.filter(|(_, value)| *value.kind() != Kind::Null).unzip();
    if values.is_empty() {
        fields.push(Field::new("row", Kind::Boolean.not_null()));
        values.push(Typed::literal(&Value::Bool(true), Kind::Boolean)?);
    }
    let mut row = packing::row(&fields, values);
    if let Some(filter) = call.filter {
        row = conditional::case(vec![(filter.into_condition("FILTER")?, row)], None)?;
    }

    let state = site.overload.function.state();
    let (has_retract, has_merge) =
        state.map_or((false, false), |it| (it.has_retract, it.has_merge));
    // To merge distinct values, Flink accumulates those that are new.
    let methods =
        Methods { function: site.name.clone(), has_retract, has_merge: has_merge || call.distinct };
    let (name, ty) = (
        format!("{path}{}", if call.distinct { " DISTINCT" } else { "" }),
        site.overload.result.clone(),
    );
    let aggregate = UserAggregate {
        row_type: row.expr.data_type().clone(),
        is_distinct: call.distinct,
        has_retract,
        can_merge: has_merge && !call.distinct,
        samples: samples.cloned(),
        site,
        is_given,
    };
    let function = AggregateFunction::of_user(name, &ty.kind, Arc::new(aggregate), methods);
    Ok(Typed::new((call.add)(function, row.expr), ty))
}

#[derive(Clone)]
struct UserAggregate {
    site: Site,
    /// For each parameter, whether the row has a field for it.
    is_given: Vec<bool>,
    row_type: DataType,
    is_distinct: bool,
    has_retract: bool,
    can_merge: bool,
    samples: Option<Samples>,
}

impl UserAggregate {
    fn arguments(&self, rows: &StructArray) -> Result<Vec<Argument>> {
        let mut fields = rows.columns().iter().cloned().map(Argument::Column);
        let argument = |is_given: &bool| {
            is_given.then(|| fields.next()).flatten().unwrap_or_else(Argument::omitted)
        };
        self.site.converted(&Vec::from_iter(self.is_given.iter().map(argument)))
    }
}

impl AnyAggregator for UserAggregate {
    fn groups(&self) -> Box<dyn Groups> {
        Box::new(UserGroups {
            states: States::new(self.site.calls.clone()),
            steps: Vec::new(),
            rows: ColumnBuilder::new(&self.row_type, 0),
            values: VecDeque::new(),
            counts: Vec::new(),
            groups: 0,
            recorder: self.samples.as_ref().map(|samples| samples.recorder(&self.site)),
            of: self.clone(),
        })
    }

    fn over(
        &self,
        values: &dyn Array,
        frames: &[Range<usize>],
        results: &mut ColumnBuilder,
    ) -> Result<()> {
        let (mut groups, mut held) = (self.groups(), 0..0);
        let rows = |rows: Range<usize>| {
            rows.map(|row| Value::of(values, row)).filter(|row| !row.is_null())
        };
        for frames in frames.chunks(VALUES_AT_ONCE) {
            for frame in frames {
                if frame.start >= held.end || frame.start > held.start && !self.has_retract {
                    groups.start(0);
                    held = frame.start..frame.start;
                }
                rows(held.start..frame.start).for_each(|row| groups.retract(0, row));
                rows(held.end..frame.end).try_for_each(|row| groups.add(0, row))?;
                groups.queue_value(0);
                held = frame.clone();
            }
            groups.flush()?.iter().for_each(|value| results.push(value));
        }
        Ok(())
    }
}

struct UserGroups {
    of: UserAggregate,
    states: States,
    /// The queue, and the arguments of its steps up to the last that has any.
    steps: Vec<Step<'static>>,
    rows: ColumnBuilder,
    /// The results that have been computed, and not yet taken.
    values: VecDeque<Value<'static>>,
    /// With `DISTINCT`, for each group.
    counts: Vec<Counts>,
    /// How many there are in a batch.
    groups: usize,
    recorder: Option<Recorder>,
}

impl UserGroups {
    fn queue(&mut self, key: usize, action: Action<'static>) {
        self.steps.push(Step { key, action });
    }

    fn queue_row(&mut self, key: usize, action: Action<'static>, row: &Value<'_>) {
        (self.rows.len()..self.steps.len()).for_each(|_| self.rows.push(&Value::Null));
        self.rows.push(row);
        self.queue(key, action);
    }

    fn counts(&mut self, group: usize) -> &mut Counts {
        self.counts.resize_with(self.counts.len().max(group + 1), Counts::default);
        &mut self.counts[group]
    }

    fn run_queue(&mut self) -> Result<()> {
        if self.rows.is_empty() {
            return self.run(&[]);
        }
        (self.rows.len()..self.steps.len()).for_each(|_| self.rows.push(&Value::Null));
        let rows =
            mem::replace(&mut self.rows, ColumnBuilder::new(&self.of.row_type, self.steps.len()));
        self.run(&self.of.arguments(rows.finish()?.as_struct())?)
    }

    fn run(&mut self, arguments: &[Argument]) -> Result<()> {
        let Self { of: UserAggregate { site, .. }, states, steps, values, recorder, .. } = self;
        recorder.iter_mut().for_each(|recorder| recorder.note(steps, arguments));
        let (mut next, mut failures) = (0, Vec::new());
        while next < steps.len() {
            let mut results = Vec::new();
            let end = states.run(steps, arguments, next, |step, effect| match effect {
                Effect::Value(array, at) => results.push((step, Value::of(array, at).into_owned())),
                Effect::Failed(why) => failures.push((step, why)),
                _ => {}
            });
            let (end, mut results) =
                (end.map_err(|error| site.broken(&error))?, results.into_iter().peekable());
            site.check_size(states)?;
            failures.drain(..).try_for_each(|(step, why)| {
                site.fail_step(steps[step].action, step, &why, arguments)
            })?;
            for step in (next..end).filter(|&step| matches!(steps[step].action, Action::Value)) {
                values.push_back(
                    results.next_if(|(of, _)| *of == step).map(|(_, value)| value).into(),
                );
            }
            next = end;
        }
        steps.clear();
        Ok(())
    }
}

impl Groups for UserGroups {
    fn accumulate(&mut self, values: &dyn Array, groups: &[usize], count: usize) -> Result<()> {
        self.groups = count;
        let Some(rows) = values.as_struct_opt().filter(|_| !self.of.is_distinct) else {
            let rows =
                groups.iter().enumerate().map(|(row, group)| (group, Value::of(values, row)));
            rows.filter(|(_, row)| !row.is_null())
                .try_for_each(|(group, row)| self.add(*group, row))?;
            return self.run_queue();
        };
        for (row, &group) in groups.iter().enumerate() {
            self.queue(group, if rows.is_valid(row) { Action::Accumulate } else { Action::Skip });
        }
        self.run(&self.of.arguments(rows)?)
    }

    fn finish(&mut self, group: usize, results: &mut ColumnBuilder) -> Result<()> {
        if self.values.is_empty() {
            let end = self.groups.clamp(group + 1, group + VALUES_AT_ONCE);
            (group..end).for_each(|group| self.queue(group, Action::Value));
            self.run_queue()?;
        }
        self.states.reset(group);
        results.push(&self.values.pop_front().into());
        Ok(())
    }

    fn start(&mut self, group: usize) {
        self.counts.get_mut(group).map(mem::take);
        self.queue(group, Action::Reset);
    }

    fn add(&mut self, group: usize, row: Value<'_>) -> Result<()> {
        if !self.of.is_distinct || self.counts(group).add(&row, 1) {
            self.queue_row(group, Action::Accumulate, &row);
        }
        let is_full = self.steps.len() >= MAX_QUEUED_STEPS || self.rows.bytes() > MAX_BYTES;
        if is_full { self.run_queue() } else { Ok(()) }
    }

    fn retract(&mut self, group: usize, row: Value<'_>) {
        if !self.of.is_distinct || self.counts(group).remove(&row) {
            self.queue_row(group, Action::Retract, &row);
        }
    }

    fn can_merge(&self) -> bool {
        self.of.can_merge
    }

    fn merge(&mut self, group: usize, other: usize) -> Result<()> {
        self.queue(group, Action::Merge(other));
        Ok(())
    }

    fn value(&mut self, group: usize) -> Result<Value<'static>> {
        self.queue(group, Action::Value);
        self.run_queue()?;
        Ok(self.values.pop_back().into())
    }

    fn queue_value(&mut self, group: usize) -> bool {
        self.queue(group, Action::Value);
        true
    }

    fn flush(&mut self) -> Result<Vec<Value<'static>>> {
        self.run_queue()?;
        Ok(mem::take(&mut self.values).into())
    }

    fn memory(&self) -> usize {
        let states = self.states.stored().iter().map(|state| size_of_val(state) + state.capacity());
        states.sum::<usize>() + footprint(&self.counts)
    }

    fn known_memory(&self) -> usize {
        self.states.bytes()
    }

    fn save(&self) -> postcard::Result<Vec<u8>> {
        debug_assert!(self.steps.is_empty(), "the driver flushes before it saves");
        postcard::to_stdvec(&(self.states.stored(), &self.counts))
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let stored;
        (stored, self.counts) = postcard::from_bytes(saved).map_err(unreadable)?;
        self.states.restore(stored).map_err(|error| self.of.site.broken(&error))
    }
}
