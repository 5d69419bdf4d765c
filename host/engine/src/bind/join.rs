//! Binds joins.

use datafusion::logical_expr::{Expr, JoinType, LogicalPlanBuilder, Operator};
use sqlparser::ast::{
    self, Ident, JoinConstraint, JoinOperator, Spanned, TableFactor, TableVersion,
};
use udfkit_sql::syntax::Name;
use udfkit_sql::{Error, Result};

use super::expression::unsupported;
use super::relation::{Column, Relation};
use super::{Binder, lateral, scope};
use crate::datafusion_error::from_datafusion;
use crate::functions::comparison::{compare, is_total};
use crate::functions::{Typed, conditional};

/// Which pairs of rows a join keeps.
#[derive(Clone, Copy)]
pub enum Matching<'j> {
    Every,
    On(&'j ast::Expr),
    Using(&'j [ast::ObjectName]),
    Natural,
}

pub fn classify(join: &ast::Join) -> Result<(JoinType, Matching<'_>)> {
    let (kind, constraint) = match &join.join_operator {
        JoinOperator::CrossJoin(JoinConstraint::None) => {
            return Ok((JoinType::Inner, Matching::Every));
        }
        JoinOperator::Join(constraint) | JoinOperator::Inner(constraint) => {
            (JoinType::Inner, constraint)
        }
        JoinOperator::Left(constraint) | JoinOperator::LeftOuter(constraint) => {
            (JoinType::Left, constraint)
        }
        JoinOperator::Right(constraint) | JoinOperator::RightOuter(constraint) => {
            (JoinType::Right, constraint)
        }
        JoinOperator::FullOuter(constraint) => (JoinType::Full, constraint),
        JoinOperator::CrossApply | JoinOperator::OuterApply => {
            let help = "write CROSS JOIN LATERAL TABLE(…), or LEFT JOIN LATERAL TABLE(…) ON TRUE";
            return Err(Error::new("Flink SQL has no APPLY").with_help(help));
        }
        _ => return Err(unsupported(join)),
    };
    let matching = match constraint {
        JoinConstraint::On(condition) => Matching::On(condition),
        JoinConstraint::Using(names) => Matching::Using(names),
        JoinConstraint::Natural => Matching::Natural,
        JoinConstraint::None => {
            return Err(Error::new("this join needs a condition")
                .with_help("to keep every pair, add ON TRUE"));
        }
    };
    Ok((kind, matching))
}

impl Binder<'_> {
    pub(super) fn join(
        &mut self,
        left: Relation,
        kind: JoinType,
        matching: Matching<'_>,
        right: &TableFactor,
    ) -> Result<Relation> {
        let joined = match right {
            TableFactor::Table {
                name,
                alias,
                version: Some(TableVersion::ForSystemTimeAsOf(time)),
                ..
            } => self
                .named(&name.into())
                .and_then(|versioned| self.aliased(versioned, alias))
                .and_then(|versioned| self.temporal_join(left, kind, matching, versioned, time)),
            _ if lateral::is_lateral(right) => self.lateral_join(left, kind, matching, right),
            _ => self.ordinary_join(left, kind, matching, right),
        };
        self.located(right.span(), joined)
    }

    fn ordinary_join(
        &mut self,
        left: Relation,
        kind: JoinType,
        matching: Matching<'_>,
        factor: &TableFactor,
    ) -> Result<Relation> {
        let right = self.table_factor(factor).map_err(|error| match factor {
            TableFactor::TableFunction { .. } | TableFactor::Table { args: Some(_), .. }
                if error.is_unknown_name() =>
            {
                error.with_help(
                    "to pass it columns of the tables on its left, write LATERAL TABLE(…)",
                )
            }
            _ => error,
        })?;
        let (columns, conditions) =
            self.matched(left.columns.clone(), right.columns.clone(), kind, matching)?;
        self.times.pass_through_join(&columns);
        self.joined(left, right, kind, columns, conditions)
    }

    pub(super) fn joined(
        &mut self,
        left: Relation,
        right: Relation,
        kind: JoinType,
        columns: Vec<Column>,
        conditions: Vec<Typed>,
    ) -> Result<Relation> {
        left.require_end("a join")?;
        right.require_end("a join")?;

        // What can fail waits until an inner join is done, unless it is a key to join by.
        let is_key = |condition: &Typed| {
            matches!(&condition.expr, Expr::BinaryExpr(binary) if binary.op == Operator::Eq
            && !binary.left.column_refs().is_empty() && !binary.right.column_refs().is_empty())
        };
        let (mut during, mut after): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|c| is_total(c) || is_key(c));
        if kind != JoinType::Inner {
            during.push(conditional::all(std::mem::take(&mut after))?);
        }
        let on = during.into_iter().map(|condition| condition.expr);
        let plan = LogicalPlanBuilder::from(left.plan)
            .join_on(right.plan, kind, on)
            .map_err(from_datafusion)?
            .build()
            .map_err(from_datafusion)?;
        Relation { plan, columns, change: None, is_unbounded: false }.filter(after)
    }

    /// The columns of a join, and the conditions that its pairs must meet.
    pub(super) fn matched(
        &mut self,
        left: Vec<Column>,
        right: Vec<Column>,
        kind: JoinType,
        matching: Matching<'_>,
    ) -> Result<(Vec<Column>, Vec<Typed>)> {
        if let Some(name) = right.first().and_then(|column| column.table.last())
            && left.iter().any(|column| column.table.last() == Some(name))
        {
            return Err(Error::new(format!("FROM has two tables named `{name}`"))
                .with_help("give one of them an alias"));
        }
        let shared: Vec<Ident> = match matching {
            Matching::Using(names) => names.iter().flat_map(|name| Name::from(name).0).collect(),
            Matching::Natural => (scope::of_table(&left, &[])
                .filter(|column| !column.is_hidden)
                .map(|column| &column.name))
            .filter(|name| scope::of_table(&right, &[]).any(|column| column.name == **name))
            .map(Ident::new)
            .collect(),
            Matching::Every | Matching::On(_) => Vec::new(),
        };
        let side = |columns: Vec<Column>, may_be_missing: bool| -> Vec<Column> {
            columns
                .into_iter()
                .map(|column| if may_be_missing { column.or_null() } else { column })
                .collect()
        };
        let left = side(left, matches!(kind, JoinType::Right | JoinType::Full));
        let right = side(right, matches!(kind, JoinType::Left | JoinType::Full));

        let (mut columns, mut conditions) = (Vec::new(), Vec::new());
        for name in &shared {
            let find =
                |side| self.located(name.span, scope::resolve(side, std::slice::from_ref(name)));
            let (from_left, from_right) = (find(&left)?, find(&right)?);
            conditions.push(compare(Operator::Eq, from_left.clone(), from_right.clone())?);
            columns.push(Column::new(
                &name.value,
                conditional::coalesce(vec![from_left, from_right])?,
            ));
        }
        columns.extend(left.into_iter().chain(right).map(|column| Column {
            needs_table: column.needs_table || shared.iter().any(|name| name.value == column.name),
            ..column
        }));
        if let Matching::On(condition) = matching {
            conditions = self.expressions(&columns, "ON").conditions(condition)?;
        }
        Ok((columns, conditions))
    }
}
