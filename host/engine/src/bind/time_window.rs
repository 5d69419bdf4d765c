//! Binds `TUMBLE`, `HOP`, `CUMULATE` and `SESSION`.

use std::slice;

use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident};
use udfkit_sql::syntax::{Name, TABLE_ARGUMENT};
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::over::Over;
use super::relation::{Relation, SqlColumn};
use super::{Binder, scope};
use crate::expr::{self, Column, Time};
use crate::functions::over::OverFunction;
use crate::functions::time_window::{self, Shape};
use crate::functions::{Typed, intervals, nested};
use crate::plan::streaming::only_on_streams;
use crate::plan::{Operator, Plan, SortKey, TimeWindows};

/// The parameters of a window function after the table and its time. Only `OFFSET` may be left out.
pub fn parameters_of(function: &str) -> Option<&'static [&'static str]> {
    Some(match function.to_uppercase().as_str() {
        "TUMBLE" => &["SIZE", "OFFSET"],
        "HOP" => &["SLIDE", "SIZE", "OFFSET"],
        "CUMULATE" => &["STEP", "SIZE", "OFFSET"],
        "SESSION" => &["GAP"],
        _ => return None,
    })
}

impl Binder<'_> {
    pub(super) fn time_windows(
        &mut self,
        name: &Name,
        parameters: &[&str],
        arguments: &[FunctionArg],
    ) -> Result<Relation> {
        let usage = || {
            let amounts: Vec<_> =
                parameters.iter().map(|parameter| parameter.to_lowercase()).collect();
            Error::new(format!("{name} cannot take these arguments")).with_help(format!(
                "write {name}(TABLE t, DESCRIPTOR(event_time), {}), with an INTERVAL for each amount",
                amounts.join(", ").replace("offset", "[offset]")
            ))
        };
        let given =
            in_order(&[&["DATA", "TIMECOL"], parameters].concat(), arguments).ok_or_else(usage)?;
        let [Some(data), Some(descriptor), amounts @ ..] = &given[..] else { return Err(usage()) };
        let (input, partition) = self.table_argument(data)?.ok_or_else(usage)?;
        let column = described_column(descriptor).ok_or_else(usage)?;
        let time =
            self.located(|| column.span, scope::resolve(&input.columns, slice::from_ref(column)))?;
        let name = name.to_string();
        let time = self.located(|| column.span, self.time_attribute(time, &name, &input.plan))?;

        let mut amount = |(amount, parameter): (&Option<&Expr>, &&str)| match amount {
            None if *parameter == "OFFSET" => Ok(None),
            None => Err(usage()),
            Some(amount) => self.expressions(&[], "a window").bind(amount).map(Some),
        };
        let amounts: Vec<_> =
            amounts.iter().zip(parameters).map(&mut amount).collect::<Result<_>>()?;
        let shape = shape(parameters, &amounts)?;
        if !partition.is_empty() && !matches!(shape, Shape::Session { .. }) {
            return Err(Error::new("only SESSION takes PARTITION BY"));
        }
        let keys = self.expressions(&input.columns, "PARTITION BY").bind_all(partition)?;
        let (plan, added) =
            self.with_windows(input.plan, &name, time, shape, Typed::exprs(keys), false)?;

        let mut columns = input.columns;
        for (name, value) in ["window_start", "window_end", "window_time"].into_iter().zip(added) {
            if columns.iter().any(|column| column.name == name) {
                return Err(Error::new(format!("the table has a column `{name}` already"))
                    .with_help("rename it in a view"));
            }
            columns.push(SqlColumn::new(name, value));
        }
        columns
            .iter_mut()
            .for_each(|column| (column.table, column.needs_table) = Default::default());
        Ok(Relation { plan, columns })
    }

    /// The table that an argument is, with the keys of its `PARTITION BY`. None for a plain value.
    pub(super) fn table_argument<'e>(
        &mut self,
        argument: &'e Expr,
    ) -> Result<Option<(Relation, Vec<&'e Expr>)>> {
        let parts = arguments_of(argument, TABLE_ARGUMENT);
        Ok(match parts.as_deref().unwrap_or(&[argument]) {
            [_, .., Expr::Tuple(_)] => {
                return Err(Error::unsupported("ORDER BY in a table argument"));
            }
            [Expr::Subquery(query), keys @ ..] => Some((self.query(query)?, keys.to_vec())),
            [Expr::CompoundIdentifier(table), keys @ ..] if parts.is_some() => {
                Some((self.named(&Name(table.clone()))?, keys.to_vec()))
            }
            _ => None,
        })
    }

    /// Gives each row's windows, and their columns: the start, the end, and the new time attribute.
    pub(super) fn with_windows(
        &self,
        input: Plan,
        function: &str,
        time: Typed,
        shape: Shape,
        mut partition: Vec<expr::Expr>,
        is_in_group_by: bool,
    ) -> Result<(Plan, [Typed; 3])> {
        let time = self.time_attribute(time, function, &input)?;
        let (kind, attribute) = (with_milliseconds(time.kind()), time.expr.time());
        let (time, local) = (time.cast(&kind)?.expr, Kind::Timestamp(3).not_null());
        let bounds =
            ["window_start", "window_end"].map(|name| Column::new(name, &local.kind.to_arrow()));
        let [start, end] = bounds.each_ref().map(|bound| Typed::new(bound.into(), local.clone()));
        let plan = match shape {
            Shape::Session { gap } if !input.is_stream() => {
                self.batch_sessions(input, &time, partition, gap, &bounds)?
            }
            _ => {
                partition.retain(|_| matches!(shape, Shape::Session { .. }));
                input.then(Operator::TimeWindows(TimeWindows {
                    time,
                    shape,
                    partition,
                    bounds,
                    is_in_group_by,
                }))
            }
        };
        let before = Typed::literal(&Value::Int(-1), Kind::MilliInterval)?;
        let last = intervals::shift(end.clone(), before)?.cast(&kind)?;
        let column = Column::with_time(
            "window_time",
            last.expr.data_type(),
            attribute.or(Some(Time::Event)),
        );
        let window_time = Typed::new((&column).into(), last.ty);
        Ok((plan.extend([(column, last.expr)]), [start, end, window_time]))
    }

    fn batch_sessions(
        &self,
        input: Plan,
        time: &expr::Expr,
        partition: Vec<expr::Expr>,
        gap: i64,
        bounds: &[Column; 2],
    ) -> Result<Plan> {
        let (both, local) = (time_window::bounds().not_null(), time_window::local_millis(time));
        let result = Column::new("session", &both.kind.to_arrow());
        let session = Typed::new((&result).into(), both);
        let bound = |column: &Column| {
            Ok((column.clone(), nested::field(session.clone(), column.name())?.expr))
        };
        let (arguments, order) = (vec![local.clone()], vec![SortKey::ascending(local)]);
        let over =
            Over { result, function: OverFunction::Session(gap), arguments, partition, order };
        Ok(self
            .windowed(input, vec![over])?
            .extend(bounds.iter().map(bound).collect::<Result<Vec<_>>>()?))
    }

    /// Flink's batch mode takes any timestamp. Only a stream has a processing time.
    pub(super) fn time_attribute(&self, time: Typed, role: &str, input: &Plan) -> Result<Typed> {
        if time.expr.time() == Some(Time::Processing) {
            return if input.is_stream() {
                Ok(time)
            } else {
                Err(only_on_streams(format!("{role} over processing time")))
            };
        }
        if time.expr.time() == Some(Time::Event)
            || self.settings.is_batch_mode() && time.kind().is_timestamp()
        {
            return Ok(time);
        }
        Err(Error::new(format!("{role} needs an event time, and this is a plain {}", time.kind()))
            .with_help(
                "declare the column in its table: WATERMARK FOR t AS t - INTERVAL '5' SECOND",
            ))
    }
}

