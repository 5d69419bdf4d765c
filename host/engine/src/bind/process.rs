//! Binds the call of a process function: `f(input => TABLE t PARTITION BY key, on_time => …, uid => …)`.

use std::collections::HashMap;
use std::slice;

use indexmap::IndexMap;
use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, Spanned};
use udfkit_sql::syntax::Name;
use udfkit_sql::types::{Field, Kind, rules};
use udfkit_sql::{Error, Result};

use super::relation::{Relation, SqlColumn, new_columns};
use super::time_window::{described_column, with_milliseconds};
use super::{Binder, Streams, scope};
use crate::expr::{Column, Time};
use crate::functions::udf::overloads::Given;
use crate::functions::udf::{UserFunction, packing};
use crate::functions::{Typed, comparison, table};
use crate::plan::{Operator, Process};

/// A call's arguments, apart from those that are the function's own constants.
#[derive(Default)]
struct Special<'a> {
    table: Option<&'a Expr>,
    on_time: Option<&'a Expr>,
    uid: Option<&'a Expr>,
}

impl Binder<'_> {
    pub(super) fn process(
        &mut self,
        name: &Name,
        function: &UserFunction,
        arguments: &[FunctionArg],
    ) -> Result<Relation> {
        let (place, parameter) = (self.place(name.span()), &function.parameters()[0]);
        let usage = format!("write {name}({} => TABLE t PARTITION BY key, …)", parameter.name);
        let (special, constants) = split(function.parameters(), arguments)?;
        self.claim_uid(name, special.uid, arguments)?;

        // Timers follow the watermark, so even a table that ends is read as a stream.
        let outer = std::mem::replace(&mut self.streams, Streams::All);
        let table = special.table.map(|table| self.table_argument(table)).transpose();
        self.streams = outer;
        let (input, keys) = table?.flatten().ok_or_else(|| {
            Error::new(format!("{name} takes a table for `{}`", parameter.name)).with_help(&usage)
        })?;
        if keys.is_empty() {
            return Err(Error::new(format!(
                "{name} keeps state for each key, so its table needs PARTITION BY"
            ))
            .with_help(usage));
        }

        let row = Given {
            name: None,
            value: columns_read(name, parameter, &input)?,
            place: place.clone(),
        };
        let mut given =
            self.expressions(&[], "the arguments of a process function").given(&constants)?;
        given.insert(0, row);
        let (site, arguments) =
            function.site(&given, &place, &self.job).map_err(|error| error.at(&place))?;
        let time = special
            .on_time
            .map(|time| self.located(|| time.span(), self.on_time(time, &input)))
            .transpose()?;
        if time.is_none() && site.overload.function.state().is_some_and(|state| state.needs_time) {
            return Err(Error::new(format!("{name} needs the time of each row")).with_help(
                "add on_time => DESCRIPTOR(column), for the column that has the WATERMARK",
            ));
        }

        let (mut columns, mut partition) = (Vec::new(), IndexMap::new());
        for (written, key) in keys
            .iter()
            .zip(self.expressions(&input.columns, "PARTITION BY").bind_all(keys.clone())?)
        {
            comparison::compared_as(key.kind(), key.kind(), true)?;
            let name = if let Expr::Identifier(name) = written { &name.value } else { "key" };
            let column = Column::new(name, key.expr.data_type());
            columns.push(SqlColumn::of(&column, key.ty));
            partition.insert(column, key.expr);
        }
        let (own, outputs) = new_columns(&table::columns_of(&site.overload.result));
        columns.extend(own);
        let time = time.map(|time| {
            let rowtime = Column::with_time("rowtime", time.expr.data_type(), Some(Time::Event));
            columns.push(SqlColumn::of(&rowtime, time.kind().clone().not_null()));
            (rowtime, time.expr)
        });
        number_namesakes(&mut columns);
        let (arguments, is_streamed) = (Typed::exprs(arguments), self.streams.everything());
        let process = Process { site, partition, arguments, outputs, time, is_streamed };
        Ok(Relation { plan: input.plan.then(Operator::Process(process.into())), columns })
    }

    fn on_time(&self, descriptor: &Expr, input: &Relation) -> Result<Typed> {
        let column = described_column(descriptor).ok_or_else(|| {
            Error::new("on_time names one column: write on_time => DESCRIPTOR(event_time)")
        })?;
        let time = scope::resolve(&input.columns, slice::from_ref(column))?;
        match time.expr.time() {
            Some(Time::Event) => time.clone().cast(&with_milliseconds(time.kind())),
            Some(Time::Processing) => Err(Error::unsupported("on_time with a processing time")),
            None => Err(Error::new(format!(
                "on_time needs an event time, and `{column}` is a plain {}",
                time.kind()
            ))
            .with_help("name the column that has the WATERMARK, and pass it on unchanged")),
        }
    }

    /// Flink finds a call's state by its `uid`, which by default is the function's name.
    fn claim_uid(
        &mut self,
        name: &Name,
        uid: Option<&Expr>,
        arguments: &[FunctionArg],
    ) -> Result<()> {
        let written = uid.map(|uid| self.expressions(&[], "uid").bind(uid)).transpose()?;
        let uid =
            written.as_ref().map_or(Some(name.last()), Typed::constant_text).unwrap_or_default();
        let is_valid = uid.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && uid.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
        let call = String::from_iter(arguments.iter().map(|argument| format!("{argument},")));
        let help = "give each call a name of its own, such as uid => 'totals-by-zone'";
        if !is_valid {
            return Err(Error::new("a uid is a literal of ASCII letters, digits, `_` and `-`, which starts with a letter or `_`")
                .with_help(help));
        } else if *self.process_calls.entry(uid.into()).or_insert(call.clone()) != call {
            return Err(Error::new(format!("two calls of process functions have the uid '{uid}'"))
                .with_help(help));
        }
        Ok(())
    }
}

