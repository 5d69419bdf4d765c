//! Runs the lateral join on one batch, in input order.

use std::iter;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int32Array, RecordBatch, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::SchemaRef;
use datafusion::common::DFSchema;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, UserDefinedLogicalNodeCore, lit};
use datafusion::physical_expr::PhysicalExpr;
use udfkit_sql::Result;
use udfkit_sql::types::batch_of;

use super::parts::{in_parts, widest_value};
use super::stage::{Outputs, Stage};
use super::{Lateral, argument};
use crate::datafusion_error::from_datafusion;
use crate::functions::table::{Rows, TableFunction};

/// The input's columns are copied for each row of the function, up to this much for a batch.
const MAX_COPIED_BYTES: usize = 8 << 20;

#[derive(Debug)]
pub struct LateralStage {
    function: Arc<dyn TableFunction>,
    arguments: Vec<Arc<dyn PhysicalExpr>>,
    pads: bool,
    condition: Option<(Selection, Arc<dyn PhysicalExpr>)>,
    output: Selection,
}

/// Some of the join's columns.
#[derive(Debug)]
struct Selection {
    schema: SchemaRef,
    of_input: Vec<usize>,
    of_function: Vec<usize>,
}

impl Selection {
    fn new(lateral: &Lateral, columns: &DFSchema) -> Self {
        let names = || columns.fields().iter().map(|field| field.name());
        let (input, outputs) = (lateral.input.schema(), &lateral.outputs);
        Self {
            schema: columns.inner().clone(),
            of_input: names()
                .filter_map(|name| input.index_of_column_by_name(None, name))
                .collect(),
            of_function: names()
                .filter_map(|name| outputs.iter().position(|o| o.name == *name))
                .collect(),
        }
    }

    /// Pairs the input rows at `left` with the function's rows at `right`.
    fn pair(
        &self,
        input: &RecordBatch,
        left: &UInt32Array,
        function: &[ArrayRef],
        right: &UInt32Array,
    ) -> Result<RecordBatch> {
        let mut columns = gather(self.of_input.iter().map(|&column| input.column(column)), left)?;
        columns.extend(gather(self.of_function.iter().map(|&column| &function[column]), right)?);
        batch_of(&self.schema, columns, left.len())
    }
}

/// Consecutive rows, as from a function that gives one row each, need no copy.
fn gather<'a>(
    columns: impl Iterator<Item = &'a ArrayRef>,
    rows: &UInt32Array,
) -> Result<Vec<ArrayRef>> {
    let first = rows.values().first().copied().unwrap_or(0);
    let are_consecutive =
        rows.null_count() == 0 && rows.values().iter().zip(first..).all(|(&row, next)| row == next);
    let gather_column = |column: &ArrayRef| match are_consecutive {
        true => Ok(column.slice(first as usize, rows.len())),
        false => Ok(take(column, rows, None)?),
    };
    columns.map(gather_column).collect()
}

impl LateralStage {
    pub fn new(
        lateral: &Lateral,
        compile: impl Fn(&Expr, &DFSchema) -> DataFusionResult<Arc<dyn PhysicalExpr>>,
    ) -> DataFusionResult<Self> {
        let arguments =
            lateral.arguments.iter().map(|argument| compile(argument, lateral.input.schema()));
        let condition = lateral.left_join_on.as_ref().filter(|on| **on != lit(true)).map(
            |on| -> DataFusionResult<_> {
                let used = on.column_refs();
                let unpruned = lateral.with_input(lateral.input.clone())?;
                let columns =
                    unpruned.keeping(|name| used.iter().any(|column| column.name == name))?;
                Ok((Selection::new(lateral, columns.schema()), compile(on, columns.schema())?))
            },
        );
        Ok(Self {
            function: lateral.function.clone(),
            arguments: arguments.collect::<DataFusionResult<_>>()?,
            pads: lateral.left_join_on.is_some(),
            condition: condition.transpose()?,
            output: Selection::new(lateral, lateral.schema()),
        })
    }

