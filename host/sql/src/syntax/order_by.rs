//! What a key of `ORDER BY` asks for.

use arrow::compute::SortOptions;
use sqlparser::ast::{Expr, OrderByExpr, OrderByKind, OrderBySort, Query, SelectItem, SetExpr};

use crate::types::Field;

/// NULL is the lowest value.
pub fn sort_options(written: &OrderByExpr) -> SortOptions {
    let descending = written.options.sort == Some(OrderBySort::Desc);
    SortOptions { descending, nulls_first: written.options.nulls_first.unwrap_or(!descending) }
}

/// The keys of a query's outermost `ORDER BY`, up to the first that is none of its result's `columns`.
pub fn result_order(query: &Query, columns: &[Field]) -> Vec<(usize, SortOptions)> {
    let Some(OrderByKind::Expressions(keys)) = query.order_by.as_ref().map(|by| &by.kind) else {
        return Vec::new();
    };
    keys.iter()
        .map_while(|key| Some((sort_column(&key.expr, query, columns)?, sort_options(key))))
        .collect()
}

/// The position among the result's `columns` of what a key sorts by, if the query selects that.
pub fn sort_column(key: &Expr, query: &Query, columns: &[Field]) -> Option<usize> {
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
