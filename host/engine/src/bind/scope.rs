//! Finds the column that a name means.

use sqlparser::ast::Ident;
use udfkit_sql::{Error, Result};

use super::relation::Column;
use crate::functions::{Typed, nested};

/// Resolves `[table.]column[.field…]`. A table's name comes before a column of the same name.
pub fn resolve(columns: &[Column], parts: &[Ident]) -> Result<Typed> {
    for table_parts in (0..parts.len().min(4)).rev() {
        let (table, name) = (&parts[..table_parts], &parts[table_parts].value);
        let mut matches = of_table(columns, table).filter(|column| column.name == *name);
        match (matches.next(), matches.next()) {
            (None, _) => {}
            (Some(column), None) => {
                let fields = &parts[table_parts + 1..];
                return fields
                    .iter()
                    .try_fold(column.value.clone(), |row, field| nested::field(row, &field.value));
            }
            (Some(first), Some(second)) => {
                let error = Error::new(format!("the column `{name}` is ambiguous"));
                return Err(match (first.table.last(), second.table.last()) {
                    (Some(a), Some(b)) if a != b => {
                        error.with_help(format!("write {a}.{name} or {b}.{name}"))
                    }
                    _ => error.with_help("give each table an alias, and write alias.column"),
                });
            }
        }
    }
    Err(not_found(columns, parts))
}

/// The columns that `table.*` stands for, or without a table `*`.
pub fn of_table<'c>(columns: &'c [Column], table: &[Ident]) -> impl Iterator<Item = &'c Column> {
    columns.iter().filter(move |column| match column.table.len().checked_sub(table.len()) {
        _ if table.is_empty() => !column.needs_table,
        Some(start) => column.table[start..].iter().eq(table.iter().map(|part| &part.value)),
        None => false,
    })
}

pub fn no_such_table(columns: &[Column], name: &str) -> Error {
    let mut tables: Vec<_> = columns.iter().filter_map(|column| column.table.last()).collect();
    tables.dedup();
    Error::unknown_name(format!("there is no table `{name}` in FROM")).with_choices(
        name,
        "the tables are",
        tables,
    )
}

fn not_found(columns: &[Column], parts: &[Ident]) -> Error {
    let known_table =
        (1..parts.len()).rev().find(|&len| of_table(columns, &parts[..len]).next().is_some());
    let (table, name) = match known_table {
        Some(len) => (&parts[..len], &parts[len].value),
        None if parts.len() > 1 => return no_such_table(columns, &parts[0].value),
        None => (&parts[..0], &parts[0].value),
    };
    let within = table.last().map(|table| format!(" in `{}`", table.value)).unwrap_or_default();
    if name == "$rowtime" {
        return Error::new(format!("there is no column `{name}`{within}")).with_help(
            "here only the marketplace's tables have it, and `*` leaves it out. Declare a column with a \
             WATERMARK, or order by PROCTIME() for the order of arrival",
        );
    }
    let names = of_table(columns, table).map(|column| &column.name);
    Error::unknown_name(format!("there is no column `{name}`{within}")).with_choices(
        name,
        "the columns are",
        names,
    )
}
