//! Sorts a bounded query's final rows here, since a streaming job has no order to give them in.

use datafusion::arrow::compute::{
    SortColumn, SortOptions, concat_batches, lexsort_to_indices, take_record_batch,
};
use futures::{StreamExt, TryStreamExt, stream};
use sqlparser::ast::{self, Expr, OrderByExpr, OrderByKind, SelectItem, SetExpr, Spanned};

use crate::error::{Error, Result};
use crate::exec::Batches;
use crate::script::Place;
use crate::types::Field;

#[derive(Clone, Default)]
pub struct Order {
    /// Each key's position among the result's columns, and its direction.
    keys: Vec<(usize, SortOptions)>,
    /// How many the embedded engine expects.
    columns: usize,
}

impl Order {
    /// The query's outermost `ORDER BY`.
    pub fn of(query: &ast::Query, columns: &[Field], place: &Place) -> Result<Self> {
        let Some(OrderByKind::Expressions(keys)) = query.order_by.as_ref().map(|by| &by.kind)
        else {
            return Ok(Self::default());
        };
        let key = |key: &OrderByExpr| {
            let column = position(&key.expr, query, columns).ok_or_else(|| {
                Error::new("with --on-flink, a query can be sorted only by columns of its result")
                    .with_help("add this one to the select list, and sort by its name")
                    .at(&place.with_span(key.expr.span()))
                    .at(place)
            })?;
            Ok((column, crate::bind::sort_options(key)))
        };
        Ok(Self { keys: keys.iter().map(key).collect::<Result<_>>()?, columns: columns.len() })
    }

    pub fn apply(self, batches: Batches) -> Batches {
        if self.keys.is_empty() {
            return batches;
        }
        let sorted = async move {
            let batches: Vec<_> = batches.try_collect().await?;
            let Some(first) = batches.first() else { return Ok(None) };
            if first.num_columns() != self.columns {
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
            Ok(Some(take_record_batch(&rows, &positions)?))
        };
        stream::once(sorted).filter_map(async |rows| rows.transpose()).boxed()
    }
}

fn position(key: &Expr, query: &ast::Query, columns: &[Field]) -> Option<usize> {
    let by_name = match key {
        Expr::Value(number) => return number.to_string().parse::<usize>().ok()?.checked_sub(1),
        Expr::Identifier(name) => columns.iter().position(|column| column.name == name.value),
        _ => None,
    };
    by_name.or_else(|| {
        let SetExpr::Select(select) = &*query.body else { return None };
        // After a star, an item's position is not its column's.
        let mut items = select.projection.iter().map_while(|item| match item {
            SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
            _ => None,
        });
        items.position(|item| item == key)
    })
}
