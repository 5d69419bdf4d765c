//! The lateral join in a logical plan.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use udfkit_sql::types::{Field, arrow_schema};

use crate::functions::table::TableFunction;

/// Joins each input row with the rows that a table function gives for it.
///
/// Its columns are the input's, then the function's, and last the position of each of the
/// function's rows among those for its input row, from 1.
#[derive(Clone, Debug)]
pub struct Lateral {
    pub input: LogicalPlan,
    pub function: Arc<dyn TableFunction>,
    pub arguments: Vec<Expr>,
    /// The function's columns, and the position.
    pub outputs: Arc<[Field]>,
    /// For a left join, what a row of the function must meet. An input row without such a row is
    /// padded with NULLs.
    pub left_join_on: Option<Expr>,
    schema: DFSchemaRef,
}

impl Lateral {
    pub fn new(
        input: LogicalPlan,
        function: Arc<dyn TableFunction>,
        arguments: Vec<Expr>,
        outputs: Arc<[Field]>,
        left_join_on: Option<Expr>,
    ) -> Result<Self> {
        let schema = Arc::new(input.schema().join(&DFSchema::try_from(arrow_schema(&outputs))?)?);
        Ok(Self { input, function, arguments, outputs, left_join_on, schema })
    }

    pub fn with_input(&self, input: LogicalPlan) -> Result<Self> {
        self.with_exprs_and_inputs(self.expressions(), vec![input])
    }

    /// Leaves out all other columns, so that they are not copied for each of the function's rows.
    pub fn keeping(mut self, is_needed: impl Fn(&str) -> bool) -> Result<Self> {
        let kept = self.schema.iter().filter(|(_, field)| is_needed(field.name()));
        let kept = kept.map(|(qualifier, field)| (qualifier.cloned(), field.clone())).collect();
        self.schema = Arc::new(DFSchema::new_with_metadata(kept, self.schema.metadata().clone())?);
        Ok(self)
    }

    /// The output names are unique to one join, so they stand for its function.
    fn identity(&self) -> (Vec<&str>, &LogicalPlan, &[Expr], &Option<Expr>, usize) {
        let outputs = self.outputs.iter().map(|output| output.name.as_str()).collect();
        (outputs, &self.input, &self.arguments, &self.left_join_on, self.schema.fields().len())
    }
}

impl From<Lateral> for LogicalPlan {
    fn from(lateral: Lateral) -> Self {
        Self::Extension(Extension { node: Arc::new(lateral) })
    }
}

impl UserDefinedLogicalNodeCore for Lateral {
    fn name(&self) -> &str {
        "Lateral"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.arguments.iter().chain(&self.left_join_on).cloned().collect()
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        self.outputs.iter().map(|output| output.name.clone()).collect()
    }

    fn necessary_children_exprs(&self, output_columns: &[usize]) -> Option<Vec<Vec<usize>>> {
        let input_width = self.input.schema().fields().len();
        Some(vec![output_columns.iter().copied().filter(|&column| column < input_width).collect()])
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments: Vec<_> = self.arguments.iter().map(Expr::to_string).collect();
        let outputs: Vec<_> = self.outputs.iter().map(|output| output.name.as_str()).collect();
        write!(
            f,
            "Lateral: {:?}({}) AS ({})",
            self.function,
            arguments.join(", "),
            outputs[..outputs.len() - 1].join(", ")
        )?;
        self.left_join_on.iter().try_for_each(|on| write!(f, ", left join on {on}"))
    }

    fn with_exprs_and_inputs(
        &self,
        mut exprs: Vec<Expr>,
        mut inputs: Vec<LogicalPlan>,
    ) -> Result<Self> {
        let left_join_on = exprs.split_off(self.arguments.len()).pop();
        Self::new(
            inputs.swap_remove(0),
            self.function.clone(),
            exprs,
            self.outputs.clone(),
            left_join_on,
        )
    }
}

impl PartialEq for Lateral {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Lateral {}

impl PartialOrd for Lateral {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.identity().partial_cmp(&other.identity())
    }
}

impl Hash for Lateral {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}
