//! `SHOW` and `DESCRIBE`, with Flink's columns.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};

use super::Session;
use crate::catalog::{Column, Relation};
use crate::changes::Changes;
use crate::error::{Error, Result};
use crate::functions::{aggregate, builtin, pattern};
use crate::rows::Rows;
use crate::syntax::{Lifetime, Listing, Name, Object, Pattern};
use crate::types::{Field, Kind, arrow_schema, quoted};
use crate::value::{BatchBuilder, Value};

impl Session {
    /// The names of the tables, views, their columns and the functions in reach, for completion.
    pub fn names(&self) -> BTreeSet<String> {
        let database = &self.catalog.current_database;
        let relations = self.catalog.relations.visible(database).flat_map(|(name, relation)| {
            let columns: Vec<&str> = match relation {
                Relation::Table(table) => {
                    table.columns.iter().map(|column| &*column.field.name).collect()
                }
                Relation::View(view) => view.columns.iter().map(|field| &*field.name).collect(),
            };
            columns.into_iter().chain([name])
        });
        let functions = self.catalog.functions.visible(database).map(|(name, _)| name);
        let built_in = builtin::all().map(|function| function.name).chain(aggregate::NAMES);
        relations.chain(functions).map(str::to_owned).chain(built_in.map(str::to_owned)).collect()
    }

    pub(super) fn show(
        &self,
        listing: Listing,
        database: &Option<Name>,
        filter: &Option<Pattern>,
    ) -> Result<Rows> {
        let catalog = &self.catalog;
        let database = database
            .as_ref()
            .map_or(Ok(catalog.current_database.clone()), |name| catalog.database(&name.0))?;
        let functions = catalog.functions.visible(&database).map(|(name, _)| name);
        let relations = catalog.relations.visible(&database);
        let (column, mut names): (_, BTreeSet<&str>) = match listing {
            Listing::UserFunctions => ("function name", functions.collect()),
            Listing::Functions => (
                "function name",
                functions.chain(builtin::all().map(|b| b.name)).chain(aggregate::NAMES).collect(),
            ),
            Listing::Tables => ("table name", relations.map(|(name, _)| name).collect()),
            Listing::Views => (
                "view name",
                relations
                    .filter(|(_, relation)| relation.object() == Object::View)
                    .map(|r| r.0)
                    .collect(),
            ),
        };
        if let Some(filter) = filter {
            let regex = pattern::to_regex(&filter.text, Some('\\'), filter.ignores_case)?;
            names.retain(|name| regex.is_match(name) != filter.negated);
        }
        rows(&[column], names.into_iter().map(|name| vec![name.into()]))
    }

    pub(super) fn describe_function(&self, name: &Name, extended: bool) -> Result<Rows> {
        let database = &self.catalog.current_database;
        let Some((path, lifetime, registered)) = self.catalog.function(name, database)? else {
            let known = self.catalog.functions.visible(database).map(|(name, _)| name);
            let error = Error::new(format!("there is no function `{name}` from CREATE FUNCTION"));
            return Err(error.with_choices(name.last(), "the registered functions are", known));
        };
        let is_system = lifetime == Lifetime::TemporarySystem;
        let mut facts = vec![
            ("is system function", is_system.to_string()),
            ("is temporary", (lifetime != Lifetime::Permanent).to_string()),
        ];
        if !is_system {
            let uris = registered
                .uris
                .iter()
                .map(|uri| format!("ResourceUri{{resourceType=JAR, uri='{uri}'}}"));
            facts.extend([
                ("class name", registered.class.clone()),
                ("function language", registered.language.clone()),
                ("resource uris", format!("[{}]", uris.collect::<Vec<_>>().join(", "))),
            ]);
        }
        if extended {
            let function = &registered.function;
            let is_deterministic = function.overloads().all(|overload| overload.is_deterministic());
            facts.extend([
                ("kind", if function.is_table_function() { "TABLE" } else { "SCALAR" }.into()),
                ("requirements", "[]".into()),
                ("is deterministic", is_deterministic.to_string()),
                ("supports constant folding", true.to_string()),
            ]);
            let signatures: Vec<_> = function
                .overloads()
                .map(|overload| overload.signature(&path.to_string()))
                .collect();
            facts.push(("signature", signatures.join("\n")));
            let docs =
                function.overloads().map(|overload| overload.doc()).filter(|doc| !doc.is_empty());
            facts.extend(docs.map(|doc| ("description", doc.into())));
        }
        rows(
            &["info name", "info value"],
            facts.into_iter().map(|(name, value)| vec![name.into(), value.into()]),
        )
    }

    pub(super) fn describe_table(&self, name: &Name) -> Result<Rows> {
        let (columns, key, watermark) =
            match self.catalog.relation(name, &self.catalog.current_database)?.1 {
                Relation::Table(table) => {
                    (table.columns.clone(), &table.primary_key[..], table.watermark.as_ref())
                }
                Relation::View(view) => {
                    (view.columns.iter().map(Column::stored).collect(), &[][..], None)
                }
            };
        let has_comments = columns.iter().any(|column| column.comment.is_some());
        let described = columns.into_iter().map(|Column { field, computed, comment }| {
            let watermark =
                watermark.filter(|(column, _)| column.value == field.name).map(|(_, expr)| expr);
            let text = |text: Option<String>| Value::from(text.map(Value::from));
            vec![
                field.name.clone().into(),
                format!("{}{}", field.ty.kind, if watermark.is_some() { " *ROWTIME*" } else { "" })
                    .into(),
                Value::Bool(field.ty.nullable),
                text(key.contains(&field.name).then(|| format!("PRI({})", key.join(", ")))),
                text(computed.map(|expr| format!("AS {}", with_quoted_names(&expr)))),
                text(watermark.map(with_quoted_names)),
                text(comment),
            ]
        });
        let names = ["name", "type", "null", "key", "extras", "watermark", "comment"];
        rows(&names[..names.len() - usize::from(!has_comments)], described)
    }
}

fn with_quoted_names(expr: &sqlparser::ast::Expr) -> String {
    let mut expr = expr.clone();
    _ = sqlparser::ast::visit_expressions_mut(&mut expr, |part| {
        if let sqlparser::ast::Expr::Identifier(name) = part {
            *name = sqlparser::ast::Ident::new(quoted(&name.value));
        }
        std::ops::ControlFlow::<()>::Continue(())
    });
    expr.to_string()
}

/// A result whose columns are text, apart from `null`.
fn rows<'v>(names: &[&str], values: impl Iterator<Item = Vec<Value<'v>>>) -> Result<Rows> {
    let kind = |name: &str| if name == "null" { Kind::Boolean } else { Kind::STRING };
    let columns: Vec<_> =
        names.iter().map(|name| Field::new(*name, kind(name).nullable())).collect();
    let mut batch = BatchBuilder::new(&arrow_schema(&columns), 0);
    values.for_each(|row| batch.push(&row));
    let batches = stream::iter([Ok(Changes { rows: batch.finish()?, kinds: None })]).boxed();
    Ok(Rows { columns: columns.into(), is_unbounded: false, is_updating: false, batches })
}
