//! A plan with the names and types of its columns, and the plain steps that build on one.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, Projection, ident};
use futures::{StreamExt, stream};
use sqlparser::ast::TableAlias;
use udfkit_connectors::Reader;
use udfkit_connectors::stream::{Change, Message, Scan};
use udfkit_sql::types::Field;
use udfkit_sql::{Error, Result};

use super::Binder;
use crate::datafusion_error::from_datafusion;
use crate::exec::{self, Guard};
use crate::functions::comparison::is_total;
use crate::functions::{Kernel, Purity, Typed};

#[derive(Clone)]
pub struct Relation {
    pub plan: LogicalPlan,
    pub columns: Vec<Column>,
    /// If rows can be updated or deleted, the plan's column that says which change each is.
    pub change: Option<Expr>,
    pub is_unbounded: bool,
}

/// A column as SQL sees it.
#[derive(Clone)]
pub struct Column {
    /// The table's alias, or else its full path.
    pub table: Vec<String>,
    pub name: String,
    pub value: Typed,
    /// Whether only `table.name` finds it, as for the two sides of a `USING` column.
    pub needs_table: bool,
    /// Whether `*` leaves it out.
    pub is_hidden: bool,
}

impl Column {
    pub fn new(name: impl Into<String>, value: Typed) -> Self {
        Self { table: Vec::new(), name: name.into(), value, needs_table: false, is_hidden: false }
    }

    /// The column as it is on the side of an outer join that may be missing.
    pub fn or_null(mut self) -> Self {
        self.value.ty.nullable = true;
        self
    }

    /// Its name and type in the plan.
    pub fn plan_field(&self) -> Field {
        Field::new(self.value.expr.schema_name().to_string(), self.value.ty.clone())
    }
}

impl Relation {
    /// Keeps the rows that meet all the conditions. Those that can fail come last, in their order.
    pub fn filter(mut self, conditions: Vec<Typed>) -> Result<Self> {
        let (total, fallible): (Vec<_>, Vec<_>) = conditions.into_iter().partition(is_total);
        if let Some(condition) = total.into_iter().map(|condition| condition.expr).reduce(Expr::and)
        {
            self.plan = LogicalPlan::Filter(
                Filter::try_new(condition, self.plan.into()).map_err(from_datafusion)?,
            );
        }
        for condition in fallible {
            self.plan = Guard { condition: condition.expr, input: self.plan }.into();
        }
        Ok(self)
    }

    /// Refuses an operation that has to keep its input, if that input has no end.
    pub fn require_end(&self, operation: &str) -> Result<()> {
        if !self.is_unbounded {
            return Ok(());
        }
        Err(Error::unsupported(format!("{operation} over an unbounded input")).with_help(
            "bound the source, with 'scan.bounded.mode' = 'latest-offset' or 'number-of-rows', or run the query on Flink",
        ))
    }
}

/// Gives columns the names of `AS table(column, …)`.
pub fn apply_alias(columns: &mut [Column], alias: &TableAlias) -> Result<()> {
    if !alias.columns.is_empty() && alias.columns.len() != columns.len() {
        let names: Vec<_> = columns.iter().map(|column| column.name.as_str()).collect();
        let message = format!(
            "`{}` names {} columns, and there are {}",
            alias.name.value,
            alias.columns.len(),
            names.len()
        );
        return Err(Error::new(message).with_note(format!("the columns are {}", names.join(", "))));
    }
    let mut seen = HashSet::new();
    for (column, new) in columns.iter_mut().zip(&alias.columns) {
        if !seen.insert(&new.name.value) {
            return Err(Error::new(format!(
                "`{}` names two columns `{}`",
                alias.name.value, new.name.value
            )));
        }
        column.name = new.name.value.clone();
    }
    columns.iter_mut().for_each(|column| column.table = vec![alias.name.value.clone()]);
    Ok(())
}

/// DataFusion copies a column's expression into each filter above it. Through a stack of views
/// whose expressions read more than one value, the filter would double at every step.
fn pinned_if_branching(value: Typed) -> Typed {
    if value.expr.column_refs_counts().into_values().sum::<usize>() <= 1 || !is_total(&value) {
        return value;
    }
    Kernel::identity("PINNED", value.ty.clone()).with_purity(Purity::Fallible).call(vec![value])
}

impl Binder<'_> {
    pub(super) fn new_columns(&mut self, fields: &[Field]) -> Vec<Column> {
        fields
            .iter()
            .map(|field| {
                Column::new(
                    &field.name,
                    Typed::new(ident(self.name_for(&field.name)), field.ty.clone()),
                )
            })
            .collect()
    }

    fn name_for(&mut self, sql_name: &str) -> String {
        let name = self.new_name();
        self.sql_names.insert(name.clone(), sql_name.into());
        name
    }

    /// `name` is for `EXPLAIN`.
    pub(super) fn scan(
        &mut self,
        name: &str,
        fields: &[Field],
        reader: Reader,
    ) -> Result<Relation> {
        let mut columns = self.new_columns(fields);
        columns.extend(self.new_columns(reader.is_updating.then(Change::column).as_slice()));
        let plan = exec::scan(
            name,
            &columns.iter().map(Column::plan_field).collect::<Vec<_>>(),
            reader.source,
        )
        .map_err(from_datafusion)?;
        let change = columns.pop_if(|_| reader.is_updating).map(|column| column.value.expr);
        Ok(Relation { plan, columns, change, is_unbounded: reader.is_unbounded })
    }

    /// The input of a query without `FROM`.
    pub(super) fn one_row(&mut self) -> Result<Relation> {
        let source = Arc::new(|_: &Scan| {
            stream::iter([udfkit_sql::types::batch_of(&Schema::empty().into(), Vec::new(), 1)
                .map(Message::Rows)])
            .boxed()
        });
        self.scan("one row", &[], Reader::new(source, false, false))
    }

    /// A relation of exactly these columns, followed in its plan by the change column.
    pub(super) fn project(
        &mut self,
        input: Relation,
        items: Vec<(String, Typed)>,
    ) -> Result<Relation> {
        let mut passed_on = HashSet::new();
        let (mut exprs, mut columns) = (Vec::new(), Vec::new());
        for (name, value) in items {
            let Typed { expr, ty } = pinned_if_branching(value);
            let keeps_name = matches!(expr, Expr::Column(_)) && passed_on.insert(expr.clone());
            let plan_name =
                if keeps_name { expr.schema_name().to_string() } else { self.name_for(&name) };
            self.times.pass_on(&expr, &ident(&plan_name));
            columns.push(Column::new(name, Typed::new(ident(&plan_name), ty)));
            exprs.push(if keeps_name { expr } else { expr.alias(plan_name) });
        }
        exprs.extend(input.change.clone());
        let plan = LogicalPlan::Projection(
            Projection::try_new(exprs, input.plan.into()).map_err(from_datafusion)?,
        );
        Ok(Relation { plan, columns, ..input })
    }
}
