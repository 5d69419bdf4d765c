//! A process function: its state and its timers for each key.
//!
//! Rows cross to the function together, ahead of the timers that fire between them. That changes
//! nothing as long as those timers belong to other keys, so a run of rows ends where one would not.

use std::collections::BTreeMap;
use std::time::Duration;

use arrow::array::Array;
use serde::{Deserialize, Serialize};
use udfkit_connectors::stream::Change;
use udfkit_runtime::stateful::{Action, Effect, States, Step};
use udfkit_runtime::{Argument, Environment};
use udfkit_sql::Result;
use udfkit_sql::types::{Kind, Value};

use super::driver::{Operator, Start};
use super::encoding;
use super::processing_time::now;
use super::rows::{Layout, Output, Rows};
use super::state::{Encoded, Expiry, Map, entry};
use crate::exec::row_wise::Input;
use crate::functions::time_window::{millis, timestamp};
use crate::functions::udf::Site;
use crate::plan::Process;

/// How many timers `on_timer` may set with no time passing: so many, and 100 for each that there was.
const MAX_CHAINED_TIMERS: usize = 10_000;
/// The same for all that fire as the watermark moves once, since their rows are held until then.
const MAX_FIRED_TIMERS: usize = 1_000_000;

pub fn run(start: Start<'_>, process: &Process) -> Result<Input> {
    let Process { site, partition, arguments, outputs, time, .. } = process;
    let operator = ProcessFunction {
        keys: Keys::default(),
        states: States::new(site.calls.clone()),
        site: site.clone(),
        chained_timers: 0,
        width: outputs.len(),
        has_timers: site.overload.function.state().is_some_and(|state| state.has_timers),
        ttl: start.stateful.ttls[0],
        environment: start.step.job.environment.clone(),
    };
    let computed = outputs.iter().chain(time.iter().map(|(rowtime, _)| rowtime)).cloned();
    let time = time.as_ref().map_or(i64::MIN.into(), |(_, time)| millis(time));
    let read = [&[encoding::key(partition.values()), time], &arguments[..]].concat();
    start.run(
        operator,
        |_| read.clone(),
        Layout::new(partition.keys().cloned().collect(), computed),
    )
}

struct ProcessFunction {
    keys: Keys,
    states: States,
    site: Site,
    /// How many columns the function gives.
    width: usize,
    has_timers: bool,
    chained_timers: usize,
    ttl: Option<Duration>,
    environment: Environment,
}

/// A timer's time, and its number in the order in which timers were set.
type Due = (i64, u64);

/// The keys that have a state or a timer.
#[derive(Default, Serialize, Deserialize)]
pub struct Keys {
    entries: Map<Entry>,
    free_numbers: Vec<usize>,
    timers: BTreeMap<Due, Timer>,
    timers_set: u64,
}

#[derive(Default, Serialize, Deserialize)]
struct Entry {
    /// Its place among the states.
    number: usize,
    /// In processing time.
    changed_at: i64,
    timers: BTreeMap<String, Due>,
    /// The watermark of its last row that was planned.
    #[serde(skip)]
    last_watermark: Option<i64>,
}

#[derive(Serialize, Deserialize)]
struct Timer {
    key: Encoded,
    name: String,
}

/// An [`Effect`] that waits for its turn.
enum Outcome {
    Row(Value<'static>),
    Changed,
    SetTimer(String, i64),
    /// Without a name, all of them.
    ClearTimer(Option<String>),
    Failed(String),
}

/// The row or the timer that a step is for.
struct Cause<'a> {
    key: &'a [u8],
    step: Step<'a>,
    time: i64,
    /// Its position in `arguments`.
    row: usize,
    arguments: &'a [Argument],
}

impl Operator for ProcessFunction {
    type Saved = (Keys, Vec<Vec<u8>>);

    fn state(&self) -> impl Serialize {
        (&self.keys, self.states.stored())
    }

