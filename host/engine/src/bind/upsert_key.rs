//! Whether some columns of an updating result tell its rows apart, as Flink's upsert keys do.

use datafusion::logical_expr::{Expr, LogicalPlan};

use super::Query;
use crate::exec::Guard;

impl Query {
    /// Whether the columns at these positions hold the primary key of the one table that is read.
    pub fn is_keyed_by(&self, columns: &[usize]) -> bool {
        let names = columns.iter().map(|&column| self.plan.schema().field(column).name().as_str());
        holds_a_key(&self.plan, names.collect(), &self.keys)
    }
}

fn holds_a_key(plan: &LogicalPlan, columns: Vec<&str>, keys: &[Vec<String>]) -> bool {
    match plan {
        LogicalPlan::TableScan(_) => {
            keys.iter().any(|key| key.iter().all(|column| columns.contains(&column.as_str())))
        }
        LogicalPlan::Projection(step) => {
            let outputs = step.schema.fields().iter().zip(&step.expr);
            let wanted = outputs.filter(|(field, _)| columns.contains(&field.name().as_str()));
            holds_a_key(&step.input, wanted.filter_map(|(_, expr)| copied(expr)).collect(), keys)
        }
        LogicalPlan::Filter(step) => holds_a_key(&step.input, columns, keys),
        LogicalPlan::Extension(step)
            if let Some(guard) = step.node.as_any().downcast_ref::<Guard>() =>
        {
            holds_a_key(&guard.input, columns, keys)
        }
        _ => false,
    }
}

/// The column that an expression merely passes on.
fn copied(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Alias(alias) => copied(&alias.expr),
        Expr::Column(column) => Some(&column.name),
        _ => None,
    }
}
