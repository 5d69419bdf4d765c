//! A filter whose condition can fail.
//!
//! DataFusion merges its own filters, reorders their parts and moves them below joins. Any of that
//! could run a function on a row that the query excludes first. It leaves this node where it is,
//! and moves harmless filters past it.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use datafusion::common::DFSchemaRef;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Hash)]
pub struct Guard {
    pub condition: Expr,
    pub input: LogicalPlan,
}

impl From<Guard> for LogicalPlan {
    fn from(guard: Guard) -> Self {
        Self::Extension(Extension { node: Arc::new(guard) })
    }
}

impl UserDefinedLogicalNodeCore for Guard {
    fn name(&self) -> &str {
        "Guard"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        vec![self.condition.clone()]
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        HashSet::new()
    }

    fn necessary_children_exprs(&self, output_columns: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![output_columns.to_vec()])
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Guard: {}", self.condition)
    }

    fn with_exprs_and_inputs(
        &self,
        mut exprs: Vec<Expr>,
        mut inputs: Vec<LogicalPlan>,
    ) -> Result<Self> {
        Ok(Self { condition: exprs.swap_remove(0), input: inputs.swap_remove(0) })
    }
}
