//! Functions that see a whole partition in order: ranks, neighbours and aggregates over a frame.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use crate::datafusion_error::from_datafusion;
use crate::datafusion_error::to_datafusion;
use arrow::array::{ArrayRef, Int64Array};
use arrow::compute::{interleave, partition};
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::common::ScalarValue;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    PartitionEvaluator, Signature, Volatility, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::aggregate::AggregateExprBuilder;
use datafusion::physical_expr::expressions::Column;
use udfkit_sql::Result;
use udfkit_sql::types::Value;

pub const NAMES: [&str; 5] = ["DENSE_RANK", "LAG", "LEAD", "RANK", "ROW_NUMBER"];

/// A partition's rows in their order.
pub struct Partition<'p> {
    pub arguments: &'p [ArrayRef],
    /// What it is ordered by.
    pub keys: &'p [ArrayRef],
    pub rows: usize,
}

impl Partition<'_> {
    /// The runs of rows whose keys are equal.
    fn peers(&self) -> Result<Vec<Range<usize>>> {
        Ok(if self.keys.is_empty() {
            std::iter::once(0..self.rows).collect()
        } else {
            partition(self.keys)?.ranges()
        })
    }
}

type Body = dyn Fn(&Partition<'_>) -> Result<ArrayRef> + Send + Sync;
type ResultType = dyn Fn(&[FieldRef]) -> DataFusionResult<DataType> + Send + Sync;

/// Puts a closure into a DataFusion plan as a window function. Its name must be unique there.
#[derive(Clone)]
pub struct OverKernel {
    name: String,
    /// How many of the columns that it gets are arguments. The keys follow them.
    arity: usize,
    result: Arc<ResultType>,
    body: Arc<Body>,
}

impl OverKernel {
    pub fn new(
        result: DataType,
        body: impl Fn(&Partition<'_>) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: String::new(),
            arity: 0,
            result: Arc::new(move |_| Ok(result.clone())),
            body: Arc::new(body),
        }
    }

    pub fn into_function(self, name: String, arity: usize) -> Arc<WindowUDF> {
        Arc::new(Self { name, arity, ..self }.into())
    }

    pub fn row_number() -> Self {
        Self::new(DataType::Int64, |partition| {
            Ok(Arc::new(Int64Array::from_iter_values(1..=partition.rows as i64)))
        })
    }

    pub fn rank(is_dense: bool) -> Self {
        Self::new(DataType::Int64, move |partition| {
            let ranks = partition.peers()?.into_iter().enumerate().flat_map(|(index, peers)| {
                std::iter::repeat_n(
                    1 + if is_dense { index } else { peers.start } as i64,
                    peers.len(),
                )
            });
            Ok(Arc::new(Int64Array::from_iter_values(ranks)))
        })
    }

    /// The first argument of the row at a distance, or else the second argument of this row.
    pub fn neighbour(result: DataType, distance: i64) -> Self {
        Self::new(result, move |Partition { arguments, rows, .. }| {
            let source = |row: usize| {
                let other = row.checked_add_signed(distance as isize).filter(|other| other < rows);
                other.map_or((1, row), |other| (0, other))
            };
            Ok(interleave(
                &[&arguments[0], &arguments[1]],
                &(0..*rows).map(source).collect::<Vec<_>>(),
            )?)
        })
    }

    /// One of DataFusion's aggregates of one argument, over each row's frame.
    pub fn aggregate(call: &AggregateFunction, frame: Frame) -> Self {
        let (function, distinct) = (call.func.clone(), call.params.distinct);
        let ignores_nulls = call.params.null_treatment == Some(NullTreatment::IgnoreNulls);
        let typed = function.clone();
        let body = move |partition: &Partition<'_>| {
            let values = &partition.arguments[0];
            let aggregate = AggregateExprBuilder::new(
                function.clone(),
                vec![Arc::new(Column::new("value", 0))],
            )
            .schema(Schema::new(vec![Field::new("value", values.data_type().clone(), true)]).into())
            .alias("result")
            .with_distinct(distinct)
            .with_ignore_nulls(ignores_nulls)
            .build()
            .map_err(from_datafusion)?;
            let (mut accumulator, mut held, mut results) =
                (aggregate.create_accumulator().map_err(from_datafusion)?, 0..0, Vec::new());
            for rows in frame.of_each_row(partition)? {
                if rows.start != held.start {
                    (accumulator, held) = (
                        aggregate.create_accumulator().map_err(from_datafusion)?,
                        rows.start..rows.start,
                    );
                }
                if rows.end > held.end {
                    accumulator
                        .update_batch(&[values.slice(held.end, rows.end - held.end)])
                        .map_err(from_datafusion)?;
                    held.end = rows.end;
                }
                results.push(accumulator.evaluate().map_err(from_datafusion)?);
            }
            Ok(ScalarValue::iter_to_array(results).map_err(from_datafusion)?)
        };
        let result =
            move |fields: &[FieldRef]| Ok(typed.return_field(&fields[..1])?.data_type().clone());
        Self { result: Arc::new(result), ..Self::new(DataType::Null, body) }
    }
}

