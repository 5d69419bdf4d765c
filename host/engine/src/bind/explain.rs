//! `EXPLAIN`: the plan that would run, with the columns under their names in SQL.

use std::fmt::Write;
use std::sync::LazyLock;

use datafusion::logical_expr::LogicalPlan;
use regex::{Captures, Regex};
use udfkit_sql::Result;

use super::Query;
use crate::exec;

/// What [`Binder::new_name`](super::Binder::new_name) gives.
static PLAN_NAME: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?-u:\b)c([0-9]+)(?-u:\b)").expect("a valid pattern"));

impl Query {
    /// `destination` says where the rows go.
    pub fn explain(&self, destination: &str) -> Result<String> {
        let nature = match (self.is_unbounded, self.is_updating) {
            (false, _) => "bounded",
            (true, false) => "unbounded",
            (true, true) => "unbounded, with updates",
        };
        let mut text = format!("{destination} ({nature})\n");
        self.write_plan(&exec::optimized(self.plan.clone())?, 1, &mut text);
        for subquery in &self.subqueries {
            text += "Subquery\n";
            self.write_plan(&exec::optimized(subquery.plan.clone())?, 1, &mut text);
        }
        Ok(text)
    }

    fn write_plan(&self, plan: &LogicalPlan, depth: usize, text: &mut String) {
        // A projection that only passes columns on is no step that a reader looks for.
        let is_shown = !matches!(plan, LogicalPlan::Projection(step) if step.expr.iter().all(|e| e.clone().unalias().try_as_col().is_some()));
        if is_shown {
            let step = plan.display().to_string().replace("default_catalog.default_database.", "");
            let name = |found: &Captures<'_>| {
                format!(
                    "{}#{}",
                    self.sql_names.get(&found[0]).map_or("", String::as_str),
                    &found[1]
                )
            };
            _ = writeln!(text, "{}{}", "  ".repeat(depth), PLAN_NAME.replace_all(&step, name));
        }
        plan.inputs()
            .iter()
            .for_each(|input| self.write_plan(input, depth + usize::from(is_shown), text));
    }
}
