//! Joins each row with the rows that a table function gives for it, in input order.

use std::iter;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, Int32Array, RecordBatch, UInt32Array};
use arrow::compute::take;
use udfkit_sql::Result;
use udfkit_sql::types::zone::Zone;

use super::row_wise::{Input, Outputs};
use crate::expr::wide_values::{WIDE_BYTES, shared_if_wide, widest};
use crate::expr::{Column, Columns, Context, Evaluator, Expr, batch_from};
use crate::functions::table::{Rows, TableFunction};

/// The input's columns are copied for each row of the function, up to this much for a batch.
const MAX_COPIED_BYTES: usize = 8 << 20;

pub struct LateralJoin {
    pub function: Arc<dyn TableFunction>,
    pub arguments: Vec<Expr>,
    /// The function's columns. One more, if it is there, numbers the rows of each call from 1.
    pub outputs: Columns,
    pub conditions: Vec<Expr>,
    /// Whether an input row without a match comes out with NULLs.
    pub pads: bool,
}

impl LateralJoin {
    /// Gives those of the join's columns that are `wanted`.
    pub fn run(self, input: Input, wanted: &Columns) -> Result<Input> {
        let select = |wanted: &Columns| {
            let of = |side: &Columns| -> (Vec<_>, Vec<Column>) {
                side.iter()
                    .cloned()
                    .enumerate()
                    .filter(|(_, column)| wanted.contains(column))
                    .unzip()
            };
            let ((of_input, left), (of_function, right)) = (of(&input.columns), of(&self.outputs));
            (
                Selection { of_input, of_function },
                left.into_iter().chain(right).collect::<Columns>(),
            )
        };
        let (tested, columns) =
            select(&self.conditions.iter().flat_map(Expr::columns).cloned().collect());
        let conditions: Vec<_> =
            self.conditions.iter().filter(|c| **c != true.into()).cloned().collect();
        let condition =
            (!conditions.is_empty()).then(|| Evaluator::new(conditions, &columns)).transpose()?;
        let (output, columns) = select(wanted);
        let step = Arc::new(Step {
            function: self.function,
            arguments: Evaluator::new(self.arguments, &input.columns)?,
            pads: self.pads,
            condition,
            tested,
            output,
            zone: input.zone,
        });
        Ok(input.in_parallel(columns, move |batch| {
            let step = step.clone();
            let joins = Context::splitting(step.zone, batch, move |part, context| {
                step.clone().start(part, context)
            });
            Box::new(joins.flat_map(|join| -> Outputs {
                match join {
                    Ok(join) => Box::new(join),
                    Err(error) => Box::new(iter::once(Err(error))),
                }
            }))
        }))
    }
}

struct Step {
    function: Arc<dyn TableFunction>,
    arguments: Evaluator,
    pads: bool,
    condition: Option<Evaluator>,
    /// What the condition reads.
    tested: Selection,
    output: Selection,
    zone: Zone,
}

/// The positions of some of the join's columns.
struct Selection {
    of_input: Vec<usize>,
    of_function: Vec<usize>,
}

impl Step {
    fn start(self: Arc<Self>, input: RecordBatch, context: &mut Context) -> Result<Join> {
        let rows = self.function.call(self.arguments.arguments(&input, context)?, input.num_rows());
        let (mut repeatable, mut row_bytes) = (input.columns().to_vec(), 1);
        for &column in self.output.of_input.iter().chain(&self.tested.of_input) {
            let bytes = widest(&repeatable[column]);
            if bytes >= WIDE_BYTES {
                repeatable[column] = shared_if_wide(&repeatable[column])?;
            }
            row_bytes += bytes.min(WIDE_BYTES);
        }
        Ok(Join {
            step: self,
            input,
            repeatable,
            rows,
            held_back: None,
            max_rows: (MAX_COPIED_BYTES / row_bytes).max(1),
            unjoined: 0,
            last_position: (0, 0),
        })
    }
}

/// The join of one input batch, as the function's rows arrive.
struct Join {
    step: Arc<Step>,
    input: RecordBatch,
    /// The input's columns, in the form in which they are cheapest to repeat.
    repeatable: Vec<ArrayRef>,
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
        let step = self.step.clone();
        if step
            .output
            .of_function
            .iter()
            .chain(&step.tested.of_function)
            .any(|&c| c == columns.len())
        {
            columns.push(self.positions(&input_rows));
        }
        let mut left = UInt32Array::new(input_rows, None);
        let mut right = UInt32Array::from_iter_values(0..left.len() as u32);
        let matches = step.condition.as_ref().map(|condition| {
            let pairs = self.pair(&step.tested, &left, &columns, &right)?;
            Context::unsplit(step.zone, |context| condition.matches(&pairs, context))
        });
        if step.pads || matches.is_some() {
            (left, right) = self.matched(left.values(), matches.transpose()?, finished as u32);
        }
        self.pair(&step.output, &left, &columns, &right)
    }

    /// Pairs the input rows at `left` with the function's rows at `right`.
    fn pair(
        &self,
        selection: &Selection,
        left: &UInt32Array,
        function: &[ArrayRef],
        right: &UInt32Array,
    ) -> Result<RecordBatch> {
        let of_input =
            selection.of_input.iter().map(|&c| (self.input.column(c), &self.repeatable[c]));
        let mut columns = gather(of_input, left)?;
        columns.extend(gather(
            selection.of_function.iter().map(|&c| (&function[c], &function[c])),
            right,
        )?);
        batch_from(columns, left.len())
    }

    fn positions(&mut self, input_rows: &[u32]) -> ArrayRef {
        Arc::new(Int32Array::from_iter_values(input_rows.iter().map(|&row| {
            let (last_row, position) = self.last_position;
            self.last_position = (row, if row == last_row { position.wrapping_add(1) } else { 1 });
            self.last_position.1
        })))
    }

    /// The pairs that match. A left join has between them a NULL for each finished row with none.
    fn matched(
        &mut self,
        input_rows: &[u32],
        matches: Option<BooleanArray>,
        finished: u32,
    ) -> (UInt32Array, UInt32Array) {
        let capacity = input_rows.len() + finished.saturating_sub(self.unjoined) as usize;
        let (mut left, mut right) = (Vec::with_capacity(capacity), UInt32Array::builder(capacity));
        let is_match = |index: usize| matches.as_ref().is_none_or(|matches| matches.value(index));
        let matched = input_rows.iter().enumerate().filter(|(index, _)| is_match(*index));

        for (index, row) in
            matched.map(|(index, &row)| (Some(index), row)).chain([(None, finished)])
        {
            while self.step.pads && self.unjoined < row {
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

/// Each column comes as it is and in its repeatable form. Consecutive rows, as from a function that
/// gives one row each, need no copy.
fn gather<'a>(
    columns: impl Iterator<Item = (&'a ArrayRef, &'a ArrayRef)>,
    rows: &UInt32Array,
) -> Result<Vec<ArrayRef>> {
    let first = rows.values().first().copied().unwrap_or(0);
    let are_consecutive =
        rows.null_count() == 0 && rows.values().iter().zip(first..).all(|(&row, next)| row == next);
    let gather_column = |(column, repeatable): (&ArrayRef, &ArrayRef)| match are_consecutive {
        true => Ok(column.slice(first as usize, rows.len())),
        false => Ok(take(repeatable, rows, None)?),
    };
    columns.map(gather_column).collect()
}
