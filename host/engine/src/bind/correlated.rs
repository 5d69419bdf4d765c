//! The subqueries that become joins: those that refer to the outer row, and `IN` of several columns.

use std::mem;

use datafusion::logical_expr::{
    Case, Expr as Planned, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, ident, lit,
};
use sqlparser::ast::{self, Expr, SetExpr, UnaryOperator};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::expression::{Expressions, conjuncts};
use super::grouping::Aggregates;
use super::over::{Over, extended};
use super::relation::{Column, Relation};
use super::select::supported_clauses;
use super::select_list::Item;
use crate::datafusion_error::from_datafusion;
use crate::functions::comparison::{compare, is_total, test};
use crate::functions::over::{Frame, FrameUnit, OverKernel};
use crate::functions::{Typed, conditional};

/// `[NOT] EXISTS (query)`, or with values `(value, …) [NOT] IN (query)`.
struct Test<'t> {
    values: &'t [Expr],
    query: &'t ast::Query,
    negated: bool,
}

impl<'t> Test<'t> {
    fn of(condition: &'t Expr) -> Option<Self> {
        match condition {
            Expr::Exists { subquery, negated } => {
                Some(Self { values: &[], query: subquery, negated: *negated })
            }
            Expr::InSubquery { expr, subquery, negated } => {
                let values = if let Expr::Tuple(values) = &**expr {
                    values
                } else {
                    std::slice::from_ref(&**expr)
                };
                Some(Self { values, query: subquery, negated: *negated })
            }
            Expr::Nested(inner) => Self::of(inner),
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => {
                Self::of(expr).map(|test| Self { negated: !test.negated, ..test })
            }
            _ => None,
        }
    }
}

/// A subquery whose `WHERE` is still to be applied, as the condition of a join.
pub struct Opened {
    plan: LogicalPlan,
    conditions: Vec<Typed>,
    selected: Vec<Typed>,
    aggregates: Aggregates,
}

impl Expressions<'_, '_> {
    pub(super) fn scalar_subquery(&mut self, query: &ast::Query) -> Result<Typed> {
        let can_join = matches!(self.clause, "WHERE" | "a SELECT list");
        match (self.binder.attempt(|binder| binder.scalar_subquery(query)), plain_select(query)) {
            (Err(error), Some(select)) if can_join && error.is_unknown_name() => {
                let opened = self.binder.open(self.columns, select)?;
                let ([value], true) = (&opened.selected[..], opened.aggregates.has_calls()) else {
                    return Err(outer_row_refusal());
                };
                let value = Typed::new(value.expr.clone(), value.ty.or_null());
                self.binder.unjoined.push(opened);
                Ok(value)
            }
            (bound, _) => bound.map_err(|error| self.blamed_on_outer_row(error, query)),
        }
    }

    /// The refusal in place of an unknown name, if the name is one of the outer query.
    pub(super) fn blamed_on_outer_row(&mut self, error: Error, query: &ast::Query) -> Error {
        let select = plain_select(query).filter(|_| error.is_unknown_name());
        match select.map(|select| self.binder.attempt(|binder| binder.open(self.columns, select))) {
            Some(Ok(_)) => outer_row_refusal(),
            _ => error,
        }
    }
}

