//! The bodies of a query that are no `SELECT`: `VALUES`, `UNION`, `INTERSECT` and `EXCEPT`.

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, Projection, Union, Values, ident, lit,
};
use sqlparser::ast::{self, SetExpr, SetOperator, SetQuantifier, Spanned};
use udfkit_connectors::stream::Change;
use udfkit_sql::types::{Field, arrow_schema};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::expression::unsupported;
use super::over::Over;
use super::relation::{Column, Relation};
use crate::datafusion_error::from_datafusion;
use crate::functions::Typed;
use crate::functions::over::OverKernel;

impl Binder<'_> {
    pub(super) fn query_body(&mut self, body: &SetExpr) -> Result<Relation> {
        match body {
            SetExpr::Select(select) => Ok(self.select(select, &[])?.0),
            SetExpr::Query(query) => self.query(query),
            SetExpr::Values(values) => self.values(values),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                self.descend()?;
                let sides = [self.query_body(left)?, self.query_body(right)?];
                self.depth -= 1;
                let combined = self.set_operation(*op, *set_quantifier, sides);
                self.located(right.span(), combined)
            }
            _ => Err(unsupported(body)),
        }
    }

    fn values(&mut self, values: &ast::Values) -> Result<Relation> {
        let mut rows: Vec<Vec<Typed>> = Vec::new();
        for row in &values.rows {
            let bound = self.expressions(&[], "VALUES").bind_all(row.iter())?;
            if let Some(first) = rows.first().filter(|first| first.len() != bound.len()) {
                let message = format!(
                    "this row has {} values, and the first has {}",
                    bound.len(),
                    first.len()
                );
                return Err(Error::new(message).at(&self.place(row[0].span())));
            }
            rows.push(bound);
        }
        let (fields, rows) = unify_columns(rows, |position| format!("EXPR${position}"))?;
        let columns = self.new_columns(&fields);
        let schema = DFSchema::try_from(arrow_schema(
            &columns.iter().map(Column::plan_field).collect::<Vec<_>>(),
        ))
        .map_err(from_datafusion)?;
        let plan = LogicalPlan::Values(Values { schema: schema.into(), values: rows });
        Ok(Relation { plan, columns, change: None, is_unbounded: false })
    }

    fn set_operation(
        &mut self,
        operator: SetOperator,
        quantifier: SetQuantifier,
        sides: [Relation; 2],
    ) -> Result<Relation> {
        let keeps_duplicates = match (operator, quantifier) {
            (_, SetQuantifier::All) => true,
            (_, SetQuantifier::Distinct | SetQuantifier::None) => false,
            _ => return Err(Error::unsupported(format!("{operator} {quantifier}"))),
        };
        let widths = sides.each_ref().map(|side| side.columns.len());
        if widths[0] != widths[1] {
            let [left, right] = widths;
            return Err(Error::new(format!(
                "the sides of {operator} have {left} and {right} columns"
            )));
        }
        if !keeps_duplicates || operator != SetOperator::Union {
            sides.iter().try_for_each(|side| side.require_end(&operator.to_string()))?;
        }

        let values = sides
            .iter()
            .map(|side| side.columns.iter().map(|column| column.value.clone()).collect());
        let (fields, values) =
            unify_columns(values.collect(), |position| sides[0].columns[position].name.clone())?;
        let columns = self.new_columns(&fields);
        for (position, column) in columns.iter().enumerate() {
            if sides.iter().all(|side| self.times.is_event(&side.columns[position].value.expr)) {
                self.times.add_event(&column.value.expr);
            }
        }
        let change = sides.iter().any(|side| side.change.is_some()).then(|| self.new_name());
        let is_unbounded = sides.iter().any(|side| side.is_unbounded);

        let mut plans = Vec::new();
        for (side, values) in sides.into_iter().zip(values) {
            // A join needs different names on its two sides, and a union the same.
            let shares_names = plans.is_empty() || operator == SetOperator::Union;
            let names = if shares_names { columns.clone() } else { self.new_columns(&fields) };
            let mut exprs: Vec<_> =
                values.into_iter().zip(names).map(|(v, c)| v.alias(c.plan_field().name)).collect();
            exprs.extend(
                change
                    .as_ref()
                    .map(|name| side.change.unwrap_or(lit(Change::Insert as i8)).alias(name)),
            );
            let plan = LogicalPlan::Projection(
                Projection::try_new(exprs, side.plan.into()).map_err(from_datafusion)?,
            );
            let pairs_duplicates = keeps_duplicates && operator != SetOperator::Union;
            plans.push(if pairs_duplicates { self.with_duplicates_numbered(plan)? } else { plan });
        }
        let (right, left) = (plans.remove(1), plans.remove(0));
        let plan = match operator {
            SetOperator::Union => LogicalPlan::Union(
                Union::try_new(vec![Arc::new(left), Arc::new(right)]).map_err(from_datafusion)?,
            ),
            SetOperator::Intersect => {
                LogicalPlanBuilder::intersect(left, right, true).map_err(from_datafusion)?
            }
            SetOperator::Except | SetOperator::Minus => {
                LogicalPlanBuilder::except(left, right, true).map_err(from_datafusion)?
            }
        };
        let relation = Relation { plan, columns, change: change.map(ident), is_unbounded };
        if keeps_duplicates { Ok(relation) } else { self.distinct(relation) }
    }

    /// Adds a column that tells equal rows apart, so that each matches one row of the other side.
    fn with_duplicates_numbered(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let mut columns: Vec<_> = plan.schema().columns().into_iter().map(Expr::Column).collect();
        let (name, (plan, arrival)) = (self.new_name(), self.numbered(plan)?);
        let over = Over {
            name: name.clone(),
            function: "ROW_NUMBER",
            kernel: OverKernel::row_number(),
            arguments: Vec::new(),
            partition: columns.clone(),
            order: Vec::new(),
        };
        columns.push(ident(name));
        Ok(LogicalPlan::Projection(
            Projection::try_new(columns, self.with_over(plan, over, &arrival)?.into())
                .map_err(from_datafusion)?,
        ))
    }
}

/// Casts rows of equal length to the type that each column's values share.
fn unify_columns(
    rows: Vec<Vec<Typed>>,
    name: impl Fn(usize) -> String,
) -> Result<(Vec<Field>, Vec<Vec<Expr>>)> {
    let (mut fields, mut unified) = (Vec::new(), vec![Vec::new(); rows.len()]);
    let mut rows: Vec<_> = rows.into_iter().map(Vec::into_iter).collect();
    while let Some(column) = rows.iter_mut().map(Iterator::next).collect::<Option<Vec<_>>>() {
        let (values, ty) =
            Typed::unify(column, &format!("the values of column {}", fields.len() + 1))?;
        fields.push(Field::new(name(fields.len()), ty));
        unified.iter_mut().zip(values).for_each(|(row, value)| row.push(value.expr));
    }
    Ok((fields, unified))
}