    fn restore(&mut self, (keys, stored): Self::Saved) -> Result<()> {
        self.keys = keys;
        // They are of a build that had `on_timer`.
        if !self.has_timers {
            self.keys.timers.clear();
            self.keys.entries.values_mut().for_each(|entry| entry.timers.clear());
        }
        self.states.restore(stored).map_err(|error| self.site.broken(&error))
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let (keys, times, expiry) = (rows.encoded(0), rows.times(1), rows.expiries[0]);
        let arguments = self
            .site
            .converted(&Vec::from_iter(rows.columns[2..].iter().cloned().map(Argument::Column)))?;
        let mut first = 0;
        while first < rows.len && !out.is_full() {
            self.advance(rows.watermark(first), out)?;
            let steps = self.plan(rows, first, out.watermark);
            let arguments = Vec::from_iter(
                arguments.iter().map(|it| Argument::Column(it.array().slice(first, steps.len()))),
            );
            let mut done = 0;
            while done < steps.len() && !out.is_full() {
                let (end, outcomes) = self.run(&steps, &arguments, done)?;
                for (row, outcome) in outcomes {
                    self.advance(rows.watermark(first + row), out)?;
                    let (key, time) = (keys.value(first + row), times[first + row]);
                    let cause = Cause { key, step: steps[row], time, row, arguments: &arguments };
                    self.apply(&cause, outcome, expiry, out)?;
                }
                self.advance(rows.watermark(first + end - 1), out)?;
                done = end;
            }
            for (row, step) in steps.iter().enumerate() {
                self.remove_if_unused(keys.value(first + row), step.key);
            }
            first += done;
        }
        Ok(first)
    }

    fn fire(&mut self, watermark: i64, out: &mut Output) -> Result<()> {
        let most_chained = self.chained_timers + MAX_CHAINED_TIMERS + 100 * self.keys.timers.len();
        let mut firings_left = MAX_FIRED_TIMERS + 100 * self.keys.timers.len();
        while let Some(first) =
            self.keys.timers.first_entry().filter(|first| first.key().0 <= watermark)
        {
            let ((time, _), Timer { key, name }) = first.remove_entry();
            if self.chained_timers > most_chained {
                let why = format!(
                    "its timer '{name}' fires without end, since each sets one that is due already"
                );
                return Err(self.site.broken(&why).with_help(
                    "after the last row of a table all timers fire: set none when the watermark is NaiveDateTime::MAX",
                ));
            }
            firings_left = firings_left.checked_sub(1).ok_or_else(|| {
                let why = format!(
                    "its timer '{name}' fires over a million times to catch up with the watermark"
                );
                self.site.broken(&why).with_help("set each timer after `context.watermark()`")
            })?;
            let expiry = Expiry::new(now(&self.environment), self.ttl);
            let entry = self.entry(&key, expiry);
            entry.timers.remove(&name);
            let step = Step {
                key: entry.number,
                action: Action::OnTimer { name: &name, time, watermark },
            };
            let cause = Cause { key: &key, step, time, row: 0, arguments: &[] };
            for (_, outcome) in self.run(&[step], &[], 0)?.1 {
                self.apply(&cause, outcome, expiry, out)?;
            }
            self.remove_if_unused(&key, step.key);
        }
        Ok(())
    }

    fn expire(&mut self, _: usize, expiry: Expiry) {
        let Keys { entries, free_numbers, .. } = &mut self.keys;
        entries.retain(|_, entry| {
            if expiry.keeps_in_sweep(&mut entry.changed_at) {
                return true;
            }
            self.states.reset(entry.number);
            free_numbers.extend(entry.timers.is_empty().then_some(entry.number));
            !entry.timers.is_empty()
        });
    }
}

