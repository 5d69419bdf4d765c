//! Binds `function(…) OVER (…)`.

use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, LogicalPlan, Projection, SortExpr, Window, ident, lit,
};
use sqlparser::ast::{self, WindowType};
use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::Binder;
use super::call::Arguments;
use super::expression::{Expressions, unsupported};
use super::grouping::Aggregates;
use super::relation::Relation;
use super::temporal_join::Versioned;
use super::times::Time;
use super::window_spec::{resolved, sort_key};
use crate::datafusion_error::from_datafusion;
use crate::functions::Typed;
use crate::functions::aggregate::{self, Aggregate};
use crate::functions::comparison::compared_as;
use crate::functions::over::{NAMES, OverKernel};

/// One call over a partition.
#[derive(Clone)]
pub struct Over {
    /// Its column in the plan.
    pub name: String,
    pub function: &'static str,
    pub kernel: OverKernel,
    pub arguments: Vec<Expr>,
    pub partition: Vec<Expr>,
    pub order: Vec<SortExpr>,
}

impl Over {
    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.arguments
            .iter_mut()
            .chain(&mut self.partition)
            .chain(self.order.iter_mut().map(|key| &mut key.expr))
    }
}

impl Expressions<'_, '_> {
    pub(super) fn over(
        &mut self,
        name: &str,
        call: &ast::Function,
        arguments: &Arguments<'_>,
        window: &WindowType,
    ) -> Result<Typed> {
        let Some(&function) = NAMES.iter().chain(aggregate::names()).find(|known| **known == name)
        else {
            return Err(Error::unsupported(format!("{name}(…) OVER")));
        };
        if self.aggregates.is_none() || self.clause == "HAVING" {
            return Err(Error::new(format!("{name}(…) OVER cannot stand in {}", self.clause))
                .with_help("select it in a subquery, and use its column"));
        }
        let window = resolved(window, &self.binder.named_windows)?;
        let earlier = self.aggregates.as_ref().map_or(0, |aggregates| aggregates.overs.len());
        let (partition, values) =
            (self.bind_all(&window.partition_by)?, self.aggregated_values(name, arguments)?);
        let keys = self.bind_all(window.order_by.iter().map(|key| &key.expr))?;
        for key in partition.iter().chain(&keys) {
            compared_as(
                key.kind(),
                key.kind(),
                partition.iter().any(|other| other.expr == key.expr),
            )?;
        }
        let filter = call.filter.as_ref().map(|filter| self.bind(filter)).transpose()?;
        let order: Vec<_> = keys
            .iter()
            .zip(&window.order_by)
            .map(|(key, written)| sort_key(key, written))
            .collect();
        let frame = self.frame(&window, &keys, &order)?;
        let Some(aggregates) = self.aggregates.as_deref_mut().filter(|a| a.overs.len() == earlier)
        else {
            return Err(Error::new("one OVER cannot stand inside another"));
        };

        let partition: Vec<_> = partition.into_iter().map(|key| key.expr).collect();
        let mut add = |kernel, arguments| {
            let name = self.binder.new_name();
            let (partition, order) = (partition.clone(), order.clone());
            aggregates.overs.push(Over {
                name: name.clone(),
                function,
                kernel,
                arguments,
                partition,
                order,
            });
            ident(name)
        };
        let mut rank = |kernel| Ok(Typed::new(add(kernel, Vec::new()), Kind::BigInt.not_null()));
        match (function, &values[..]) {
            (_, _)
                if NAMES.contains(&function)
                    && (filter.is_some()
                        || arguments.distinct
                        || arguments.keeps_nulls == Some(false)) =>
            {
                Err(unsupported(call))
            }
            ("ROW_NUMBER", []) => rank(OverKernel::row_number()),
            ("RANK" | "DENSE_RANK", []) => rank(OverKernel::rank(function == "DENSE_RANK")),
            ("ROW_NUMBER" | "RANK" | "DENSE_RANK", _) => {
                Err(Error::new(format!("{name} takes no arguments")))
            }
            ("LAG" | "LEAD", [value, rest @ ..]) if rest.len() <= 2 => {
                let distance =
                    rest.first().map_or(Some(1), Typed::constant_integer).filter(|rows| *rows >= 0);
                let distance = distance.ok_or_else(|| {
                    Error::unsupported(format!("{name} by anything but a literal number of rows"))
                })?;
                let default = rest.get(1).cloned().map_or_else(
                    || Typed::null(value.kind()),
                    |d| d.cast_explicitly(value.kind(), false),
                )?;
                let ty = value.kind().clone().nullable_if(value.ty.nullable || default.ty.nullable);
                let kernel = OverKernel::neighbour(
                    ty.kind.to_arrow(),
                    if function == "LAG" { -distance } else { distance },
                );
                Ok(Typed::new(add(kernel, vec![value.expr.clone(), default.expr]), ty))
            }
            ("LAG" | "LEAD", _) => Err(Error::new(format!(
                "{name} takes a value, and may take a distance and a default"
            ))),
            _ => {
                let can_be_empty = filter.is_some()
                    || frame.start > Some(0)
                    || frame.end.is_some_and(|end| end < 0);
                let compute = &mut |call| match call {
                    Expr::AggregateFunction(call) => {
                        add(OverKernel::aggregate(&call, frame), call.params.args)
                    }
                    other => other,
                };
                Aggregate { manner: arguments.manner(can_be_empty), filter, compute }
                    .bind(function, values)
            }
        }
    }
}

