//! `GROUP BY` and aggregate functions.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Aggregate, Expr, Filter, LogicalPlan, Projection, ident, lit};
use indexmap::IndexMap;
use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::Binder;
use super::grouping_sets::Sets;
use super::over::Over;
use super::relation::{Column, Relation};
use crate::datafusion_error::{from_datafusion, to_datafusion};
use crate::functions::Typed;

/// A query's keys and aggregate calls, each with the name of its column after grouping.
#[derive(Default)]
pub struct Aggregates {
    keys: IndexMap<Expr, String>,
    calls: IndexMap<Expr, String>,
    /// Only if there are several.
    pub sets: Option<Sets>,
    /// The calls with `OVER`, which come after the grouping.
    pub overs: Vec<Over>,
}

impl Aggregates {
    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    pub fn can_be_empty(&self) -> bool {
        !self.has_keys()
            || self.sets.as_ref().is_some_and(|sets| sets.keys.iter().any(Vec::is_empty))
    }

    /// `GROUPING(key, …)`, if all are keys.
    pub fn grouping(&self, keys: &[Typed]) -> Option<Typed> {
        let are_keys = !keys.is_empty() && keys.iter().all(|key| self.keys.contains_key(&key.expr));
        let only_set = || Typed::new(lit(0_i64), Kind::BigInt.not_null());
        are_keys.then(|| self.sets.as_ref().map_or_else(only_set, |sets| sets.grouping(keys)))
    }

    /// Each call, with the name of its column.
    pub fn into_calls(self) -> impl Iterator<Item = (AggregateFunction, String)> {
        self.calls.into_iter().filter_map(|call| match call {
            (Expr::AggregateFunction(call), name) => Some((call, name)),
            _ => None,
        })
    }

    fn is_result(&self, column: &String) -> bool {
        let overs = self.overs.iter().map(|over| &over.name);
        self.calls
            .values()
            .chain(overs)
            .chain(self.sets.iter().map(|sets| &sets.column))
            .any(|name| name == column)
    }

    pub fn has_calls(&self) -> bool {
        !self.calls.is_empty()
    }

    pub fn add_key(&mut self, key: Typed, new_name: impl FnOnce() -> String) -> Result<()> {
        if key.kind().contains(&|kind| kind.as_map().is_some() || *kind == Kind::Null) {
            return Err(Error::unsupported(format!(
                "DISTINCT, UNION or GROUP BY over the type {}",
                key.kind()
            )));
        }
        self.keys.entry(key.expr).or_insert_with(new_name);
        Ok(())
    }

    /// Adds a call, and gives the column of its results.
    pub fn add(&mut self, call: Expr, new_name: impl FnOnce() -> String) -> Expr {
        ident(&*self.calls.entry(call).or_insert_with(new_name))
    }

    /// Rewrites an expression over `input` into one over the groups.
    pub fn after_grouping(&self, value: &mut Expr, input: &[Column]) -> Result<()> {
        let rewritten = value.clone().transform_down(|expr| match (self.keys.get(&expr), &expr) {
            (Some(key), _) => Ok(Transformed::new(ident(key), true, TreeNodeRecursion::Jump)),
            (_, Expr::Column(column)) if !self.is_result(&column.name) => {
                let name = input
                    .iter()
                    .find(|known| known.value.expr == expr)
                    .map_or("?", |known| &known.name);
                let error = Error::new(format!("the column `{name}` is not grouped"));
                Err(to_datafusion(
                    error.with_help("add it to GROUP BY, or put it inside an aggregate function"),
                ))
            }
            _ => Ok(Transformed::no(expr)),
        });
        *value = rewritten.map_err(from_datafusion)?.data;
        Ok(())
    }
}

impl Binder<'_> {
    /// One row for each group. Only what [`Aggregates::after_grouping`] gives can read it.
    pub(super) fn group(
        &mut self,
        input: Relation,
        aggregates: &mut Aggregates,
    ) -> Result<Relation> {
        input.require_end(if aggregates.has_calls() {
            "an aggregate"
        } else {
            "DISTINCT or GROUP BY"
        })?;
        let needs_a_row = !aggregates.has_keys()
            && aggregates.sets.is_none()
            && !self.empty_aggregates_have_a_row;
        let rows = needs_a_row.then(|| aggregates.add(count(lit(true)), || self.new_name()));

        // Keys and arguments are computed beforehand, since a projection runs on every core.
        let mut inputs = aggregates.keys.clone();
        for (key, name) in &mut inputs {
            self.times.pass_on(key, &ident(&*name));
            let sql_name = key.try_as_col().and_then(|column| self.sql_names.get(&column.name));
            self.sql_names.insert(name.clone(), sql_name.cloned().unwrap_or_default());
            if aggregates.sets.is_some() {
                *name = self.new_name();
            }
        }
        let mut calls = Vec::new();
        for (mut call, name) in aggregates.calls.clone() {
            if let Expr::AggregateFunction(function) = &mut call {
                for argument in &mut function.params.args {
                    *argument =
                        ident(&*inputs.entry(argument.clone()).or_insert_with(|| self.new_name()));
                }
            }
            calls.push(call.alias(name));
        }
        let computed = inputs.iter().map(|(expr, name)| expr.clone().alias(name)).collect();
        let mut plan = LogicalPlan::Projection(
            Projection::try_new(computed, input.plan.into()).map_err(from_datafusion)?,
        );
        let mut keys: Vec<_> = aggregates.keys.values().map(ident).collect();
        if let Some(sets) = &aggregates.sets {
            plan = self.for_each_set(plan, sets, &inputs, &aggregates.keys)?;
            keys.push(ident(&sets.column));
        }
        let mut plan = LogicalPlan::Aggregate(
            Aggregate::try_new(plan.into(), keys, calls).map_err(from_datafusion)?,
        );
        if let Some(rows) = rows {
            plan = LogicalPlan::Filter(
                Filter::try_new(rows.gt(lit(0_i64)), plan.into()).map_err(from_datafusion)?,
            );
        }
        Ok(Relation { plan, columns: Vec::new(), change: None, is_unbounded: false })
    }

    pub(super) fn distinct(&mut self, input: Relation) -> Result<Relation> {
        let (mut aggregates, mut columns) = (Aggregates::default(), input.columns.clone());
        for column in &mut columns {
            aggregates.add_key(column.value.clone(), || self.new_name())?;
            aggregates.after_grouping(&mut column.value.expr, &[])?;
        }
        Ok(Relation { columns, ..self.group(input, &mut aggregates)? })
    }
}
