//! Flink's deduplication: `ROW_NUMBER() OVER (… ORDER BY event_time DESC)`, filtered to 1.
//!
//! Of two rows with the same time it keeps the later, where any other ranking puts the earlier
//! first. Only the filter further up tells which of the two a query is.

use crate::datafusion_error::from_datafusion;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, ident, lit};
use udfkit_sql::Result;

pub fn keeps_only_first(condition: &Expr, rank: &Expr) -> bool {
    let rank = || rank.clone();
    [rank().eq(lit(1_i64)), lit(1_i64).eq(rank()), rank().lt_eq(lit(1_i64)), rank().lt(lit(2_i64))]
        .contains(condition)
}

/// Turns round the ties of each of these `ranks` that the plan filters to 1.
pub fn prefer_later_rows(plan: LogicalPlan, ranks: &[Expr]) -> Result<LogicalPlan> {
    let mut filtered = Vec::new();
    plan.apply(|node| {
        if let LogicalPlan::Filter(filter) = node {
            let conditions = split_conjunction(&filter.predicate);
            filtered.extend(
                ranks.iter().filter(|rank| conditions.iter().any(|c| keeps_only_first(c, rank))),
            );
        }
        Ok(TreeNodeRecursion::Continue)
    })
    .map_err(from_datafusion)?;
    let turn = |mut node| {
        if let LogicalPlan::Window(window) = &mut node
            && let [Expr::Alias(alias)] = &mut window.window_expr[..]
            && filtered.contains(&&ident(&alias.name))
            && let Expr::WindowFunction(call) = &mut *alias.expr
            && let Some(arrival) = call.params.order_by.last_mut()
        {
            arrival.asc = false;
        }
        Ok(Transformed::yes(node))
    };
    Ok(plan.transform_up(turn).map_err(from_datafusion)?.data)
}
