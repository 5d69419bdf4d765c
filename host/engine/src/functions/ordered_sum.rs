//! Sums floating-point numbers one after the other, as Flink does.
//!
//! DataFusion's own sum adds in several lanes, which changes the last digits.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility,
};
use udfkit_sql::types::Value;

pub fn function() -> Arc<AggregateUDF> {
    Arc::new(OrderedSum(Signature::any(1, Volatility::Immutable)).into())
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct OrderedSum(Signature);

impl AggregateUDFImpl for OrderedSum {
    fn name(&self) -> &str {
        "ordered_sum"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn accumulator(&self, call: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let is_float = *call.return_type() == DataType::Float32;
        Ok(Box::new(Sum { is_float, sum: None, seen: call.is_distinct.then(HashSet::new) }))
    }
}

#[derive(Debug)]
struct Sum {
    is_float: bool,
    sum: Option<f64>,
    /// For `DISTINCT`, the bits of the values so far.
    seen: Option<HashSet<u64>>,
}

impl Accumulator for Sum {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        for row in 0..columns[0].len() {
            if let Value::Float(number) = Value::of(&columns[0], row)
                && self.seen.as_mut().is_none_or(|seen| seen.insert(number.to_bits()))
            {
                let sum = self.sum.map_or(number, |sum| sum + number);
                self.sum = Some(if self.is_float { (sum as f32).into() } else { sum });
            }
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(if self.is_float { self.sum.map(|sum| sum as f32).into() } else { self.sum.into() })
    }

    // A plan has one partition, so a state is only ever merged into an empty sum.
    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.evaluate()?])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.update_batch(states)
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.seen.as_ref().map_or(0, |seen| seen.capacity() * size_of::<u64>())
    }
}
