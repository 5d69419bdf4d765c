//! Brings the session's time zone to the expressions that depend on it.
//!
//! While a query is bound, such an expression has a call of [`ZONE`] as its last argument. Before it
//! runs, [`fill_in`] puts the zone's name there.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, lit};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Type, Value};
use udfkit_sql::{Error, Result};

use super::{Kernel, Purity, Typed};

const ZONE: &str = "$zone";

/// As a call of [`Kernel::by_row`], whose `body` also gets the session's zone.
pub fn call(
    name: impl Into<String>,
    result: Type,
    purity: Purity,
    mut arguments: Vec<Typed>,
    body: impl for<'a> Fn(&mut [Value<'a>], Zone) -> Result<Value<'a>> + Send + Sync + 'static,
) -> Typed {
    let placeholder = Kernel::by_batch(ZONE, Kind::STRING.not_null(), |_, _| Err(unfilled()));
    arguments.push(placeholder.call(Vec::new()));
    let kernel = Kernel::by_row(name, result, move |row| match row {
        [row @ .., Value::Text(zone)] => body(row, Zone::named(zone).ok_or_else(unfilled)?),
        _ => Err(unfilled()),
    });
    kernel.with_purity(purity).call(arguments)
}

fn unfilled() -> Error {
    Error::new("the session's time zone was not filled in")
}

/// Makes an expression ready to run in this zone.
pub fn fill_in(expr: Expr, zone: Zone) -> datafusion::error::Result<Transformed<Expr>> {
    expr.transform_up(|part| match Kernel::of(&part).is_some_and(|kernel| kernel.is_named(ZONE)) {
        true => Ok(Transformed::yes(lit(zone.to_string()))),
        false => Ok(Transformed::no(part)),
    })
}
