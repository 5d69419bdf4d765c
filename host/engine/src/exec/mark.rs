//! Carries barriers through DataFusion's operators, as marks.
//!
//! A mark is a batch without rows or columns. It passes only the steps that keep no rows back and
//! keep their order, so when it arrives, so has everything that the rows before it gave.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use udfkit_connectors::stream::{Barrier, Message};

use super::scan;

const SOURCE: &str = "udfkit.mark.source";
const NUMBER: &str = "udfkit.mark.number";
const IS_LAST: &str = "udfkit.mark.last";

pub fn to_message(batch: RecordBatch) -> Message {
    let facts = batch.schema_ref().metadata();
    let barrier = || {
        Some(Barrier {
            source: facts.get(SOURCE)?.parse().ok()?,
            number: facts.get(NUMBER)?.parse().ok()?,
            is_last: facts.get(IS_LAST)?.parse().ok()?,
        })
    };
    barrier().map_or(Message::Rows(batch), Message::Barrier)
}

pub fn to_batch(message: Message) -> RecordBatch {
    let barrier = match message {
        Message::Rows(rows) => return rows,
        Message::Barrier(barrier) => barrier,
    };
    let facts = HashMap::from([
        (SOURCE.to_owned(), barrier.source.to_string()),
        (NUMBER.to_owned(), barrier.number.to_string()),
        (IS_LAST.to_owned(), barrier.is_last.to_string()),
    ]);
    RecordBatch::new_empty(Schema::empty().with_metadata(facts).into())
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