/// By position, `on_time` and `uid` follow the function's own parameters.
fn split<'a>(
    parameters: &[Field],
    arguments: &'a [FunctionArg],
) -> Result<(Special<'a>, Vec<FunctionArg>)> {
    let names = Vec::from_iter(
        parameters.iter().map(|parameter| &*parameter.name).chain(["on_time", "uid"]),
    );
    let (mut special, mut constants) = (Special::default(), Vec::new());
    for (position, argument) in arguments.iter().enumerate() {
        let (name, value) = match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => {
                (names.get(position).copied(), Some(value))
            }
            FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. } => {
                (Some(&*name.value), Some(value))
            }
            _ => (None, None),
        };
        let (name, slot) = match name {
            Some(name) if name == names[0] => (name, &mut special.table),
            Some(name @ "on_time") => (name, &mut special.on_time),
            Some(name @ "uid") => (name, &mut special.uid),
            _ => {
                constants.push(argument.clone());
                continue;
            }
        };
        if std::mem::replace(slot, value).is_some() {
            return Err(Error::new(format!("the argument `{name}` is given twice")));
        }
    }
    Ok((special, constants))
}

/// The row that the function takes: the table's columns that have the names of its fields.
fn columns_read(function: &Name, parameter: &Field, input: &Relation) -> Result<Typed> {
    let fields = if let Kind::Row(fields) = &parameter.ty.kind { &fields[..] } else { &[] };
    let shown = || input.columns.iter().filter(|column| !column.is_hidden);
    let value = |Field { name, ty }: &Field| {
        let Some(SqlColumn { value, .. }) = shown().find(|column| column.name == *name) else {
            return Err(Error::new(format!(
                "{function} reads the column `{name}`, which its table lacks"
            ))
            .with_choices(name, "the columns are", shown().map(|column| &column.name)));
        };
        if !rules::casts_implicitly(value.kind(), &ty.kind) {
            return Err(Error::new(format!(
                "{function} reads `{name}` as {}, and it is {}",
                ty.kind,
                value.kind()
            ))
            .with_help("CAST it in a view, and pass that"));
        }
        value.clone().cast(&ty.kind)
    };
    Ok(packing::row(fields, fields.iter().map(value).collect::<Result<_>>()?))
}

/// As in Flink, a second `total` becomes `total0`.
fn number_namesakes(columns: &mut [SqlColumn]) {
    let mut counts = HashMap::new();
    for column in columns {
        let count: &mut usize = counts.entry(column.name.clone()).or_default();
        column.name.extend(count.checked_sub(1).map(|number| number.to_string()));
        *count += 1;
    }
}
