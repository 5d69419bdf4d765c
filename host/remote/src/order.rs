//! Sorts a bounded query's final rows here, since a streaming job has no order to give them in.

use std::ops::ControlFlow;

use arrow::compute::{
    SortColumn, SortOptions, concat_batches, lexsort_to_indices, take_record_batch,
};
use futures::{StreamExt, TryStreamExt, stream};
use sqlparser::ast::{self, Expr, OrderByKind, SelectItem, SetExpr, Spanned, visit_expressions};
use udfkit_connectors::stream::Batches;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{sort_column, sort_options};
use udfkit_sql::types::Field;
use udfkit_sql::{Error, Result};

use crate::rewrite::Rewrite;

#[derive(Clone, Default)]
pub struct Order {
    /// Each key's position among the result's columns, and its direction.
    keys: Vec<(usize, SortOptions)>,
    /// How many the embedded engine expects.
    columns: usize,
    /// How many more follow those, only to be sorted by.
    pub added_columns: usize,
}

impl Order {
    /// Takes over the query's outermost `ORDER BY`.
    pub fn take(
        query: &ast::Query,
        columns: &[Field],
        rewrite: &mut Rewrite<'_>,
        place: &Place,
        flag: &str,
    ) -> Result<Self> {
        let Some(OrderByKind::Expressions(keys)) = query.order_by.as_ref().map(|by| &by.kind)
        else {
            return Ok(Self::default());
        };
        let unsortable = |at: usize| {
            Error::new(format!("with {flag}, a query can be sorted by this only if it selects it"))
                .with_help("add it to the select list, and sort by its name")
                .at(&place.with_span(keys[at].expr.span()))
                .at(place)
        };
        let (mut found, mut added) = (Vec::new(), Vec::new());
        for (at, key) in keys.iter().enumerate() {
            let column = match sort_column(&key.expr, query, columns) {
                Some(column) => column,
                None if is_selectable(&key.expr, query) => {
                    added.push(at);
                    columns.len() + added.len() - 1
                }
                None => return Err(unsortable(at)),
            };
            found.push((column, sort_options(key)));
        }
        if let Some(&first) = added.first() {
            rewrite.select_keys(&added).ok_or_else(|| unsortable(first))?;
        }
        if query.limit_clause.is_none() && query.fetch.is_none() {
            rewrite.drop_order();
        }
        Ok(Self { keys: found, columns: columns.len(), added_columns: added.len() })
    }

    pub fn apply(self, batches: Batches) -> Batches {
        if self.keys.is_empty() {
            return batches;
        }
        let sorted = async move {
            let batches: Vec<_> = batches.try_collect().await?;
            let Some(first) = batches.first() else { return Ok(None) };
            if first.num_columns() != self.columns + self.added_columns {
                return Err(Error::new(
                    "udfkit cannot sort this result, since a setting has changed its columns",
                )
                .with_help("name them in the select list"));
            }
            let rows = concat_batches(&first.schema(), &batches)?;
            let key = |&(column, options): &(usize, _)| SortColumn {
                values: rows.column(column).clone(),
                options: Some(options),
            };
            let positions = lexsort_to_indices(&Vec::from_iter(self.keys.iter().map(key)), None)?;
            let selected = rows.project(&Vec::from_iter(0..self.columns))?;
            Ok(Some(take_record_batch(&selected, &positions)?))
        };
        stream::once(sorted).filter_map(async |rows| rows.transpose()).boxed()
    }
}

/// Whether a key would mean the same in the select list, and leave the other columns as they are.
fn is_selectable(key: &Expr, query: &ast::Query) -> bool {
    let SetExpr::Select(select) = &*query.body else { return false };
    let is_alias = |name: &ast::Ident| {
        select.projection.iter().any(
            |item| matches!(item, SelectItem::ExprWithAlias { alias, .. } if alias.value == name.value),
        )
    };
    // A constant may stand for a column's position.
    let mut varies = false;
    let walk = visit_expressions(key, |part| match part {
        Expr::Identifier(name) if is_alias(name) => ControlFlow::Break(()),
        Expr::CompoundIdentifier(parts) if parts.first().is_some_and(is_alias) => {
            ControlFlow::Break(())
        }
        // Their text would lose its hints.
        Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. } => ControlFlow::Break(()),
        Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Function(_) => {
            varies = true;
            ControlFlow::Continue(())
        }
        _ => ControlFlow::Continue(()),
    });
    walk.is_continue() && varies && select.distinct != Some(ast::Distinct::Distinct)
}
