//! An aggregate function whose type of state is hidden.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use udfkit_sql::Result;
use udfkit_sql::types::{ColumnBuilder, Kind};

use super::aggregator::{Aggregator, Sliding};
use super::frames;
use super::groups::{Groups, States};
use super::retracting::Keeping;
use super::running::Pick;

/// An [`Aggregator`] as a plan holds it. Two are equal if their names and result types are.
#[derive(Clone)]
pub struct AggregateFunction {
    name: String,
    data_type: DataType,
    aggregator: Arc<dyn AnyAggregator>,
    retracting: Arc<dyn AnyAggregator>,
    /// Only for a user's function.
    methods: Option<Methods>,
}

/// Which of its optional methods a user's function has.
#[derive(Clone)]
pub struct Methods {
    /// Its name in messages.
    pub function: Arc<str>,
    pub has_retract: bool,
    pub has_merge: bool,
}

impl AggregateFunction {
    /// `retracting` is the form for rows that can leave their group, which needs more state.
    pub fn new<R: Aggregator>(
        name: impl Into<String>,
        result: &Kind,
        aggregator: impl Aggregator,
        retracting: R,
    ) -> Self {
        const { assert!(matches!(R::SLIDING, Sliding::Retract(_))) };
        let (aggregator, retracting) = (Arc::new(aggregator), Arc::new(retracting));
        Self {
            name: name.into(),
            data_type: result.to_arrow(),
            aggregator,
            retracting,
            methods: None,
        }
    }

    pub fn of_user(
        name: String,
        result: &Kind,
        aggregator: Arc<dyn AnyAggregator>,
        methods: Methods,
    ) -> Self {
        let (retracting, methods) = (aggregator.clone(), Some(methods));
        Self { name, data_type: result.to_arrow(), aggregator, retracting, methods }
    }

    pub fn methods(&self) -> Option<&Methods> {
        self.methods.as_ref()
    }

    /// `MIN` or `MAX`, for values that only ever become more extreme.
    pub fn extreme_ignoring_retractions(&self) -> Self {
        let pick = if self.name == "MAX" { Pick::Max } else { Pick::Min };
        Self { retracting: Arc::new(Keeping(pick)), ..self.clone() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn data_type(&self) -> &DataType {
        &self.data_type
    }

    pub fn groups(&self) -> Box<dyn Groups> {
        self.aggregator.groups()
    }

    pub fn retracting_groups(&self) -> Box<dyn Groups> {
        self.retracting.groups()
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

pub trait AnyAggregator: Send + Sync {
    fn groups(&self) -> Box<dyn Groups>;

    fn over(
        &self,
        values: &dyn Array,
        frames: &[Range<usize>],
        results: &mut ColumnBuilder,
    ) -> Result<()>;
}

impl<A: Aggregator> AnyAggregator for A {
    fn groups(&self) -> Box<dyn Groups> {
        Box::new(States::new(self.clone()))
    }

    fn over(
        &self,
        values: &dyn Array,
        frames: &[Range<usize>],
        results: &mut ColumnBuilder,
    ) -> Result<()> {
        frames::over(self, values, frames, results)
    }
}