impl ProcessFunction {
    /// The steps of as many rows as can run together.
    fn plan(&mut self, rows: &Rows, first: usize, current: i64) -> Vec<Step<'static>> {
        let (keys, times, has_timers) = (rows.encoded(0), rows.times(1), self.has_timers);
        let (mut steps, mut watermark) = (Vec::new(), current);
        for (row, &time) in (first..).zip(&times[first..]) {
            watermark = watermark.max(rows.watermark(row));
            let entry = self.entry(keys.value(row), rows.expiries[0]);
            // An earlier row of this run may set a timer.
            let may_be_due =
                entry.last_watermark.is_some_and(|last| (current..watermark).contains(&last))
                    || entry.timers.values().any(|(time, _)| *time <= watermark);
            if has_timers && watermark > current && may_be_due {
                break;
            }
            entry.last_watermark = Some(watermark);
            steps.push(Step { key: entry.number, action: Action::Eval { time, watermark } });
        }
        steps
    }

    /// Runs some of the steps from `first` on, and says where it has stopped.
    fn run(
        &mut self,
        steps: &[Step<'_>],
        arguments: &[Argument],
        first: usize,
    ) -> Result<(usize, Vec<(usize, Outcome)>)> {
        let mut outcomes = Vec::new();
        let end = self.states.run(steps, arguments, first, |step, effect| {
            let outcome = match effect {
                Effect::Value(rows, at) => Outcome::Row(Value::of(rows, at).into_owned()),
                Effect::Changed => Outcome::Changed,
                Effect::SetTimer(name, time) => Outcome::SetTimer(name.into(), time),
                Effect::ClearTimer(name) => Outcome::ClearTimer(Some(name.into())),
                Effect::ClearTimers => Outcome::ClearTimer(None),
                Effect::Failed(why) => Outcome::Failed(why),
            };
            outcomes.push((step, outcome));
        });
        self.site.check_size(&self.states)?;
        Ok((end.map_err(|error| self.site.broken(&error))?, outcomes))
    }

    fn apply(
        &mut self,
        cause: &Cause<'_>,
        outcome: Outcome,
        expiry: Expiry,
        out: &mut Output,
    ) -> Result<()> {
        let Keys { entries, timers, timers_set, .. } = &mut self.keys;
        match outcome {
            Outcome::Row(row) => {
                let mut values = match (row, &self.site.overload.result.kind) {
                    (Value::List(fields), Kind::Row(_)) => fields,
                    (value, _) => vec![value; self.width],
                };
                values.extend((cause.time != i64::MIN).then(|| timestamp(cause.time)));
                out.push(Change::Insert, &[cause.key], &values);
            }
            Outcome::Changed if expiry.has_ttl() => entries[cause.key].changed_at = expiry.now,
            Outcome::SetTimer(name, time) if self.has_timers => {
                let is_chained = matches!(cause.step.action, Action::OnTimer { watermark, .. } if watermark == i64::MAX || time <= cause.time);
                self.chained_timers += usize::from(is_chained);
                *timers_set += 1;
                timers.insert(
                    (time, *timers_set),
                    Timer { key: cause.key.into(), name: name.clone() },
                );
                entries[cause.key]
                    .timers
                    .insert(name, (time, *timers_set))
                    .map(|replaced| timers.remove(&replaced));
            }
            Outcome::ClearTimer(Some(name)) => {
                entries[cause.key].timers.remove(&name).map(|due| timers.remove(&due));
            }
            Outcome::ClearTimer(None) => {
                std::mem::take(&mut entries[cause.key].timers)
                    .values()
                    .for_each(|due| _ = timers.remove(due));
            }
            Outcome::Failed(why) => {
                self.site.fail_step(cause.step.action, cause.row, &why, cause.arguments)?
            }
            Outcome::Changed | Outcome::SetTimer(..) => {}
        }
        Ok(())
    }

    /// A key that is new or has expired has the default state.
    fn entry(&mut self, key: &[u8], expiry: Expiry) -> &mut Entry {
        let Keys { entries, free_numbers, .. } = &mut self.keys;
        let count = entries.len();
        let new = || Entry {
            number: free_numbers.pop().unwrap_or(count),
            changed_at: expiry.now,
            ..Entry::default()
        };
        let entry = entry(entries, key, new);
        if !expiry.keeps(entry.changed_at) {
            self.states.reset(entry.number);
            entry.changed_at = expiry.now;
        }
        entry
    }

    fn remove_if_unused(&mut self, key: &[u8], number: usize) {
        let Keys { entries, free_numbers, .. } = &mut self.keys;
        if self.states.stored().get(number).is_none_or(Vec::is_empty)
            && entries.get(key).is_some_and(|entry| entry.timers.is_empty())
        {
            entries.swap_remove(key);
            free_numbers.push(number);
        }
    }
}
