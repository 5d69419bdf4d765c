//! Runs an aggregate over groups: a batch at a time, or on a stream a value at a time.

use arrow::array::{Array, AsArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Float64Type, Int32Type, Int64Type,
};
use udfkit_sql::types::{ColumnBuilder, Value};
use udfkit_sql::{Error, Result};

use super::aggregator::Aggregator;
use crate::expr::wide_values::as_dictionary;

/// The states of one call, for groups that are numbered from 0.
pub trait Groups: Send {
    /// Adds each value to the group at the same position. `count` is the number of groups so far.
    fn accumulate(&mut self, values: &dyn Array, groups: &[usize], count: usize) -> Result<()>;

    /// Appends a group's result, and frees its state.
    fn finish(&mut self, group: usize, results: &mut ColumnBuilder) -> Result<()>;

    /// Gives a group the state of no rows. The next three calls need that first.
    fn start(&mut self, group: usize);

    /// The value is not NULL.
    fn add(&mut self, group: usize, value: Value<'_>) -> Result<()>;

    /// Only the groups of a function's retracting form can do it.
    fn retract(&mut self, group: usize, value: Value<'_>);

    fn can_merge(&self) -> bool;

    /// Adds the rows of another group to a group.
    fn merge(&mut self, group: usize, other: usize) -> Result<()>;

    fn value(&mut self, group: usize) -> Result<Value<'static>>;

    /// Asks for a value that [`Self::flush`] is to give, if that is faster. It says whether it is.
    fn queue_value(&mut self, _group: usize) -> bool {
        false
    }

    /// Does the work that it has put off, and gives the values that were queued.
    fn flush(&mut self) -> Result<Vec<Value<'static>>> {
        Ok(Vec::new())
    }

    /// About how many bytes the states take.
    fn memory(&self) -> usize;

    /// The part of that which it knows without a walk over the states.
    fn known_memory(&self) -> usize {
        0
    }

    fn save(&self) -> postcard::Result<Vec<u8>>;

    fn restore(&mut self, saved: &[u8]) -> Result<()>;
}

pub fn unreadable(error: postcard::Error) -> Error {
    Error::new(format!("the state of an aggregate cannot be read: {error}"))
}

pub struct States<A: Aggregator> {
    aggregator: A,
    states: Vec<A::State>,
}

impl<A: Aggregator> States<A> {
    pub fn new(aggregator: A) -> Self {
        Self { aggregator, states: Vec::new() }
    }

    fn add_all<'v>(
        &mut self,
        groups: &[usize],
        values: impl Iterator<Item = Option<Value<'v>>>,
    ) -> Result<()> {
        for (&group, value) in groups.iter().zip(values) {
            if let Some(value) = value {
                self.aggregator.accumulate(&mut self.states[group], value)?;
            }
        }
        Ok(())
    }

    fn add_numbers<T: ArrowPrimitiveType>(
        &mut self,
        groups: &[usize],
        values: &dyn Array,
        to_value: impl Fn(T::Native) -> Value<'static>,
    ) -> Result<()> {
        self.add_all(groups, values.as_primitive::<T>().iter().map(|number| number.map(&to_value)))
    }
}

/// Estimates the memory of whatever is serialized: its bytes, and two words for each of its parts.
struct Footprint(usize);

impl postcard::ser_flavors::Flavor for Footprint {
    type Output = usize;

    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.try_extend(&[byte])
    }

    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0 += bytes.len() + 2 * size_of::<usize>();
        Ok(())
    }

    fn finalize(self) -> postcard::Result<usize> {
        Ok(self.0)
    }
}

pub fn footprint(states: &impl serde::Serialize) -> usize {
    postcard::serialize_with_flavor(states, Footprint(0)).unwrap_or(0)
}

fn non_null(value: Value<'_>) -> Option<Value<'_>> {
    (!value.is_null()).then_some(value)
}

impl<A: Aggregator> Groups for States<A> {
    fn accumulate(&mut self, values: &dyn Array, groups: &[usize], count: usize) -> Result<()> {
        self.states.resize_with(count, A::State::default);
        if let [only] = &mut self.states[..]
            && self.aggregator.accumulate_at_once(only, values)
        {
            return Ok(());
        }
        // The common types have loops of their own, which are faster than `Value::of` for each row.
        match values.data_type() {
            DataType::Boolean => {
                self.add_all(groups, values.as_boolean().iter().map(|v| v.map(Value::Bool)))
            }
            DataType::Utf8 => {
                self.add_all(groups, values.as_string::<i32>().iter().map(|v| v.map(Value::from)))
            }
            DataType::Int32 => {
                self.add_numbers::<Int32Type>(groups, values, |n| Value::Int(n.into()))
            }
            DataType::Int64 => self.add_numbers::<Int64Type>(groups, values, Value::Int),
            DataType::Float64 => self.add_numbers::<Float64Type>(groups, values, Value::Float),
            DataType::Decimal128(..) => {
                self.add_numbers::<Decimal128Type>(groups, values, Value::Decimal)
            }
            _ if let Some(shared) = as_dictionary(values) => {
                let mut last = None;
                let is_new = shared.keys_iter().zip(groups).map(|row| {
                    row.0.filter(|_| !A::IGNORES_REPEATS || last.replace(row) != Some(row))
                });
                self.add_all(groups, is_new.map(|at| non_null(Value::of(shared.values(), at?))))
            }
            _ => {
                self.add_all(groups, (0..values.len()).map(|row| non_null(Value::of(values, row))))
            }
        }
    }

    fn finish(&mut self, group: usize, results: &mut ColumnBuilder) -> Result<()> {
        let mut state = self.states.get_mut(group).map(std::mem::take).unwrap_or_default();
        results.push(&self.aggregator.value(&mut state)?);
        Ok(())
    }

    fn start(&mut self, group: usize) {
        match self.states.get_mut(group) {
            Some(state) => *state = A::State::default(),
            None => self.states.resize_with(group + 1, A::State::default),
        }
    }

    fn add(&mut self, group: usize, value: Value<'_>) -> Result<()> {
        self.aggregator.accumulate(&mut self.states[group], value)
    }

    fn retract(&mut self, group: usize, value: Value<'_>) {
        self.aggregator.retract(&mut self.states[group], value);
    }

    fn can_merge(&self) -> bool {
        A::MERGES
    }

    fn merge(&mut self, group: usize, other: usize) -> Result<()> {
        let mut state = std::mem::take(&mut self.states[group]);
        self.aggregator.merge(&mut state, &self.states[other])?;
        self.states[group] = state;
        Ok(())
    }

    fn value(&mut self, group: usize) -> Result<Value<'static>> {
        self.aggregator.value(&mut self.states[group]).map(Value::into_owned)
    }

    fn memory(&self) -> usize {
        footprint(&self.states)
    }

    fn save(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_stdvec(&self.states)
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        postcard::from_bytes(saved).map(|states| self.states = states).map_err(unreadable)
    }
}
