//! Computes a value once for an expression that reads it several times, such as `BETWEEN`.
//!
//! While a query is bound, this is a call of [`LET`] with the value and the body, so that `GROUP BY`
//! finds its keys in both. Before it runs, [`close`] turns the body into a function of the value.

use std::sync::{Arc, OnceLock};

use arrow::datatypes::{Field, Schema};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, ident};
use datafusion::physical_expr::create_physical_expr;
use udfkit_runtime::Argument;
use udfkit_sql::types::{Type, batch_of};
use udfkit_sql::{Error, Result};

use super::comparison::is_total;
use super::{Kernel, Typed, purity};
use crate::datafusion_error::from_datafusion;

const LET: &str = "LET";
/// Stands for the value in the body. Bodies are closed from the inside out, so one name is enough.
const VALUE: &str = "$value";

/// `body` may use its argument any number of times, but not in the body of a further `once`.
pub fn once(value: Typed, body: impl FnOnce(Typed) -> Result<Typed>) -> Result<Typed> {
    if is_total(&value) {
        return body(value);
    }
    let body = body(placeholder(VALUE, &value.ty).call(Vec::new()))?;
    Ok(placeholder(LET, &body.ty).call(vec![value, body]))
}

fn placeholder(name: &'static str, ty: &Type) -> Kernel {
    Kernel::by_batch(name, ty.clone(), move |_, _| {
        Err(Error::new(format!("{name} was not closed")))
    })
}

/// Makes an expression ready to run.
pub fn close(expr: Expr) -> datafusion::error::Result<Transformed<Expr>> {
    let is_named = |expr: &Expr, name| Kernel::of(expr).is_some_and(|kernel| kernel.is_named(name));
    expr.transform_up(|expr| {
        let (Some(kernel), Expr::ScalarFunction(call), true) =
            (Kernel::of(&expr), &expr, is_named(&expr, LET))
        else {
            return Ok(Transformed::no(expr));
        };
        let body = call.args[1].clone().transform_up(|part| match is_named(&part, VALUE) {
            true => Ok(Transformed::yes(ident(VALUE))),
            false => Ok(Transformed::no(part)),
        })?;
        let mut names: Vec<_> = call.args[1].column_refs().iter().map(|c| c.name.clone()).collect();
        names.sort();
        let arguments = names.iter().map(ident).chain([call.args[0].clone()]).collect();
        names.push(VALUE.into());
        let function = function_of(body.data, names, kernel.result()).with_purity(purity(&expr));
        Ok(Transformed::yes(function.for_every_row().call_untyped(arguments)))
    })
}

/// A kernel whose arguments are the columns of these names.
fn function_of(body: Expr, names: Vec<String>, result: &Type) -> Kernel {
    let compiled = OnceLock::new();
    Kernel::by_batch(format!("ONCE {body}"), result.clone(), move |arguments, rows| {
        let column = |argument| match argument {
            Argument::Column(values) => Ok(values),
            Argument::Constant(value) => {
                ScalarValue::try_from_array(&value, 0)?.to_array_of_size(rows)
            }
        };
        let columns: Vec<_> =
            arguments.into_iter().map(column).collect::<Result<_, _>>().map_err(from_datafusion)?;
        let fields = names
            .iter()
            .zip(&columns)
            .map(|(name, c)| Field::new(name, c.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let body = compiled.get_or_init(|| -> Result<_> {
            let (properties, context) = (ExecutionProps::new(), PhysicalPlanningContext::default());
            Ok(create_physical_expr(
                &body,
                &DFSchema::try_from(schema.clone()).map_err(from_datafusion)?,
                &properties,
                &context,
            )
            .map_err(from_datafusion)?)
        });
        Ok(body
            .clone()?
            .evaluate(&batch_of(&schema, columns, rows)?)
            .map_err(from_datafusion)?
            .into_array(rows)
            .map_err(from_datafusion)?)
    })
}
