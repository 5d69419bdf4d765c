//! Evaluates expressions on a batch. A part that can fail runs only on the rows that reach it.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::slice::Chunks;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, UInt32Array};
use arrow::compute::{and_kleene, filter, is_not_null, not, or_kleene, take};
use arrow::datatypes::{Field, Schema, UInt32Type};
use recursive::recursive;
use udfkit_runtime::Argument;
use udfkit_sql::Result;
use udfkit_sql::types::batch_of;

use super::kernel::flattened;
use super::predicate::is_true;
use super::{Column, Columns, Context, Expr, Node, Operation, wide_values};

/// Some expressions, made ready for the batches of one input.
pub struct Evaluator {
    exprs: Vec<Expr>,
    positions: HashMap<Column, usize>,
    /// The addresses of the parts that are read more than once.
    shared: HashSet<usize>,
}

impl Evaluator {
    pub fn new(exprs: Vec<Expr>, input: &Columns) -> Result<Self> {
        let (mut positions, mut shared) = (HashMap::new(), HashSet::new());
        let (mut unvisited, mut visited) = (Vec::from_iter(&exprs), HashSet::new());
        while let Some(part) = unvisited.pop() {
            if let Some(column) = part.as_column() {
                positions.insert(column.clone(), column.position_in(input)?);
            } else if visited.insert(part.address()) {
                unvisited.extend(part.operands());
            } else {
                shared.insert(part.address().addr());
            }
        }
        Ok(Self { exprs, positions, shared })
    }

    /// Each expression's values, with wide ones as dictionaries.
    pub fn columns(&self, batch: &RecordBatch, context: &mut Context) -> Result<Vec<ArrayRef>> {
        let rows = Rows::of(self, batch);
        self.exprs.iter().map(|expr| rows.expanded(rows.evaluate(expr, context)?)).collect()
    }

    /// Each expression's values, flat or as one constant.
    pub fn arguments(&self, batch: &RecordBatch, context: &mut Context) -> Result<Vec<Argument>> {
        let rows = Rows::of(self, batch);
        let argument = |expr| match rows.evaluate(expr, context)? {
            Argument::Column(values) => flattened(&values, context).map(Argument::Column),
            constant => Ok(constant),
        };
        self.exprs.iter().map(argument).collect()
    }

    /// Which rows meet all the expressions. Each sees only the rows that met those before it.
    pub fn matches(&self, batch: &RecordBatch, context: &mut Context) -> Result<BooleanArray> {
        let rows = Rows::of(self, batch);
        let mut matches = BooleanArray::from(vec![true; rows.len]);
        for condition in &self.exprs {
            matches = is_true(&rows.truth_where(&matches, condition, context)?);
        }
        Ok(matches)
    }
}

/// A batch of whatever types these arrays have. Steps go by position, so it needs no names.
pub fn batch_from(columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let fields = columns.iter().map(|column| Field::new("", column.data_type().clone(), true));
    batch_of(&Arc::new(Schema::new(fields.collect::<Vec<_>>())), columns, rows)
}

/// The rows that a part of an expression runs on.
struct Rows<'r> {
    evaluator: &'r Evaluator,
    batch: &'r RecordBatch,
    /// If these are only some of the batch's rows: the rows around them, and their positions there.
    within: Option<(&'r Rows<'r>, UInt32Array)>,
    len: usize,
    known: RefCell<HashMap<*const Node, Argument>>,
}

impl<'r> Rows<'r> {
    fn of(evaluator: &'r Evaluator, batch: &'r RecordBatch) -> Self {
        Self { evaluator, batch, within: None, len: batch.num_rows(), known: RefCell::default() }
    }

    fn part(&'r self, positions: UInt32Array) -> Self {
        let (len, known) = (positions.len(), RefCell::default());
        Self { within: Some((self, positions)), len, known, ..*self }
    }

    /// The values of a column, or of a shared part that has run on these rows or on more.
    fn recall(&self, expr: &Expr) -> Result<Option<Argument>> {
        if let Some(known) = self.known.borrow().get(&expr.address()) {
            return Ok(Some(known.clone()));
        }
        let Some((outer, positions)) = &self.within else {
            let position = expr.as_column().map(|column| self.evaluator.positions[column]);
            return Ok(
                position.map(|position| Argument::Column(self.batch.column(position).clone()))
            );
        };
        Ok(match outer.recall(expr)? {
            Some(Argument::Column(values)) if positions.len() < outer.len => {
                Some(Argument::Column(wide_values::gather(&values, positions)?))
            }
            other => other,
        })
    }

