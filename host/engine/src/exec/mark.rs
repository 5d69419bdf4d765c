//! Marks that travel behind a source's rows, so that an `INSERT` learns how far it has come.
//!
//! A mark is a batch without rows or columns. It passes only the steps that keep no rows back and
//! keep their order, so when it arrives, so has everything that the rows before it gave.

use std::collections::HashMap;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::scan;

const SOURCE: &str = "udfkit.mark.source";
const NUMBER: &str = "udfkit.mark.number";
const IS_LAST: &str = "udfkit.mark.last";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// Which of the job's sources it is from.
    pub source: usize,
    /// Rises with each mark of that source.
    pub number: u64,
    /// Whether the source has ended or paused.
    pub is_last: bool,
}

impl Mark {
    pub fn of(batch: &RecordBatch) -> Option<Self> {
        let facts = batch.schema_ref().metadata();
        Some(Self {
            source: facts.get(SOURCE)?.parse().ok()?,
            number: facts.get(NUMBER)?.parse().ok()?,
            is_last: facts.get(IS_LAST)?.parse().ok()?,
        })
    }

    pub fn is(batch: &RecordBatch) -> bool {
        batch.num_rows() == 0 && batch.schema_ref().metadata().contains_key(SOURCE)
    }

    pub fn into_batch(self) -> RecordBatch {
        let facts = HashMap::from([
            (SOURCE.to_owned(), self.source.to_string()),
            (NUMBER.to_owned(), self.number.to_string()),
            (IS_LAST.to_owned(), self.is_last.to_string()),
        ]);
        RecordBatch::new_empty(Schema::empty().with_metadata(facts).into())
    }
}

/// Lets the marks of the scans through that have nothing but such steps above them.
pub fn let_through(plan: LogicalPlan) -> Result<LogicalPlan> {
    use LogicalPlan::*;
    let visit = |node| match node {
        TableScan(table) => scan::with_marks(table).map(|table| Transformed::yes(TableScan(table))),
        Projection(_) | Filter(_) | Extension(_) | Union(_) | Limit(_) => Ok(Transformed::no(node)),
        _ => Ok(Transformed::new(node, false, TreeNodeRecursion::Jump)),
    };
    Ok(plan.transform_down(visit)?.data)
}

/// Whether a plan can end before it has used all of its input. A sort uses all, even for a top-N.
pub fn can_end_early(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Limit(limit) if !is_sorted(&limit.input) => true,
        _ => plan.inputs().into_iter().any(can_end_early),
    }
}

fn is_sorted(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(step) => is_sorted(&step.input),
        _ => matches!(plan, LogicalPlan::Sort(_)),
    }
}
