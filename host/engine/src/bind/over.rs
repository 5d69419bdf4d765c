//! Binds `function(…) OVER (…)`.

use indexmap::IndexMap;
use sqlparser::ast::{self, WindowType};
use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::Binder;
use super::call::{Arguments, Callee, unnamed};
use super::expression::{Expressions, unsupported};
use super::window_spec::{resolved, sort_key};
use crate::expr::{Column, Expr};
use crate::functions::Typed;
use crate::functions::aggregate::{self, AggregateCall};
use crate::functions::comparison::compared_as;
use crate::functions::over::{Frame, FrameUnit, NAMES, OverFunction, RANK};
use crate::plan::streaming::only_on_streams;
use crate::plan::{Operator, Plan, SortKey, Window};

/// One call over a partition.
pub struct Over {
    pub result: Column,
    pub function: OverFunction,
    pub arguments: Vec<Expr>,
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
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
        callee: Callee<'_>,
        call: &ast::Function,
        arguments: &Arguments<'_>,
        window: &WindowType,
    ) -> Result<Typed> {
        let name = callee.name();
        let function = if let Callee::BuiltIn(name) = callee { name } else { "" };
        if self.aggregates.is_none() || self.clause == "HAVING" {
            return Err(Error::new(format!("{name}(…) OVER cannot stand in {}", self.clause))
                .with_help("select it in a subquery, and use its column"));
        }
        let window = resolved(window, &self.binder.named_windows)?;
        let earlier = self.aggregates.as_ref().map_or(0, |aggregates| aggregates.overs.len());
        let (partition, given) =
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

        let partition = Typed::exprs(partition);
        let mut add = |function, arguments, data_type: &_| {
            let result = Column::new(&name.to_lowercase(), data_type);
            let (partition, order) = (partition.clone(), order.clone());
            aggregates.overs.push(Over {
                result: result.clone(),
                function,
                arguments,
                partition,
                order,
            });
            Expr::from(&result)
        };
        let mut rank =
            |function| Ok(Typed::new(add(function, Vec::new(), &RANK), Kind::BigInt.not_null()));
        let values =
            if NAMES.contains(&function) { unnamed(name, given.clone())? } else { Vec::new() };
        match (function, &values[..]) {
            (_, _)
                if NAMES.contains(&function)
                    && (filter.is_some()
                        || arguments.distinct
                        || arguments.keeps_nulls == Some(false)) =>
            {
                Err(unsupported(call))
            }
            ("ROW_NUMBER", []) => rank(OverFunction::RowNumber),
            ("RANK", []) => rank(OverFunction::Rank),
            ("DENSE_RANK", []) => rank(OverFunction::DenseRank),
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
                let neighbour =
                    OverFunction::Neighbour(if function == "LAG" { -distance } else { distance });
                Ok(Typed::new(
                    add(neighbour, vec![value.expr.clone(), default.expr], value.expr.data_type()),
                    ty,
                ))
            }
            ("LAG" | "LEAD", _) => Err(Error::new(format!(
                "{name} takes a value, and may take a distance and a default"
            ))),
            _ => {
                // Flink types it so whenever the frame ends at a distance.
                let can_be_empty =
                    [frame.start, frame.end].iter().any(|end| end.is_some_and(|end| end != 0));
                let add = &mut |function: aggregate::AggregateFunction, argument| {
                    let data_type = function.data_type().clone();
                    add(OverFunction::Aggregate(function, frame), vec![argument], &data_type)
                };
                let Arguments { distinct, keeps_nulls, .. } = *arguments;
                let call = AggregateCall {
                    name,
                    distinct,
                    keeps_nulls,
                    filter,
                    can_be_empty,
                    has_over: true,
                    add,
                };
                callee.aggregate(call, given, &self.binder.job)
            }
        }
    }
}

impl Binder<'_> {
    /// Adds the columns of a query's calls with `OVER`. Those with the same window share a sort.
    pub(super) fn windowed(&self, input: Plan, overs: Vec<Over>) -> Result<Plan> {
        if overs.is_empty() {
            return Ok(input);
        }
        let ((plan, arrival), mut windows) = (input.numbered(), IndexMap::new());
        for Over { result, function, arguments, partition, order } in overs {
            let mut own = Window::new(partition, order, &arrival);
            own.order_processing_time_by_arrival();
            if let OverFunction::Aggregate(_, Frame { unit: FrameUnit::Values { .. }, .. }) =
                function
                && own.order[0].expr == own.arrival.expr
                && !plan.is_stream()
            {
                return Err(only_on_streams("this RANGE frame over processing time"));
            }
            let is_latest_first = |key: &SortKey| {
                key.options.descending
                    && key.expr.as_column().is_some_and(|time| plan.has_event_time(time))
            };
            let can_deduplicate = !self.settings.is_batch_mode()
                && matches!(&own.order[..], [key] if is_latest_first(key));
            // The rows come out in the order of the last call's window.
            let id = (own.partition.clone(), own.order.clone());
            let window = windows.shift_remove(&id).unwrap_or(own);
            windows.insert(
                id,
                Window { can_deduplicate, ..window.calling(&result, function, arguments) },
            );
        }
        Ok(windows.into_values().fold(plan, |plan, window| plan.then(Operator::Window(window))))
    }
}
