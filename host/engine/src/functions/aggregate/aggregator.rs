//! What an aggregate function is, and how it runs over groups and over frames.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Float64Type, Int32Type, Int64Type,
};
use udfkit_sql::Result;
use udfkit_sql::types::{ColumnBuilder, Kind, Value};

use crate::expr::wide_values::as_dictionary;

/// Up to this many rows, a frame is added up afresh and in order, which gives Flink's last digits.
const SHORT_FRAME: usize = 64;

/// An aggregate of one argument. A row whose argument is NULL does not count, and never reaches it.
pub trait Aggregator: Send + Sync + 'static {
    type State: Clone + Default + Send;

    /// How a frame leaves rows behind.
    const SLIDING: Sliding<Self> = Sliding::Restart;

    /// Whether a value that comes twice in a row changes the result no more than once.
    const IGNORES_REPEATS: bool = false;

    fn accumulate(&self, state: &mut Self::State, value: Value<'_>) -> Result<()>;

    /// Accumulates a whole column, if there is a faster way than value by value. It says if it did.
    fn accumulate_at_once(&self, _: &mut Self::State, _: &dyn Array) -> bool {
        false
    }

    fn value<'s>(&self, state: &'s mut Self::State) -> Result<Value<'s>>;
}

pub enum Sliding<A: Aggregator + ?Sized> {
    /// Undoes `accumulate` exactly.
    Retract(fn(&A, &mut A::State, Value<'_>)),
    /// Adds the state of later rows to a state, in constant time.
    Merge(fn(&A, &mut A::State, &A::State)),
    /// The result is about as large as the frame, so nothing is lost by starting again.
    Restart,
}

/// An [`Aggregator`] as a plan holds it. Two are equal if their names and result types are.
#[derive(Clone)]
pub struct AggregateFunction {
    name: String,
    data_type: DataType,
    aggregator: Arc<dyn AnyAggregator>,
}

impl AggregateFunction {
    pub fn new(name: impl Into<String>, result: &Kind, aggregator: impl Aggregator) -> Self {
        Self { name: name.into(), data_type: result.to_arrow(), aggregator: Arc::new(aggregator) }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn data_type(&self) -> &DataType {
        &self.data_type
    }

    pub fn groups(&self) -> Box<dyn Groups> {
        self.aggregator.clone().groups()
    }

    /// The result for no rows, as an array of one value.
    pub fn of_no_rows(&self) -> Result<ArrayRef> {
        let mut result = ColumnBuilder::new(&self.data_type, 1);
        self.groups().finish(0, &mut result)?;
        result.finish()
    }

    /// The result for each frame. Neither end of a frame may lie before that of the one before it.
    pub fn over(&self, values: &dyn Array, frames: &[Range<usize>]) -> Result<ArrayRef> {
        let mut results = ColumnBuilder::new(&self.data_type, frames.len());
        self.aggregator.over(values, frames, &mut results)?;
        results.finish()
    }
}

impl PartialEq for AggregateFunction {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.data_type) == (&other.name, &other.data_type)
    }
}

impl Eq for AggregateFunction {}

impl Hash for AggregateFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

/// The states of one call, for groups that are numbered from 0.
pub trait Groups: Send {
    /// Adds each value to the group at the same position. `count` is the number of groups so far.
    fn accumulate(&mut self, values: &dyn Array, groups: &[usize], count: usize) -> Result<()>;

    /// Appends a group's result, and frees its state.
    fn finish(&mut self, group: usize, results: &mut ColumnBuilder) -> Result<()>;
}

trait AnyAggregator: Send + Sync {
    fn groups(self: Arc<Self>) -> Box<dyn Groups>;

    fn over(
        &self,
        values: &dyn Array,
        frames: &[Range<usize>],
        results: &mut ColumnBuilder,
    ) -> Result<()>;
}

impl<A: Aggregator> AnyAggregator for A {
    fn groups(self: Arc<Self>) -> Box<dyn Groups> {
        Box::new(States { aggregator: self, states: Vec::new() })
    }