impl Binder<'_> {
    /// Applies `WHERE`.
    pub(super) fn filtered(&mut self, mut input: Relation, condition: &Expr) -> Result<Relation> {
        let (mut conditions, earlier) = (Vec::new(), self.unjoined.len());
        for part in conjuncts(condition) {
            let bound =
                self.attempt(|binder| binder.expressions(&input.columns, "WHERE").conditions(part));
            let (error, test) = match (bound, Test::of(part)) {
                (Err(error), Some(test)) => (error, test),
                (bound, _) => {
                    conditions.extend(bound?);
                    continue;
                }
            };
            let opened = match (
                self.attempt(|binder| binder.closed(test.query)),
                plain_select(test.query),
            ) {
                (Err(_), Some(select)) => self.open(&input.columns, select)?,
                (closed, _) => closed?,
            };
            if opened.aggregates.has_calls() {
                return Err(error);
            }
            let values = self.expressions(&input.columns, "WHERE").bind_all(test.values)?;
            let filtered =
                self.with_subqueries(input, earlier)?.filter(mem::take(&mut conditions))?;
            input = semi_join(filtered, opened, values, test.negated)?;
        }
        self.with_subqueries(input, earlier)?.filter(conditions)
    }

    /// Forgets what `bind` has noted, if it fails.
    pub(super) fn attempt<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (subqueries, unjoined, depth) =
            (self.subqueries.len(), self.unjoined.len(), self.depth);
        bind(self).inspect_err(|_| {
            self.subqueries.truncate(subqueries);
            self.unjoined.truncate(unjoined);
            self.depth = depth;
        })
    }

    /// A subquery that needs nothing from outside.
    fn closed(&mut self, query: &ast::Query) -> Result<Opened> {
        let inner = self.query(query)?;
        inner.require_end("a subquery")?;
        let selected = inner.columns.into_iter().map(|column| column.value).collect();
        Ok(Opened {
            plan: inner.plan,
            conditions: Vec::new(),
            selected,
            aggregates: Aggregates::default(),
        })
    }

    fn open(&mut self, outer: &[Column], select: &ast::Select) -> Result<Opened> {
        const CLAUSE: &str = "a subquery that refers to the outer query";
        // This is a second try, and each subquery inside it may have its own.
        self.count_table()?;
        let (inner, mut aggregates) = (self.from(&select.from)?, Aggregates::default());
        inner.require_end("a subquery")?;
        let scope = inner_first(outer, &inner.columns);
        let conditions = select
            .selection
            .as_ref()
            .map(|condition| self.expressions(&scope, CLAUSE).conditions(condition));
        let conditions = conditions.transpose()?.unwrap_or_default();
        let items =
            Expressions { aggregates: Some(&mut aggregates), ..self.expressions(&scope, CLAUSE) }
                .items(&select.projection)?;
        let mut selected: Vec<_> = items.into_iter().map(|Item { value, .. }| value).collect();
        if !aggregates.overs.is_empty() {
            return Err(Error::unsupported(format!("OVER in {CLAUSE}")));
        }
        for value in selected.iter_mut().filter(|_| aggregates.has_calls()) {
            aggregates.after_grouping(&mut value.expr, &scope)?;
        }
        Ok(Opened { plan: inner.plan, conditions, selected, aggregates })
    }

    /// Adds the aggregates of the scalar subqueries that were bound after the `earlier` ones.
    ///
    /// Each outer row is joined with its inner rows, aggregated over them, and then kept once. A
    /// grouping would need the outer rows twice, and so would run their functions twice.
    pub(super) fn with_subqueries(
        &mut self,
        mut outer: Relation,
        earlier: usize,
    ) -> Result<Relation> {
        for Opened { plan, conditions, aggregates, .. } in self.unjoined.split_off(earlier) {
            outer.require_end("a subquery")?;
            let (is_match, first) = (self.new_name(), self.new_name());
            let (numbered, row) = self.numbered(outer.plan)?;
            let inner = extended(plan, vec![lit(true).alias(&is_match)])?;
            let (mut pairs, arrival) =
                self.numbered(join(numbered, inner, JoinType::Left, conditions)?)?;
            let over = |name, kernel, arguments| Over {
                name,
                function: "SUBQUERY",
                kernel,
                arguments,
                partition: vec![row.clone()],
                order: Vec::new(),
            };
            for (call, name) in aggregates.into_calls() {
                let kernel = OverKernel::aggregate(
                    &call,
                    Frame { unit: FrameUnit::Rows, start: None, end: None },
                );
                let if_match = |value: Planned| {
                    Planned::Case(Case::new(
                        None,
                        vec![(ident(&is_match).into(), value.into())],
                        None,
                    ))
                };
                pairs = self.with_over(
                    pairs,
                    over(name, kernel, call.params.args.into_iter().map(if_match).collect()),
                    &arrival,
                )?;
            }
            pairs = self.with_over(
                pairs,
                over(first.clone(), OverKernel::row_number(), Vec::new()),
                &arrival,
            )?;
            outer.plan = LogicalPlanBuilder::from(pairs)
                .filter(ident(first).eq(lit(1_i64)))
                .map_err(from_datafusion)?
                .build()
                .map_err(from_datafusion)?;
        }
        Ok(outer)
    }
}

fn outer_row_refusal() -> Error {
    Error::unsupported("this subquery, which refers to the outer query,").with_help(
        "write a join, select an aggregate, or put it under an EXISTS or IN that AND joins in WHERE",
    )
}

/// Keeps the outer rows that have a match, or if `negated` those that have none.
fn semi_join(
    outer: Relation,
    mut inner: Opened,
    values: Vec<Typed>,
    negated: bool,
) -> Result<Relation> {
    outer.require_end("a subquery")?;
    if !values.is_empty() && values.len() != inner.selected.len() {
        let (values, columns) = (values.len(), inner.selected.len());
        return Err(Error::new(format!(
            "IN has {values} values, and its subquery has {columns} columns"
        )));
    }
    for (value, candidate) in values.into_iter().zip(inner.selected) {
        let equal = compare(Operator::Eq, value, candidate)?;
        // One candidate that may be equal is enough to keep NOT IN from being TRUE.
        inner.conditions.push(if negated && equal.ty.nullable {
            test(equal, Planned::IsNotFalse)
        } else {
            equal
        });
    }
    let kind = if negated { JoinType::LeftAnti } else { JoinType::LeftSemi };
    Ok(Relation { plan: join(outer.plan, inner.plan, kind, inner.conditions)?, ..outer })
}

fn join(
    outer: LogicalPlan,
    inner: LogicalPlan,
    kind: JoinType,
    conditions: Vec<Typed>,
) -> Result<LogicalPlan> {
    let (mut total, fallible): (Vec<_>, Vec<_>) = conditions.into_iter().partition(is_total);
    total.push(conditional::all(fallible)?);
    let on = total.into_iter().map(|condition| condition.expr);
    Ok(LogicalPlanBuilder::from(outer)
        .join_on(inner, kind, on)
        .map_err(from_datafusion)?
        .build()
        .map_err(from_datafusion)?)
}

/// The query, if it has no clause beyond `SELECT`, `FROM` and `WHERE`.
fn plain_select(query: &ast::Query) -> Option<&ast::Select> {
    let SetExpr::Select(select) = &*query.body else { return None };
    let has_more = query.with.is_some()
        || query.limit_clause.is_some()
        || query.fetch.is_some()
        || select.having.is_some()
        || select.qualify.is_some();
    (!has_more && supported_clauses(select).ok()?.is_empty()).then_some(select)
}

/// The columns that a subquery sees. Its own tables and names hide those of the outer query.
pub fn inner_first(outer: &[Column], inner: &[Column]) -> Vec<Column> {
    let shares_table = |column: &&Column| {
        column
            .table
            .last()
            .is_some_and(|table| inner.iter().any(|own| own.table.last() == Some(table)))
    };
    let shares_name = |column: &Column| inner.iter().any(|own| own.name == column.name);
    let visible = outer.iter().filter(|column| !shares_table(column));
    let visible = visible.map(|column| Column {
        needs_table: column.needs_table || shares_name(column),
        is_hidden: true,
        ..column.clone()
    });
    visible.chain(inner.iter().cloned()).collect()
}
