//! Binds `TUMBLE`, `HOP`, `CUMULATE` and `SESSION`.

use std::slice;

use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident};
use udfkit_sql::syntax::{Name, TABLE_ARGUMENT};
use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::expression::Expressions;
use super::lateral::for_each_element;
use super::over::Over;
use super::relation::Relation;
use super::{Binder, scope};
use crate::expr::{Column, Time};
use crate::functions::over::OverFunction;
use crate::functions::time_window::{self, Shape};
use crate::functions::{Typed, nested};
use crate::plan::SortKey;

/// The older form: `GROUP BY TUMBLE(time, size)`, and the functions that give its bounds.
pub const GROUP_WINDOW_NAMES: [&str; 4] =
    ["TUMBLE", "TUMBLE_START", "TUMBLE_END", "TUMBLE_ROWTIME"];

/// The parameters of a window function after the table and its time. Only `OFFSET` may be left out.
pub fn parameters(function: &Name) -> Option<&'static [&'static str]> {
    Some(match function.to_string().to_uppercase().as_str() {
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
        let (input, partition) = match (data, arguments_of(data, TABLE_ARGUMENT).as_deref()) {
            (Expr::Subquery(query), _) => (self.query(query)?, Vec::new()),
            (_, Some([Expr::CompoundIdentifier(table), keys @ ..])) => {
                (self.named(&Name(table.clone()))?, keys.to_vec())
            }
            _ => return Err(usage()),
        };
        let Some([Expr::Identifier(column)]) = arguments_of(descriptor, "DESCRIPTOR")
            .as_deref()
            .and_then(|d| <[_; 1]>::try_from(d).ok())
        else {
            return Err(usage());
        };
        let time =
            self.located(|| column.span, scope::resolve(&input.columns, slice::from_ref(column)))?;
        let time =
            self.located(|| column.span, self.require_event_time(time, &name.to_string()))?;

        let mut amount = |position: usize| match (amounts[position], parameters[position]) {
            (None, "OFFSET") => Ok(0),
            (None, _) => Err(usage()),
            (Some(amount), parameter) => {
                milliseconds(&self.expressions(&[], "a window").bind(amount)?, parameter)
            }
        };
        let (shape, offset) = match parameters[0] {
            "GAP" => {
                let gap = amount(0)?;
                return self.sessions(input, time, &partition, gap);
            }
            _ if !partition.is_empty() => {
                return Err(Error::new("only SESSION takes PARTITION BY"));
            }
            "SIZE" => (Shape::Sliding { size: amount(0)?, slide: amount(0)? }, amount(1)?),
            "SLIDE" => (Shape::Sliding { slide: amount(0)?, size: amount(1)? }, amount(2)?),
            _ => (Shape::Growing { step: amount(0)?, size: amount(1)? }, amount(2)?),
        };
        let windows = time_window::windows(time.clone(), shape, offset)?;
        let (plan, window) = for_each_element(input.plan, windows)?;
        self.with_bounds(Relation { plan, ..input }, window, &time)
    }

    fn sessions(
        &mut self,
        input: Relation,
        time: Typed,
        partition: &[&Expr],
        gap: i64,
    ) -> Result<Relation> {
        input.require_end("SESSION")?;
        let keys =
            self.expressions(&input.columns, "PARTITION BY").bind_all(partition.iter().copied())?;
        let (bounds, local) =
            (time_window::bounds().not_null(), time.clone().cast(&Kind::Timestamp(3))?.expr);
        let session = Column::new("session", &bounds.kind.to_arrow());
        let over = Over {
            result: session.clone(),
            function: OverFunction::Session(gap),
            arguments: vec![local.clone()],
            partition: Typed::exprs(keys),
            order: vec![SortKey::ascending(local)],
        };
        self.with_bounds(
            self.windowed(input, vec![over])?,
            Typed::new((&session).into(), bounds),
            &time,
        )
    }

    /// The input's columns and those of its window, whose `window_time` is the new event time.
    fn with_bounds(&self, input: Relation, bounds: Typed, time: &Typed) -> Result<Relation> {
        let mut items = input.items();
        let hidden: Vec<_> = input.columns.iter().map(|column| column.is_hidden).collect();
        for (name, kind) in [
            ("window_start", &Kind::Timestamp(3)),
            ("window_end", &Kind::Timestamp(3)),
            ("window_time", &with_milliseconds(time.kind())),
        ] {
            if items.iter().any(|item| item.0 == name) {
                return Err(Error::new(format!("the table has a column `{name}` already"))
                    .with_help("rename it in a view"));
            }
            items.push((name.into(), nested::field(bounds.clone(), name)?.cast(kind)?));
        }
        let (window_time, mut windowed) = (items.len() - 1, input.project(items));
        windowed
            .columns
            .iter_mut()
            .zip(hidden)
            .for_each(|(column, is_hidden)| column.is_hidden = is_hidden);
        Ok(windowed.with_event_time(window_time))
    }

    /// Flink's batch mode takes any timestamp.
    pub(super) fn require_event_time(&self, time: Typed, role: &str) -> Result<Typed> {
        if time.expr.time() == Some(Time::Processing) {
            return Err(Error::unsupported(format!("{role} over processing time")));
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

impl Expressions<'_, '_> {
    /// One of [`GROUP_WINDOW_NAMES`]. All share the window, which is how they find their key.
    pub(super) fn group_window(&mut self, name: &str, arguments: Vec<Typed>) -> Result<Typed> {
        let [time, size] = &arguments[..] else {
            return Err(Error::new(format!("{name} takes an event time and an INTERVAL")));
        };
        let (time, size) =
            (self.binder.require_event_time(time.clone(), name)?, milliseconds(size, "SIZE")?);
        let windows = time_window::windows(time.clone(), Shape::Sliding { size, slide: size }, 0)?;
        let first = nested::element(
            windows,
            Typed::literal(&udfkit_sql::types::Value::Int(1), Kind::Int)?,
        )?;
        let window = Typed::new(first.expr, time_window::bounds().not_null());
        match name {
            "TUMBLE_START" => nested::field(window, "window_start"),
            "TUMBLE_END" => nested::field(window, "window_end"),
            "TUMBLE_ROWTIME" => {
                nested::field(window, "window_time")?.cast(&with_milliseconds(time.kind()))
            }
            _ if self.clause == "GROUP BY" => Ok(window),
            _ => Err(Error::new("TUMBLE belongs in GROUP BY or in FROM")
                .with_help("select TUMBLE_START or TUMBLE_END")),
        }
    }
}

fn with_milliseconds(timestamp: &Kind) -> Kind {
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

/// The arguments, if this is a call of that name.
fn arguments_of<'e>(call: &'e Expr, name: &str) -> Option<Vec<&'e Expr>> {
    let Expr::Function(call) = call else { return None };
    let FunctionArguments::List(list) = &call.args else { return None };
    let unnamed = in_order(&vec![""; list.args.len()], &list.args)?;
    unnamed
        .into_iter()
        .collect::<Option<_>>()
        .filter(|_| call.name.to_string().eq_ignore_ascii_case(name))
}