/// `amounts` has an item for each of the window function's `parameters`.
pub fn shape(parameters: &[&str], amounts: &[Option<Typed>]) -> Result<Shape> {
    let amount = |at: usize| {
        amounts[at].as_ref().map_or(Ok(0), |amount| milliseconds(amount, parameters[at]))
    };
    let shape = match parameters[0] {
        "GAP" => Shape::Session { gap: amount(0)? },
        "SIZE" => Shape::Sliding { size: amount(0)?, slide: amount(0)?, offset: amount(1)? },
        "SLIDE" => Shape::Sliding { slide: amount(0)?, size: amount(1)?, offset: amount(2)? },
        _ => Shape::Growing { step: amount(0)?, size: amount(1)?, offset: amount(2)? },
    };
    shape.checked()
}

pub fn with_milliseconds(timestamp: &Kind) -> Kind {
    if let Kind::TimestampLtz(_) = timestamp { Kind::TimestampLtz(3) } else { Kind::Timestamp(3) }
}

fn milliseconds(interval: &Typed, parameter: &str) -> Result<i64> {
    const THOUSAND_YEARS: i64 = 1000 * 366 * 86_400_000;
    let lowest = if parameter == "OFFSET" { -THOUSAND_YEARS } else { 1 };
    let amount = interval.constant_integer().filter(|_| *interval.kind() == Kind::MilliInterval);
    amount.filter(|amount| (lowest..=THOUSAND_YEARS).contains(amount)).ok_or_else(|| {
        let parameter = parameter.to_lowercase();
        Error::new(format!(
            "a window's {parameter} must be a literal INTERVAL of days or less, and above zero"
        ))
    })
}

/// For each parameter its argument, given by position or by name.
fn in_order<'a>(
    parameters: &[&str],
    arguments: &'a [FunctionArg],
) -> Option<Vec<Option<&'a Expr>>> {
    let mut slots = vec![None; parameters.len()];
    for (position, argument) in arguments.iter().enumerate() {
        let named = |name: &Ident| {
            parameters.iter().position(|known| name.value.eq_ignore_ascii_case(known))
        };
        let (position, expr) = match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => (position, expr),
            FunctionArg::Named { name, arg: FunctionArgExpr::Expr(expr), .. } => {
                (named(name)?, expr)
            }
            _ => return None,
        };
        slots.get_mut(position)?.replace(expr).is_none().then_some(())?;
    }
    Some(slots)
}

/// The column of `DESCRIPTOR(column)`.
pub fn described_column(descriptor: &Expr) -> Option<&Ident> {
    match arguments_of(descriptor, "DESCRIPTOR")?[..] {
        [Expr::Identifier(column)] => Some(column),
        _ => None,
    }
}

/// The arguments, if this is a call of that name.
pub fn arguments_of<'e>(call: &'e Expr, name: &str) -> Option<Vec<&'e Expr>> {
    let Expr::Function(call) = call else { return None };
    let FunctionArguments::List(list) = &call.args else { return None };
    let unnamed = in_order(&vec![""; list.args.len()], &list.args)?;
    unnamed
        .into_iter()
        .collect::<Option<_>>()
        .filter(|_| call.name.to_string().eq_ignore_ascii_case(name))
}
