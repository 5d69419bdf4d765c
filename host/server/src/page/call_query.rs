//! Turns the texts of a function's form into a query.

use std::collections::HashMap;

use serde::Serialize;
use udfkit_engine::FunctionEntry;
use udfkit_runtime::{FunctionKind, MASK, Parameter};
use udfkit_sql::Error;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Kind, Type, Value, quoted};

use super::literal;
use crate::json_values::{Reader, scalar_of};

/// Of a table function's result, and of an aggregate's input.
pub const MAX_ROWS: usize = 1000;

/// The arguments of one row, by name. None is NULL, and one that is missing has its default.
pub type Texts = HashMap<String, Option<String>>;

#[derive(Serialize)]
pub struct Invalid {
    row: usize,
    name: String,
    message: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Secrets {
    Written,
    Hidden,
}

pub struct Call<'f> {
    function: &'f FunctionEntry,
    arguments: Vec<Argument<'f>>,
    /// Whether an argument is left out before one that is given.
    needs_names: bool,
}

struct Argument<'f> {
    parameter: &'f Parameter,
    name: String,
    kind: &'f Kind,
    /// One for each row.
    values: Vec<Value<'static>>,
}

impl<'f> Call<'f> {
    /// `rows` has at least one.
    pub fn new(
        function: &'f FunctionEntry,
        overload: usize,
        rows: &[Texts],
    ) -> Result<Self, Vec<Invalid>> {
        let (overload, fields) = &function.overloads[overload];
        let mut call = Self { function, arguments: Vec::new(), needs_names: false };
        let (mut invalid, mut has_gap) = (Vec::new(), false);
        for (parameter, Field { name, ty }) in overload.parameters().iter().zip(fields) {
            if parameter.default.is_some() && !rows[0].contains_key(name) {
                has_gap = true;
                continue;
            }
            let mut refuse =
                |row, message| invalid.push(Invalid { row, name: name.clone(), message });
            let rows = rows.iter().take(if parameter.constant { 1 } else { MAX_ROWS });
            let values = Vec::from_iter(rows.enumerate().map(|(row, texts)| {
                let value = texts.get(name).and_then(Option::as_deref).map(|text| read(text, ty));
                value
                    .transpose()
                    .map_err(|message| refuse(row, message))
                    .ok()
                    .flatten()
                    .unwrap_or_default()
            }));
            call.needs_names |= has_gap;
            let (true, Kind::Array(element)) = (parameter.variadic, &ty.kind) else {
                call.arguments.push(Argument {
                    parameter,
                    name: name.clone(),
                    kind: &ty.kind,
                    values,
                });
                continue;
            };
            let lists = Vec::from_iter(
                values
                    .iter()
                    .map(|value| if let Value::List(all) = value { &all[..] } else { &[] }),
            );
            match lists.iter().position(|list| list.len() != lists[0].len()) {
                Some(row) => refuse(row, "each row needs as many values as the first".into()),
                None => call.arguments.extend((0..lists[0].len()).map(|at| Argument {
                    parameter,
                    name: format!("{name}{}", at + 1),
                    kind: &element.kind,
                    values: lists.iter().map(|list| list[at].clone()).collect(),
                })),
            }
        }
        if invalid.is_empty() { Ok(call) } else { Err(invalid) }
    }

    pub fn query(&self, zone: Zone, secrets: Secrets) -> Result<String, Error> {
        let kind = self.function.overloads[0].0.kind();
        // Only exact types are sure to choose the overload, and to make a column of `VALUES`.
        let needs_casts = self.function.overloads.len() > 1 || kind == FunctionKind::Aggregate;
        let value = |argument: &Argument<'_>, row: usize| match &argument.values[row] {
            _ if argument.parameter.secret && secrets == Secrets::Hidden => format!("'{MASK}'"),
            value if needs_casts => literal::with_cast(value, argument.kind, zone),
            value => literal::plain(value, argument.kind, zone),
        };
        let is_column =
            |it: &&Argument<'_>| kind == FunctionKind::Aggregate && !it.parameter.constant;
        let arguments = list(&self.arguments, |argument| {
            let label = self.needs_names.then(|| format!("{} => ", quoted(&argument.name)));
            label.unwrap_or_default()
                + &if is_column(&argument) { quoted(&argument.name) } else { value(argument, 0) }
        });
        let call = format!("{}({arguments})", self.function.sql_name());
        let columns = Vec::from_iter(self.arguments.iter().filter(is_column));
        Ok(match (kind, columns.first()) {
            (FunctionKind::Process, _) => {
                return Err(Error::new("a process function takes a table, so call it in a cell"));
            }
            (FunctionKind::Table, _) => {
                format!("SELECT * FROM LATERAL TABLE({call}) LIMIT {MAX_ROWS}")
            }
            (_, None) => format!("SELECT {call} AS `result`"),
            (_, Some(first)) => {
                let row = |row| format!("\n  ROW({})", list(&columns, |it| value(it, row)));
                let rows = Vec::from_iter((0..first.values.len()).map(row)).join(",");
                let names = list(&columns, |it| quoted(&it.name));
                format!("SELECT {call} AS `result` FROM (VALUES{rows}\n) AS `input`({names})")
            }
        })
    }
}

fn read(text: &str, ty: &Type) -> Result<Value<'static>, String> {
    if !ty.kind.is_nested() {
        return scalar_of(text, &ty.kind);
    }
    Reader::read(text, |reader, json| reader.value(json, ty, "")).map_err(|all| all[0].in_words())
}

fn list<T>(items: impl IntoIterator<Item = T>, write: impl Fn(T) -> String) -> String {
    Vec::from_iter(items.into_iter().map(write)).join(", ")
}
