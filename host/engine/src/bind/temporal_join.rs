//! Binds `JOIN … FOR SYSTEM_TIME AS OF`, as a join with the span of time in which each version holds.

use arrow::array::UInt32Array;
use arrow::compute::take;
use datafusion::logical_expr::{
    BinaryExpr, Expr, Filter, JoinType, LogicalPlan, Operator, Projection, ident, lit,
};
use sqlparser::ast;
use udfkit_connectors::stream::Change;
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::deduplication::keeps_only_first;
use super::join::Matching;
use super::over::Over;
use super::relation::Relation;
use crate::datafusion_error::from_datafusion;
use crate::functions::Typed;
use crate::functions::over::{OverKernel, Partition};

/// A part of a plan that gives the last row of each key, and what gives all of its rows.
#[derive(Clone)]
pub struct Versioned {
    pub plan: LogicalPlan,
    /// It has at least the columns of `plan` that are read.
    pub history: LogicalPlan,
    pub keys: Vec<Expr>,
    pub time: Expr,
    /// The column of `history` that says which change a row is, if not all are inserts.
    pub change: Option<Expr>,
    /// For a deduplication, the column that a filter further up must hold to 1.
    pub rank: Option<Expr>,
}

impl Binder<'_> {
    pub(super) fn temporal_join(
        &mut self,
        left: Relation,
        kind: JoinType,
        matching: Matching<'_>,
        mut right: Relation,
        as_of: &ast::Expr,
    ) -> Result<Relation> {
        if !matches!(kind, JoinType::Inner | JoinType::Left) {
            return Err(Error::new("FOR SYSTEM_TIME AS OF takes only an inner or a left join"));
        }
        let time = self.expressions(&left.columns, "FOR SYSTEM_TIME AS OF").bind(as_of)?;
        if self.times.is_processing(&time.expr) {
            return Err(Error::unsupported("a join as of processing time")
                .with_help("join as of a column with a WATERMARK, or use a plain join"));
        }
        let time = self.require_event_time(time, "FOR SYSTEM_TIME AS OF")?;
        let (versioned, steps) = self.versioned_under(&right.plan)?;
        let version_time = right.columns.iter().find(|column| column.value.expr == versioned.time);
        let version_time = version_time.ok_or_else(not_versioned)?.value.clone();
        if version_time.kind().to_arrow() != time.kind().to_arrow() {
            let (left, right) = (time.kind(), version_time.kind());
            return Err(Error::new(format!(
                "the event times must be of one type, and are {left} and {right}"
            )));
        }

        let has_nullable_key = right
            .columns
            .iter()
            .any(|c| c.value.ty.nullable && versioned.keys.contains(&c.value.expr));
        let until = self.new_name();
        right.plan = self.versions(&versioned, &until, version_time.kind())?;
        for Projection { mut expr, .. } in steps.into_iter().rev() {
            expr.push(ident(&until));
            right.plan = LogicalPlan::Projection(
                Projection::try_new(expr, right.plan.into()).map_err(from_datafusion)?,
            );
        }
        let (columns, mut conditions) =
            self.matched(left.columns.clone(), right.columns.clone(), kind, matching)?;
        if !versioned
            .keys
            .iter()
            .all(|key| conditions.iter().any(|condition| equates(&condition.expr, key)))
        {
            return Err(Error::new(
                "the condition must compare each column of the versioned table's primary key with `=`",
            ));
        }
        // Flink looks a version up by its key, and so finds one whose key is NULL.
        for Typed { expr, .. } in &mut conditions {
            let is_key = versioned.keys.iter().any(|key| equates(expr, key));
            if let (Expr::BinaryExpr(comparison), true) = (expr, is_key && has_nullable_key) {
                comparison.op = Operator::IsNotDistinctFrom;
            }
        }
        let has_begun = version_time.expr.lt_eq(time.expr.clone());
        let lasts = ident(&until).is_null().or(time.expr.lt(ident(&until)));
        conditions.push(Typed::new(has_begun.and(lasts), Kind::Boolean.nullable()));
        self.joined(left, right, kind, columns, conditions)
    }

    /// The table or deduplication that a plan reads, and the projections above it, from the top.
    fn versioned_under(&self, mut plan: &LogicalPlan) -> Result<(Versioned, Vec<Projection>)> {
        let (mut steps, mut filters) = (Vec::new(), Vec::new());
        loop {
            if let Some(versioned) = self.versioned.iter().find(|versioned| versioned.plan == *plan)
            {
                return match (&versioned.rank, &filters[..]) {
                    (None, []) => Ok((versioned.clone(), steps)),
                    (Some(rank), &[filter]) if keeps_only_first(filter, rank) => {
                        Ok((versioned.clone(), steps))
                    }
                    (_, []) => Err(not_versioned()),
                    _ => Err(Error::new("a versioned table cannot be filtered before its join")
                        .with_help("put the condition in ON")),
                };
            }
            plan = match plan {
                LogicalPlan::Projection(projection) => {
                    steps.push(projection.clone());
                    &projection.input
                }
                LogicalPlan::Filter(Filter { predicate, input, .. }) => {
                    filters.push(predicate);
                    input
                }
                _ => return Err(not_versioned()),
            };
        }
    }

    /// Every row that ever held, with a column `until` for when it stopped.
    fn versions(&mut self, versioned: &Versioned, until: &str, time: &Kind) -> Result<LogicalPlan> {
        let without = |plan: LogicalPlan, unwanted: Change| -> Result<_> {
            let Some(change) = versioned.change.clone() else { return Ok(plan) };
            Ok(LogicalPlan::Filter(
                Filter::try_new(change.not_eq(lit(unwanted as i8)), plan.into())
                    .map_err(from_datafusion)?,
            ))
        };
        let (history, arrival) =
            self.numbered(without(versioned.history.clone(), Change::UpdateBefore)?)?;
        // A deduplication drops a row that arrives after a newer one, and a table sorts it in.
        let order = versioned.rank.is_none().then(|| versioned.time.clone().sort(true, true));
        let over = Over {
            name: until.into(),
            function: "VALID_UNTIL",
            kernel: OverKernel::new(time.to_arrow(), |versions| {
                Ok(take(&versions.arguments[0], &successors(versions), None)?)
            }),
            arguments: vec![versioned.time.clone()],
            partition: versioned.keys.clone(),
            order: order.into_iter().collect(),
        };
        without(self.with_over(history, over, &arrival)?, Change::Delete)
    }
}

/// For each version the one that replaces it. One that never held replaces itself.
fn successors(versions: &Partition<'_>) -> UInt32Array {
    let time = |row: usize| Value::of(&versions.arguments[0], row);
    let (mut successors, mut newest) = (vec![None; versions.rows], 0);
    for row in 1..versions.rows {
        let replaced =
            if time(row) < time(newest) { row } else { std::mem::replace(&mut newest, row) };
        successors[replaced] = Some(row as u32);
    }
    successors.into()
}

fn equates(condition: &Expr, key: &Expr) -> bool {
    matches!(
        condition,
        Expr::BinaryExpr(BinaryExpr { op: Operator::Eq | Operator::IsNotDistinctFrom, .. })
    ) && key.column_refs().is_subset(&condition.column_refs())
}

fn not_versioned() -> Error {
    Error::new("FOR SYSTEM_TIME AS OF needs a versioned table, with its key and its event time")
        .with_help(
            "give the table a PRIMARY KEY and a WATERMARK, or use a view that keeps \
         ROW_NUMBER() OVER (PARTITION BY key ORDER BY event_time DESC) = 1",
        )
}