/// The rows that an aggregate takes. Each end is a distance along the order, or `None` for no end.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub unit: FrameUnit,
    pub start: Option<i64>,
    pub end: Option<i64>,
}

#[derive(Clone, Copy, Debug)]
pub enum FrameUnit {
    Rows,
    /// Runs of equal keys.
    Peers,
    /// The values of the one key: a whole number, or milliseconds.
    Values {
        descends: bool,
        nulls_first: bool,
    },
}

impl Frame {
    fn of_each_row(self, partition: &Partition<'_>) -> Result<Vec<Range<usize>>> {
        let places: Vec<i128> = match self.unit {
            FrameUnit::Rows => (0..partition.rows as i128).collect(),
            FrameUnit::Peers => (0..)
                .zip(partition.peers()?)
                .flat_map(|(run, peers)| peers.map(move |_| run))
                .collect(),
            FrameUnit::Values { descends, nulls_first } => {
                let sign = if descends { -1 } else { 1 };
                let place = |row| match Value::of(&partition.keys[0], row) {
                    Value::Int(number) => sign * i128::from(number),
                    Value::Timestamp(time) => sign * i128::from(time.and_utc().timestamp_millis()),
                    _ => (if nulls_first { i128::MIN } else { i128::MAX }) / 2,
                };
                (0..partition.rows).map(place).collect()
            }
        };
        let frame = |&place: &i128| {
            let start = self.start.map_or(0, |start| {
                places.partition_point(|&other| other < place + i128::from(start))
            });
            let end = self.end.map_or(places.len(), |end| {
                places.partition_point(|&other| other <= place + i128::from(end))
            });
            start..end.max(start)
        };
        Ok(places.iter().map(frame).collect())
    }
}

impl WindowUDFImpl for OverKernel {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        static ANY: LazyLock<Signature> =
            LazyLock::new(|| Signature::user_defined(Volatility::Immutable));
        &ANY
    }

    fn coerce_types(&self, arguments: &[DataType]) -> DataFusionResult<Vec<DataType>> {
        Ok(arguments.to_vec())
    }

    fn partition_evaluator(
        &self,
        _: PartitionEvaluatorArgs,
    ) -> DataFusionResult<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(self.clone()))
    }

    fn field(&self, call: WindowUDFFieldArgs) -> DataFusionResult<FieldRef> {
        Ok(Field::new(call.name(), (self.result)(call.input_fields())?, true).into())
    }
}

impl PartitionEvaluator for OverKernel {
    fn evaluate_all(&mut self, columns: &[ArrayRef], rows: usize) -> DataFusionResult<ArrayRef> {
        let (arguments, keys) = columns.split_at(self.arity);
        Ok((self.body)(&Partition { arguments, keys, rows }).map_err(to_datafusion)?)
    }
}

impl PartialEq for OverKernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for OverKernel {}

impl Hash for OverKernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl fmt::Debug for OverKernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
