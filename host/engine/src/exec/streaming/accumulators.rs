//! The states of a step's aggregate calls, for groups that come and go.

use serde::ser::Error as _;
use serde::{Deserialize, Serialize, Serializer};
use udfkit_sql::Result;
use udfkit_sql::types::Value;

use crate::functions::aggregate::{AggregateFunction, Groups};

/// With a user's function, results are computed together, up to so many rows and about so many bytes.
const MAX_ROWS_AT_ONCE: usize = 1024;
const MAX_BYTES_AT_ONCE: usize = 1 << 20;

pub struct Accumulators {
    calls: Vec<Box<dyn Groups>>,
    has_user_function: bool,
    rows_at_once: usize,
    numbers: Numbers,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Numbers {
    next: usize,
    free: Vec<usize>,
}

pub type SavedAccumulators = (Numbers, Vec<Vec<u8>>);

/// A group's place among the accumulators. It has none while it has no rows.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Group {
    number: usize,
    rows: u64,
}

impl Group {
    pub fn is_empty(self) -> bool {
        self.rows == 0
    }
}

impl Accumulators {
    pub fn new<'f>(functions: impl Iterator<Item = &'f AggregateFunction>, retracts: bool) -> Self {
        let groups =
            if retracts { AggregateFunction::retracting_groups } else { AggregateFunction::groups };
        let functions = Vec::from_iter(functions);
        Self {
            has_user_function: functions.iter().any(|function| function.methods().is_some()),
            calls: functions.into_iter().map(groups).collect(),
            rows_at_once: 1,
            numbers: Numbers::default(),
        }
    }

    /// How many results there are for a group.
    pub fn width(&self) -> usize {
        self.calls.len()
    }

    /// For how many rows it pays to use [`Self::queue_results`] before a flush.
    pub fn rows_at_once(&self) -> usize {
        self.rows_at_once
    }

    /// Adds a row, which has an argument for each call.
    #[inline]
    pub fn add<'v>(
        &mut self,
        group: &mut Group,
        arguments: impl Iterator<Item = Value<'v>>,
    ) -> Result<()> {
        self.grow(group, 1);
        let mut counted =
            self.calls.iter_mut().zip(arguments).filter(|(_, value)| !value.is_null());
        counted.try_for_each(|(call, value)| call.add(group.number, value))
    }

    pub fn can_merge(&self) -> bool {
        self.calls.iter().all(|call| call.can_merge())
    }

    /// Adds the rows of another group, which has some.
    pub fn merge(&mut self, group: &mut Group, other: Group) -> Result<()> {
        self.grow(group, other.rows);
        self.calls.iter_mut().try_for_each(|call| call.merge(group.number, other.number))
    }

    #[inline]
    fn grow(&mut self, group: &mut Group, rows: u64) {
        if group.is_empty() {
            group.number = self.numbers.free.pop().unwrap_or_else(|| {
                self.calls.iter_mut().for_each(|call| call.start(self.numbers.next));
                self.numbers.next += 1;
                self.numbers.next - 1
            });
        }
        group.rows += rows;
    }

    /// An empty group stays as it is. Its rows have expired, or came before the job started.
    #[inline]
    pub fn retract<'v>(&mut self, group: &mut Group, arguments: impl Iterator<Item = Value<'v>>) {
        if group.rows <= 1 {
            return self.free(std::mem::take(group));
        }
        group.rows -= 1;
        let counted = self.calls.iter_mut().zip(arguments).filter(|(_, value)| !value.is_null());
        counted.for_each(|(call, value)| call.retract(group.number, value));
    }

    pub fn free(&mut self, group: Group) {
        if !group.is_empty() {
            self.calls.iter_mut().for_each(|call| call.start(group.number));
            self.numbers.free.push(group.number);
        }
    }

    /// Appends the result of each call, unless the group is empty.
    #[inline]
    pub fn results(&mut self, group: Group, results: &mut Vec<Value<'static>>) -> Result<()> {
        for call in self.calls.iter_mut().filter(|_| !group.is_empty()) {
            results.push(call.value(group.number)?);
        }
        Ok(())
    }

    /// The same, but a result may be a placeholder until [`Self::flush`].
    #[inline]
    pub fn queue_results(&mut self, group: Group, results: &mut Vec<Value<'static>>) -> Result<()> {
        for call in self.calls.iter_mut().filter(|_| !group.is_empty()) {
            let is_queued = self.has_user_function && call.queue_value(group.number);
            results.push(if is_queued { Value::Null } else { call.value(group.number)? });
        }
        Ok(())
    }

    /// Does the work that was put off. `results` are all that were queued since the last flush.
    #[inline]
    pub fn flush(&mut self, results: &mut [Value<'static>]) -> Result<()> {
        let width = self.width();
        for (position, call) in self.calls.iter_mut().enumerate().filter(|_| self.has_user_function)
        {
            let placeholders = results.iter_mut().skip(position).step_by(width);
            placeholders.zip(call.flush()?).for_each(|(placeholder, value)| *placeholder = value);
        }
        if self.has_user_function && !results.is_empty() {
            self.rows_at_once = match results.iter().map(size).sum::<usize>() > MAX_BYTES_AT_ONCE {
                true => self.rows_at_once.div_ceil(4),
                false => MAX_ROWS_AT_ONCE.min(2 * self.rows_at_once),
            };
        }
        Ok(())
    }

    pub fn restore(&mut self, (numbers, calls): SavedAccumulators) -> Result<()> {
        self.numbers = numbers;
        self.calls.iter_mut().zip(calls).try_for_each(|(call, saved)| call.restore(&saved))
    }
}

fn size(value: &Value<'_>) -> usize {
    size_of_val(value)
        + match value {
            Value::Text(text) => text.len(),
            Value::Bytes(bytes) => bytes.len(),
            Value::List(values) => values.iter().map(size).sum(),
            Value::Map(entries) => entries.iter().map(|(key, value)| size(key) + size(value)).sum(),
            _ => 0,
        }
}

impl Serialize for Accumulators {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let calls: postcard::Result<Vec<_>> = self.calls.iter().map(|call| call.save()).collect();
        (&self.numbers, calls.map_err(S::Error::custom)?).serialize(serializer)
    }
}