    fn start(self: Arc<Self>, input: RecordBatch) -> Result<Join> {
        let arguments = self
            .arguments
            .iter()
            .map(|expr| argument(expr.evaluate(&input).map_err(from_datafusion)?));
        let rows = self.function.call(arguments.collect::<Result<_>>()?, input.num_rows());
        let copied =
            self.output.of_input.iter().chain(self.condition.iter().flat_map(|c| &c.0.of_input));
        let row_bytes: usize = copied.map(|&column| widest_value(input.column(column))).sum();
        let max_rows = (MAX_COPIED_BYTES / row_bytes.max(1)).max(1);
        Ok(Join {
            stage: self,
            input,
            rows,
            held_back: None,
            max_rows,
            unjoined: 0,
            last_position: (0, 0),
        })
    }
}

impl Stage for LateralStage {
    fn process(self: Arc<Self>, batch: RecordBatch) -> Outputs {
        let joins = in_parts(batch, move |part| self.clone().start(part));
        Box::new(joins.flat_map(|join| -> Outputs {
            match join {
                Ok(join) => Box::new(join),
                Err(error) => Box::new(iter::once(Err(error))),
            }
        }))
    }
}

/// The join of one input batch, as the function's rows arrive.
struct Join {
    stage: Arc<LateralStage>,
    input: RecordBatch,
    rows: Box<dyn Iterator<Item = Result<Rows>> + Send>,
    /// Rows of the function that did not fit the last output.
    held_back: Option<Rows>,
    max_rows: usize,
    /// The first input row that has no output yet.
    unjoined: u32,
    /// The function's last row so far: its input row, and its position among that row's.
    last_position: (u32, i32),
}

impl Iterator for Join {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let rows = self.held_back.take().map(Ok).or_else(|| self.rows.next())?;
        Some(rows.and_then(|mut rows| {
            if rows.input_rows.len() > self.max_rows {
                let (first, rest) = rows.split_at(self.max_rows);
                (rows, self.held_back) = (first, Some(rest));
            }
            self.join(rows)
        }))
    }
}

impl Join {
    fn join(&mut self, Rows { finished, input_rows, mut columns }: Rows) -> Result<RecordBatch> {
        columns.push(self.positions(&input_rows));
        let mut left = UInt32Array::new(input_rows, None);
        let mut right = UInt32Array::from_iter_values(0..left.len() as u32);
        if self.stage.pads {
            let matches =
                self.stage.condition.as_ref().map(|(selection, condition)| -> Result<_> {
                    let pairs = selection.pair(&self.input, &left, &columns, &right)?;
                    Ok(condition
                        .evaluate(&pairs)
                        .map_err(from_datafusion)?
                        .into_array(left.len())
                        .map_err(from_datafusion)?
                        .as_boolean()
                        .clone())
                });
            (left, right) = self.padded(left.values(), matches.transpose()?, finished as u32);
        }
        self.stage.output.pair(&self.input, &left, &columns, &right)
    }

    fn positions(&mut self, input_rows: &[u32]) -> ArrayRef {
        Arc::new(Int32Array::from_iter_values(input_rows.iter().map(|&row| {
            let (last_row, position) = self.last_position;
            self.last_position = (row, if row == last_row { position.wrapping_add(1) } else { 1 });
            self.last_position.1
        })))
    }

    /// The pairs that match, and between them a NULL for each finished input row that has none.
    fn padded(
        &mut self,
        input_rows: &[u32],
        matches: Option<BooleanArray>,
        finished: u32,
    ) -> (UInt32Array, UInt32Array) {
        let capacity = input_rows.len() + finished.saturating_sub(self.unjoined) as usize;
        let (mut left, mut right) = (Vec::with_capacity(capacity), UInt32Array::builder(capacity));
        let is_match =
            |index: usize| matches.as_ref().is_none_or(|m| m.is_valid(index) && m.value(index));
        let matched = input_rows.iter().enumerate().filter(|(index, _)| is_match(*index));

        for (index, row) in
            matched.map(|(index, &row)| (Some(index), row)).chain([(None, finished)])
        {
            while self.unjoined < row {
                left.push(self.unjoined);
                right.append_null();
                self.unjoined += 1;
            }
            if let Some(index) = index {
                left.push(row);
                right.append_value(index as u32);
                self.unjoined = row + 1;
            }
        }
        (left.into(), right.finish())
    }
}
