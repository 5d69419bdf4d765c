//! What a key of `ORDER BY` asks for.

use arrow::compute::SortOptions;
use sqlparser::ast::{OrderByExpr, OrderBySort};

/// NULL is the lowest value.
pub fn sort_options(written: &OrderByExpr) -> SortOptions {
    let descending = written.options.sort == Some(OrderBySort::Desc);
    SortOptions { descending, nulls_first: written.options.nulls_first.unwrap_or(!descending) }
}