    fn over(
        &self,
        values: &dyn Array,
        frames: &[Range<usize>],
        results: &mut ColumnBuilder,
    ) -> Result<()> {
        let mut frame = FrameState {
            aggregator: self,
            values,
            rows: 0..0,
            older: Vec::new(),
            newer: A::State::default(),
        };
        frames.iter().try_for_each(|rows| frame.move_to(rows.clone(), results))
    }
}

struct States<A: Aggregator> {
    aggregator: Arc<A>,
    states: Vec<A::State>,
}

impl<A: Aggregator> States<A> {
    fn add<'v>(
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
        self.add(groups, values.as_primitive::<T>().iter().map(|number| number.map(&to_value)))
    }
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
                self.add(groups, values.as_boolean().iter().map(|v| v.map(Value::Bool)))
            }
            DataType::Utf8 => {
                self.add(groups, values.as_string::<i32>().iter().map(|v| v.map(Value::from)))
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
                self.add(groups, is_new.map(|at| non_null(Value::of(shared.values(), at?))))
            }
            _ => self.add(groups, (0..values.len()).map(|row| non_null(Value::of(values, row)))),
        }
    }

    fn finish(&mut self, group: usize, results: &mut ColumnBuilder) -> Result<()> {
        let mut state = self.states.get_mut(group).map(std::mem::take).unwrap_or_default();
        results.push(&self.aggregator.value(&mut state)?);
        Ok(())
    }
}

/// An aggregate over a frame that moves forward, in constant time for each row on average.
struct FrameState<'f, A: Aggregator> {
    aggregator: &'f A,
    values: &'f dyn Array,
    rows: Range<usize>,
    /// For an aggregator that merges: the state of the frame's older rows from each one on, with
    /// the oldest last. So a row leaves by a `pop`.
    older: Vec<A::State>,
    /// The state of the rows after those.
    newer: A::State,
}

impl<A: Aggregator> FrameState<'_, A> {
    fn move_to(&mut self, rows: Range<usize>, results: &mut ColumnBuilder) -> Result<()> {
        let leaving = self.rows.start..rows.start;
        match A::SLIDING {
            _ if leaving.is_empty() => {}
            Sliding::Retract(retract) if rows.start < self.rows.end => {
                let values = leaving.map(|row| Value::of(self.values, row));
                for value in values.filter(|value| !value.is_null()) {
                    retract(self.aggregator, &mut self.newer, value);
                }
            }
            Sliding::Merge(_) if rows.len() > SHORT_FRAME && leaving.len() < self.older.len() => {
                self.older.truncate(self.older.len() - leaving.len());
            }
            Sliding::Merge(merge) if rows.len() > SHORT_FRAME && rows.start < self.rows.end => {
                self.restart(rows.end);
                for row in rows.clone().rev() {
                    let mut state = A::State::default();
                    add(self.aggregator, &mut state, self.values, row..row + 1)?;
                    self.older.last().inspect(|later| merge(self.aggregator, &mut state, later));
                    self.older.push(state);
                }
            }
            _ => self.restart(rows.start),
        }
        add(self.aggregator, &mut self.newer, self.values, self.rows.end..rows.end)?;
        self.rows = rows;

        if let (Sliding::Merge(merge), Some(older)) = (A::SLIDING, self.older.last()) {
            let mut whole = older.clone();
            merge(self.aggregator, &mut whole, &self.newer);
            results.push(&self.aggregator.value(&mut whole)?);
        } else {
            results.push(&self.aggregator.value(&mut self.newer)?);
        }
        Ok(())
    }

    fn restart(&mut self, row: usize) {
        self.older.clear();
        (self.newer, self.rows) = (A::State::default(), row..row);
    }
}

fn add<A: Aggregator>(
    aggregator: &A,
    state: &mut A::State,
    values: &dyn Array,
    rows: Range<usize>,
) -> Result<()> {
    let mut values = rows.map(|row| Value::of(values, row)).filter(|value| !value.is_null());
    values.try_for_each(|value| aggregator.accumulate(state, value))
}
