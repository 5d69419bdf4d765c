//! Subqueries in expressions. One that does not refer to the outer query runs once, before it.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use futures::TryStreamExt;
use sqlparser::ast;
use udfkit_sql::types::{ColumnBuilder, Kind, Value};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::relation::Relation;
use crate::datafusion_error::from_datafusion;
use crate::exec;
use crate::functions::comparison::{compared_as, membership};
use crate::functions::{Kernel, Purity, Typed};

pub struct Subquery {
    pub plan: LogicalPlan,
    answer: SharedAnswer,
}

type SharedAnswer = Arc<OnceLock<Answer>>;

#[derive(Default)]
struct Answer {
    rows: usize,
    values: HashSet<ScalarValue>,
    holds_null: bool,
}

impl Subquery {
    pub async fn run(self) -> Result<()> {
        let (mut batches, mut answer) = (exec::execute(self.plan), Answer::default());
        while let Some(batch) = batches.try_next().await? {
            answer.rows += batch.num_rows();
            for row in 0..batch.num_rows() {
                let value =
                    ScalarValue::try_from_array(batch.column(0), row).map_err(from_datafusion)?;
                answer.holds_null |= value.is_null();
                answer.values.insert(value);
            }
        }
        self.answer.get_or_init(|| answer);
        Ok(())
    }
}

impl Binder<'_> {
    pub(super) fn scalar_subquery(&mut self, query: &ast::Query) -> Result<Typed> {
        let (relation, value) = self.single_column(query)?;
        let (ty, null) = (
            value.ty.or_null(),
            ScalarValue::try_new_null(&value.kind().to_arrow()).map_err(from_datafusion)?,
        );
        let answer = self.schedule(relation, value, Some(2))?;
        let kernel = Kernel::by_batch(self.new_name(), ty, move |_, _| match answer.wait() {
            Answer { rows: 2.., .. } => {
                Err(Error::new("a subquery that stands for a value gave more than one row"))
            }
            Answer { values, .. } => {
                Ok(values.iter().next().unwrap_or(&null).to_array().map_err(from_datafusion)?)
            }
        });
        Ok(kernel.with_purity(Purity::Fallible).call(Vec::new()))
    }

    pub(super) fn exists(&mut self, query: &ast::Query) -> Result<Typed> {
        // Flink's planner knows that such an aggregate has one row, and never runs it.
        let outer = std::mem::replace(&mut self.empty_aggregates_have_a_row, true);
        let relation = self.uncorrelated(query);
        self.empty_aggregates_have_a_row = outer;
        let answer = self.schedule(relation?, Typed::null(&Kind::Boolean)?, Some(1))?;
        let kernel = Kernel::by_row(self.new_name(), Kind::Boolean.not_null(), move |_| {
            Ok(Value::Bool(answer.wait().rows > 0))
        });
        Ok(kernel.call(Vec::new()))
    }

    pub(super) fn in_subquery(&mut self, value: Typed, query: &ast::Query) -> Result<Typed> {
        if let Kind::Row(_) = value.kind() {
            return Err(Error::unsupported(
                "IN with a subquery of several columns anywhere but in WHERE",
            )
            .with_help("write it as a join"));
        }
        let (relation, candidate) = self.single_column(query)?;
        let kind = compared_as(value.kind(), candidate.kind(), true)?;
        let ty = Kind::Boolean.nullable_if(value.ty.nullable || candidate.ty.nullable);
        let answer = self.schedule(relation, candidate.cast(&kind)?, None)?;
        let kernel = Kernel::by_batch(self.new_name(), ty, move |arguments, rows| {
            let values = arguments[0].array();
            let (answer, mut results) =
                (answer.wait(), ColumnBuilder::new(&Kind::Boolean.to_arrow(), rows));
            for row in 0..rows {
                let is_found = answer
                    .values
                    .contains(&ScalarValue::try_from_array(values, row).map_err(from_datafusion)?);
                results.push(&match answer.rows {
                    0 => Value::Bool(false),
                    _ => membership(&Value::of(values, row), is_found, answer.holds_null),
                });
            }
            results.finish()
        });
        Ok(kernel.call(vec![value.cast(&kind)?]))
    }

    fn uncorrelated(&mut self, query: &ast::Query) -> Result<Relation> {
        let relation = self.query(query).map_err(|error| match error.is_unknown_name() {
            true => error.with_note(
                "in the embedded engine, only a plain SELECT … WHERE can refer to the outer query",
            ),
            false => error,
        })?;
        relation.require_end("a subquery")?;
        Ok(relation)
    }

    fn single_column(&mut self, query: &ast::Query) -> Result<(Relation, Typed)> {
        let relation = self.uncorrelated(query)?;
        match &relation.columns[..] {
            [column] => Ok((relation.clone(), column.value.clone())),
            columns => Err(Error::new(format!(
                "this subquery must select one column, and selects {}",
                columns.len()
            ))),
        }
    }

    fn schedule(
        &mut self,
        relation: Relation,
        value: Typed,
        max_rows: Option<usize>,
    ) -> Result<SharedAnswer> {
        let plan = self.project(relation, vec![(String::new(), value)])?.plan;
        let plan = LogicalPlanBuilder::from(plan)
            .limit(0, max_rows)
            .map_err(from_datafusion)?
            .build()
            .map_err(from_datafusion)?;
        let answer = SharedAnswer::default();
        self.subqueries.push(Subquery { plan: self.runnable(plan)?, answer: answer.clone() });
        Ok(answer)
    }
}
