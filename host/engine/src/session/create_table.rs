//! `CREATE TABLE`, with or without `AS`.

use std::collections::HashSet;

use sqlparser::ast::Ident;

use super::Session;
use crate::catalog::{Column, Relation, Table, stored_fields};
use crate::connectors::options::Options;
use crate::connectors::{self, TableSchema};
use crate::error::{Error, Result};
use crate::script::Place;
use crate::syntax::{ColumnContent, ColumnDefinition, Create, TableDefinition};
use crate::types::Field;

impl Session {
    pub(super) async fn create_table(
        &mut self,
        create: &Create,
        definition: &TableDefinition,
        place: &Place,
    ) -> Result<()> {
        let Some(path) = self.vacant_path(create, place)? else { return Ok(()) };
        let selected =
            definition.query.as_ref().map(|query| self.bind(query, place)).transpose()?;
        let selected = selected.map(|query| query.columns).unwrap_or_default();
        let mut columns = self.columns(&definition.columns, &selected, place)?;

        let find = |name: &Ident, columns: &[Column], role: &str| {
            columns.iter().position(|column| column.field.name == name.value).ok_or_else(|| {
                Error::new(format!("{role} names `{}`, which is not a column", name.value))
                    .with_choices(
                        &name.value,
                        "the columns are",
                        columns.iter().map(|column| &column.field.name),
                    )
                    .at(&place.with_span(name.span))
            })
        };
        refuse_duplicates(&definition.primary_key, place)?;
        for name in &definition.primary_key {
            let position = find(name, &columns, "the primary key")?;
            if columns[position].computed.is_some() {
                return Err(Error::new("a computed column cannot be in the primary key")
                    .at(&place.with_span(name.span)));
            }
            columns[position].field.ty.nullable = false;
        }
        if let Some((name, _)) = &definition.watermark {
            find(name, &columns, "the watermark")?;
        }

        let primary_key: Vec<_> =
            definition.primary_key.iter().map(|name| name.value.clone()).collect();
        let fields = stored_fields(&columns);
        let key = primary_key
            .iter()
            .filter_map(|name| fields.iter().position(|field| field.name == *name))
            .collect();
        let options = Options::new(&definition.options, place.with_span(create.name.span()));
        let connector = connectors::create(
            TableSchema { name: path.name.clone(), fields, key },
            options,
            &self.printer,
        )?;
        let table = Table {
            columns,
            primary_key,
            watermark: definition.watermark.clone(),
            connector,
            origin: self.origin(place),
        };

        if let Some(query) = &definition.query {
            let filled: Vec<_> = selected.iter().map(|field| Ident::new(&field.name)).collect();
            let insert = self.prepare_insert(&path, &table, &filled, query, place)?;
            self.complete_or_detach(insert).await?;
        }
        self.catalog.relations.insert(path, create.lifetime, Relation::Table(table.into()));
        Ok(())
    }

    /// The declared columns, merged with those that the query of `CREATE TABLE … AS` selects.
    ///
    /// As in Flink, new stored columns come first, then the selected ones, then computed ones.
    /// A list of bare names gives the selected columns another order.
    fn columns(
        &self,
        declared: &[ColumnDefinition],
        selected: &[Field],
        place: &Place,
    ) -> Result<Vec<Column>> {
        refuse_duplicates(declared.iter().map(|column| &column.name), place)?;
        let is_selected = |name: &str| selected.iter().find(|field| field.name == name);
        let plain = |field: &Field| Column { field: field.clone(), computed: None, comment: None };

        let stored = declared.iter().filter_map(|column| match &column.content {
            ColumnContent::Stored(ty) => Some(Field::new(&column.name.value, ty.clone())),
            _ => None,
        });
        let mut scope: Vec<_> = stored.collect();
        scope.extend(
            selected
                .iter()
                .filter(|field| declared.iter().all(|c| c.name.value != field.name))
                .cloned(),
        );

        let mut columns = Vec::new();
        for ColumnDefinition { name, content, comment } in declared {
            let (ty, computed) = match content {
                ColumnContent::Stored(ty) => (ty.clone(), None),
                ColumnContent::Computed(expr) => {
                    (self.binder(place).type_of(expr, &scope)?, Some(expr.clone()))
                }
                ColumnContent::FromQuery => {
                    let untyped = || {
                        Error::new(format!("the column `{}` needs a type", name.value))
                            .at(&place.with_span(name.span))
                    };
                    (is_selected(&name.value).ok_or_else(untyped)?.ty.clone(), None)
                }
            };
            columns.push(Column {
                field: Field::new(&name.value, ty),
                computed,
                comment: comment.clone(),
            });
        }
        let only_orders = !declared.is_empty()
            && declared.iter().all(|c| matches!(c.content, ColumnContent::FromQuery));
        if !selected.is_empty() && !only_orders {
            let declared_as = |field: &Field| {
                columns.iter().find(|column| column.field.name == field.name).cloned()
            };
            let merged: Vec<_> = selected
                .iter()
                .map(|field| declared_as(field).unwrap_or_else(|| plain(field)))
                .collect();
            columns.retain(|column| is_selected(&column.field.name).is_none());
            let (computed, new): (Vec<_>, Vec<_>) =
                columns.into_iter().partition(|column| column.computed.is_some());
            columns = [new, merged, computed].concat();
        }
        if stored_fields(&columns).is_empty() {
            return Err(Error::new("a table needs at least one column with a type"));
        }
        Ok(columns)
    }
}

pub fn refuse_duplicates<'n>(
    names: impl IntoIterator<Item = &'n Ident>,
    place: &Place,
) -> Result<()> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(&name.value)) {
        Some(name) => Err(Error::new(format!("the column `{}` appears twice", name.value))
            .at(&place.with_span(name.span))),
        None => Ok(()),
    }
}
