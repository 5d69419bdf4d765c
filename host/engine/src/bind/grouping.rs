//! `GROUP BY` and aggregate functions.

use indexmap::IndexMap;
use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::Binder;
use super::grouping_sets::Sets;
use super::over::Over;
use super::relation::{Relation, column_for};
use super::scope::EmptyAggregate;
use super::subquery::Correlated;
use crate::expr::{Column, Comparison, Expr, Rewriter};
use crate::functions::Typed;
use crate::functions::aggregate::{self, AggregateFunction};
use crate::plan::{Aggregate, Operator};

/// A query's keys and aggregate calls, each with its column after grouping.
#[derive(Default)]
pub struct Aggregates {
    keys: IndexMap<Expr, Column>,
    /// By their names and arguments.
    calls: IndexMap<(String, Expr), (AggregateFunction, Column)>,
    /// Only if there are several.
    pub sets: Option<Sets>,
    /// The subqueries in keys and arguments, which come before the grouping.
    pub subqueries: Vec<Correlated>,
    /// The calls with `OVER`, which come after it.
    pub overs: Vec<Over>,
}

impl Aggregates {
    /// Whether a group can be without rows.
    pub fn can_be_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn has_calls(&self) -> bool {
        !self.calls.is_empty()
    }

    /// Whether it is a key that some set leaves out, so that it is NULL in the groups of that set.
    pub fn is_optional_key(&self, expr: &Expr) -> bool {
        self.sets.as_ref().is_some_and(|sets| self.keys.contains_key(expr) && !sets.all_have(expr))
    }

    /// `GROUPING(key, …)`, if all are keys.
    pub fn grouping(&self, keys: &[Typed]) -> Option<Typed> {
        let are_keys = !keys.is_empty() && keys.iter().all(|key| self.keys.contains_key(&key.expr));
        let only_set = || Typed::new(0.into(), Kind::BigInt.not_null());
        are_keys.then(|| self.sets.as_ref().map_or_else(only_set, |sets| sets.grouping(keys)))
    }

    pub fn add_key(&mut self, key: &Typed) -> Result<()> {
        if key.kind().contains(&|kind| kind.as_map().is_some() || *kind == Kind::Null) {
            return Err(Error::unsupported(format!(
                "DISTINCT, UNION or GROUP BY over the type {}",
                key.kind()
            )));
        }
        let name = key.expr.as_column().map_or("key", Column::name);
        self.keys.entry(key.expr.clone()).or_insert_with(|| column_for(name, &key.expr));
        Ok(())
    }

    /// Adds a call, and gives the column of its results.
    pub fn add(&mut self, function: AggregateFunction, argument: Expr) -> Expr {
        let column = Column::new(&function.name().to_lowercase(), function.data_type());
        let call =
            self.calls.entry((function.name().into(), argument)).or_insert((function, column));
        (&call.1).into()
    }

    /// Rewrites expressions over the `input` into ones over the groups.
    pub fn after_grouping(
        &self,
        input: &Relation,
    ) -> Rewriter<impl FnMut(&Expr) -> Result<Option<Expr>>> {
        Rewriter::new(move |part: &Expr| match (self.keys.get(part), part.as_column()) {
            (Some(key), _) => Ok(Some(key.into())),
            (_, Some(column)) if input.plan.columns.contains(column) => {
                let known = input.columns.iter().find(|known| known.value.expr == *part);
                let name = known.map_or(column.name(), |known| &known.name);
                Err(Error::new(format!("the column `{name}` is not grouped"))
                    .with_help("add it to GROUP BY, or put it inside an aggregate function"))
            }
            _ => Ok(None),
        })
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
        let outer = self.outer_queries.last().filter(|outer| outer.is_read());
        let has_a_row = match outer.map(|outer| outer.empty_aggregate) {
            None => self.empty_aggregates_have_a_row,
            Some(EmptyAggregate::HasARow) => true,
            Some(EmptyAggregate::HasARowIfOneCount) => {
                aggregates.calls.len() == 1
                    && aggregates.calls.keys().all(|(name, _)| name.starts_with("COUNT"))
            }
            Some(EmptyAggregate::HasNoRow) => false,
        };
        let needs_a_row = aggregates.keys.is_empty() && aggregates.sets.is_none() && !has_a_row;
        let rows = needs_a_row.then(|| aggregates.add(aggregate::count(), true.into()));

        let keys = aggregates.keys.iter().map(|(key, column)| (column.clone(), key.clone()));
        let calls = aggregates.calls.iter().map(|((_, argument), (function, column))| {
            (column.clone(), (function.clone(), argument.clone()))
        });
        let mut aggregate = Aggregate { keys: keys.collect(), calls: calls.collect() };
        let plan = match &aggregates.sets {
            Some(sets) => sets.repeat_rows(input.plan, &mut aggregate)?,
            None => input.plan,
        };
        let has_rows = rows.map(|rows| rows.compare(Comparison::Greater, 0.into()));
        let plan = plan.then(Operator::Aggregate(aggregate)).filter(has_rows.into_iter().collect());
        Ok(Relation { plan, columns: Vec::new() })
    }

    pub(super) fn distinct(&mut self, input: Relation) -> Result<Relation> {
        let (mut aggregates, mut columns) = (Aggregates::default(), input.columns.clone());
        for column in &mut columns {
            aggregates.add_key(&column.value)?;
            column.value.expr = (&aggregates.keys[&column.value.expr]).into();
        }
        Ok(Relation { columns, ..self.group(input, &mut aggregates)? })
    }
}