    #[recursive]
    fn evaluate(&self, expr: &Expr, context: &mut Context) -> Result<Argument> {
        let is_shared = self.evaluator.shared.contains(&expr.address().addr());
        if (is_shared || expr.as_column().is_some())
            && let Some(known) = self.recall(expr)?
        {
            return Ok(known);
        }
        let operands = expr.operands();
        let values = match expr.operation() {
            Operation::Column(_) => unreachable!("every column is recalled"),
            Operation::Literal(value) => Argument::Constant(value.clone()),
            Operation::Call(kernel) => {
                let arguments = operands.iter().map(|operand| self.evaluate(operand, context));
                kernel.evaluate(arguments.collect::<Result<_>>()?, self.len, context)?
            }
            Operation::And => self.connect(operands, false, context)?,
            Operation::Or => self.connect(operands, true, context)?,
            Operation::Case => Argument::Column(self.choose(operands.chunks(2), context)?),
            Operation::Coalesce => Argument::Column(self.choose(operands.chunks(1), context)?),
        };
        if is_shared {
            self.known.borrow_mut().insert(expr.address(), values.clone());
        }
        // Flink's planner folds constants, so `IF(TRUE, 1, 2)` is one for a function's set-up.
        Ok(match values {
            Argument::Column(values)
                if expr.is_constant() && expr.kernel().is_none() && self.len > 0 =>
            {
                Argument::Constant(wide_values::flat(&values.slice(0, 1))?)
            }
            other => other,
        })
    }

    fn expanded(&self, values: Argument) -> Result<ArrayRef> {
        match values {
            Argument::Column(values) => Ok(values),
            Argument::Constant(value) => wide_values::gather(&value, &vec![0; self.len].into()),
        }
    }

    fn truth(&self, condition: &Expr, context: &mut Context) -> Result<BooleanArray> {
        Ok(self.expanded(self.evaluate(condition, context)?)?.as_boolean().clone())
    }

    /// The condition's truth for the `wanted` rows, and NULL for the others.
    fn truth_where(
        &self,
        wanted: &BooleanArray,
        condition: &Expr,
        context: &mut Context,
    ) -> Result<BooleanArray> {
        if wanted.true_count() == self.len {
            return self.truth(condition, context);
        }
        let truth = self.part(positions_of(wanted)).truth(condition, context)?;
        let mut next = 0..;
        let places = wanted.values().iter().map(|is_wanted| is_wanted.then(|| next.next())?);
        Ok(take(&truth, &places.collect::<UInt32Array>(), None)?.as_boolean().clone())
    }

    /// `decisive` is the value of an operand that makes those after it needless.
    fn connect(
        &self,
        operands: &[Expr],
        decisive: bool,
        context: &mut Context,
    ) -> Result<Argument> {
        let mut result = BooleanArray::from(vec![!decisive; self.len]);
        for operand in operands {
            let truth = if operand.is_total() {
                self.truth(operand, context)?
            } else {
                let decided = is_true(&if decisive { result.clone() } else { not(&result)? });
                self.truth_where(&not(&decided)?, operand, context)?
            };
            result =
                if decisive { or_kleene(&result, &truth) } else { and_kleene(&result, &truth) }?;
        }
        Ok(Argument::Column(Arc::new(result)))
    }

    /// A branch is a condition and a result, or else a result that holds where it is not NULL.
    fn choose(&self, mut branches: Chunks<'_, Expr>, context: &mut Context) -> Result<ArrayRef> {
        let (mut results, mut sources) = (Vec::new(), vec![(0, 0); self.len]);
        let mut undecided = UInt32Array::from_iter_values(0..self.len as u32);
        while let Some(branch) =
            branches.next().filter(|_| results.is_empty() || !undecided.is_empty())
        {
            let part = self.part(undecided.clone());
            // The first condition runs here, where the later ones find what they share with it.
            let tested = if results.is_empty() { self } else { &part };
            let (chosen, values) = if let [condition, result] = branch {
                let chosen = is_true(&tested.truth(condition, context)?);
                let taken = tested.part(positions_of(&chosen));
                (chosen, taken.expanded(taken.evaluate(result, context)?)?)
            } else {
                let values = tested.expanded(tested.evaluate(&branch[0], context)?)?;
                let chosen = if branches.len() == 0 {
                    vec![true; tested.len].into()
                } else {
                    is_not_null(&values)?
                };
                let values = filter(&values, &chosen)?;
                (chosen, values)
            };
            for (index, position) in chosen.values().set_indices().enumerate() {
                sources[undecided.value(position) as usize] = (results.len(), index);
            }
            results.push(values);
            undecided = filter(&undecided, &not(&chosen)?)?.as_primitive::<UInt32Type>().clone();
        }
        wide_values::interleave(&results, &sources)
    }
}

/// `mask` has no NULLs.
fn positions_of(mask: &BooleanArray) -> UInt32Array {
    UInt32Array::from_iter_values(mask.values().set_indices_u32())
}