impl Binder<'_> {
    /// Adds the columns of a query's calls with `OVER`.
    pub(super) fn windowed(
        &mut self,
        mut input: Relation,
        aggregates: &mut Aggregates,
    ) -> Result<Relation> {
        if aggregates.overs.is_empty() {
            return Ok(input);
        }
        input.require_end("OVER")?;
        let arrival;
        (input.plan, arrival) = self.numbered(input.plan)?;
        for over in aggregates.overs.drain(..) {
            let keeps_last = over.function == "ROW_NUMBER"
                && matches!(&over.order[..], [key] if !key.asc && self.times.is_event(&key.expr));
            let (before, rank, keys, order) =
                (input.plan.clone(), over.name.clone(), over.partition.clone(), over.order.clone());
            input.plan = self.with_over(input.plan, over, &arrival)?;
            if keeps_last {
                if self.times.of(&order[0].expr) == Some(Time::Event)
                    && !self.settings.is_batch_mode()
                {
                    self.deduplications.push(ident(&rank));
                }
                let history = extended(before, vec![lit(1_i64).alias(&rank)])?;
                let (plan, time) = (input.plan.clone(), order[0].expr.clone());
                self.versioned.push(Versioned {
                    plan,
                    history,
                    keys,
                    time,
                    change: None,
                    rank: Some(ident(rank)),
                });
            }
        }
        Ok(input)
    }

    /// Adds a column that counts the rows as they arrive, since DataFusion's sort is not stable.
    pub(super) fn numbered(&mut self, plan: LogicalPlan) -> Result<(LogicalPlan, Expr)> {
        let name = self.new_name();
        let function = OverKernel::row_number().into_function("ARRIVAL".into(), 1);
        let call = Expr::from(WindowFunction::new(function, vec![lit(true)])).alias(&name);
        Ok((
            LogicalPlan::Window(Window::try_new(vec![call], plan.into()).map_err(from_datafusion)?),
            ident(name),
        ))
    }

    /// Rows with equal keys stay in the order of their `arrival`.
    pub(super) fn with_over(
        &mut self,
        plan: LogicalPlan,
        mut over: Over,
        arrival: &Expr,
    ) -> Result<LogicalPlan> {
        let mut computed = Vec::new();
        over.arguments.push(arrival.clone());
        for key in over.order.iter_mut().filter(|key| self.times.is_processing(&key.expr)) {
            key.expr = arrival.clone();
        }
        for expr in over.exprs_mut().filter(|expr| !matches!(expr, Expr::Column(_))) {
            let name = self.new_name();
            computed.push(std::mem::replace(expr, ident(&name)).alias(name));
        }
        let function = over
            .kernel
            .into_function(format!("{} {}", over.function, over.name), over.arguments.len());
        let columns = over
            .arguments
            .into_iter()
            .chain(over.order.iter().map(|key| key.expr.clone()))
            .collect();
        over.order.push(arrival.clone().sort(true, true));
        let call = Expr::from(WindowFunction::new(function, columns))
            .partition_by(over.partition)
            .order_by(over.order)
            .build()
            .map_err(from_datafusion)?;
        Ok(LogicalPlan::Window(
            Window::try_new(vec![call.alias(over.name)], extended(plan, computed)?.into())
                .map_err(from_datafusion)?,
        ))
    }
}

/// The plan with further columns.
pub fn extended(plan: LogicalPlan, more: Vec<Expr>) -> Result<LogicalPlan> {
    let exprs = plan.schema().columns().into_iter().map(Expr::Column).chain(more).collect();
    Ok(LogicalPlan::Projection(Projection::try_new(exprs, plan.into()).map_err(from_datafusion)?))
}
