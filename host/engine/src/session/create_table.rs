//! `CREATE TABLE`, with or without `AS`.

use std::collections::HashSet;

use sqlparser::ast::Ident;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{
    ColumnContent, ColumnDefinition, Create, Insert, TableDefinition, Watermark,
};
use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

use super::{Session, like};
use crate::catalog::{Column, Relation, Table, fields_where, has_row_time};

impl Session {
    pub(super) async fn create_table(
        &mut self,
        create: &Create,
        definition: &TableDefinition,
        place: &Place,
    ) -> Result<()> {
        let Some(path) = self.vacant_path(create, place)? else { return Ok(()) };
        let mut definition = self.written_out(definition.clone(), place)?;
        let selected =
            definition.query.as_ref().map(|query| self.bind(query, place)).transpose()?;
        let selected = selected.map(|query| query.columns).unwrap_or_default();
        let query = definition.query.take();
        let table = self.table(&path.name, definition, &selected, place)?;
        let table = table.create(&self.job(), &place.with_span(create.name.span()))?;

        if let Some(query) = query {
            let columns = selected.iter().map(|field| Ident::new(&field.name)).collect();
            let insert = Insert { table: create.name.clone(), overwrites: false, columns, query };
            let planned = self.plan_insert_into(&path, &table, &insert, place)?;
            self.run_insert(planned, place, &create.name).await?;
        }
        self.catalog.relations.insert(path, create.lifetime, Relation::Table(table.into()));
        Ok(())
    }

    /// Checks all but the options. `selected` are the columns of the query after `AS`.
    pub(super) fn table(
        &self,
        name: &str,
        definition: TableDefinition,
        selected: &[Field],
        place: &Place,
    ) -> Result<Table> {
        let columns = self.columns(&definition, selected, place)?;
        let stored_names = |names, role| stored_names(names, &columns, role, place);
        let table = Table {
            primary_key: stored_names(&definition.primary_key, "the primary key")?,
            partition_keys: stored_names(&definition.partition_keys, "PARTITIONED BY")?,
            constraint_name: definition.constraint_name,
            comment: definition.comment,
            distribution: definition.distribution,
            options: definition.options,
            ..Table::new(name, columns, self.origin(place))
        };
        let table = table.with_watermark(definition.watermark);
        if let Some(watermark) = table.declared_watermark() {
            self.check_watermark(watermark, &table.columns, place)?;
        }
        Ok(table)
    }

    /// The definition without `LIKE`.
    fn written_out(
        &self,
        mut definition: TableDefinition,
        place: &Place,
    ) -> Result<TableDefinition> {
        let Some(like) = definition.like.take() else { return Ok(definition) };
        let expanded =
            self.catalog.relation(&like.source, self.database()).and_then(|found| match found.2 {
                Relation::Table(source) => {
                    like::expanded(definition, &like, source, like.source.span())
                }
                Relation::View(_) => {
                    Err(Error::new(format!("LIKE needs a table, and `{}` is a view", like.source)))
                }
            });
        expanded.map_err(|error| error.at(&place.with_span(like.source.span())))
    }

    fn check_watermark(
        &self,
        watermark: &Watermark,
        columns: &[Column],
        place: &Place,
    ) -> Result<()> {
        let kind = &find(&watermark.column, columns, "the watermark", place)?.field.ty.kind;
        let at_column = |error: Error| error.at(&place.with_span(watermark.column.span));
        if !kind.is_timestamp() || kind.fraction_digits() > 3 {
            let message =
                format!("a watermark needs a TIMESTAMP(3) or TIMESTAMP_LTZ(3), and this is {kind}");
            return Err(at_column(
                Error::new(message).with_help("add a computed column of such a type"),
            ));
        }
        let fields: Vec<_> = columns.iter().map(|column| column.field.clone()).collect();
        match self.binder(place).type_of(&watermark.expression.tree, &fields)?.kind {
            kind if kind.is_timestamp() => Ok(()),
            kind => Err(at_column(Error::new(format!(
                "a watermark must be a timestamp, and this one is {kind}"
            )))),
        }
    }

    /// The table's columns. Those of the primary key are NOT NULL, whatever they declare.
    fn columns(
        &self,
        definition: &TableDefinition,
        selected: &[Field],
        place: &Place,
    ) -> Result<Vec<Column>> {
        refuse_duplicates(definition.columns.iter().map(|column| &column.name), place)?;
        let mut columns = Vec::new();
        for ColumnDefinition { name, content, comment } in &definition.columns {
            let mut metadata = None;
            let (ty, computed) = match content {
                ColumnContent::Stored(ty) => (ty.clone(), None),
                ColumnContent::Metadata(ty, clause) => {
                    metadata = Some(clause.clone());
                    (ty.clone(), None)
                }
                ColumnContent::Computed(expr) => (Kind::Null.nullable(), Some(expr.clone())),
                ColumnContent::FromQuery => {
                    let field = selected.iter().find(|field| field.name == name.value).ok_or_else(
                        || {
                            Error::new(format!("the column `{}` needs a type", name.value))
                                .at(&place.with_span(name.span))
                        },
                    )?;
                    (field.ty.clone(), None)
                }
            };
            columns.push(Column {
                field: Field::new(&name.value, ty),
                computed,
                metadata,
                comment: comment.clone(),
                is_hidden: false,
            });
        }
        let only_orders = definition
            .columns
            .iter()
            .any(|column| matches!(column.content, ColumnContent::FromQuery));
        if !selected.is_empty() && !only_orders {
            columns = merged(columns, selected);
        }
        for Column { field, .. } in &mut columns {
            field.ty.nullable &= definition.primary_key.iter().all(|key| key.value != field.name);
        }

        if columns.iter().all(|column| column.computed.is_some()) {
            return Err(Error::new("a table needs at least one column with a type"));
        }
        if has_row_time(&definition.options) {
            Column::add_row_time(&mut columns);
        }
        let stored = fields_where(&columns, |column| column.computed.is_none());
        for column in &mut columns {
            if let Some(expr) = &column.computed {
                column.field.ty = self.binder(place).type_of(&expr.tree, &stored)?;
            }
        }
        Ok(columns)
    }
}

/// `role` is the clause that names it.
fn find<'c>(name: &Ident, columns: &'c [Column], role: &str, place: &Place) -> Result<&'c Column> {
    columns.iter().find(|column| column.field.name == name.value).ok_or_else(|| {
        Error::new(format!("{role} names `{}`, which is not a column", name.value))
            .with_choices(
                &name.value,
                "the columns are",
                columns.iter().filter(|column| !column.is_hidden).map(|column| &column.field.name),
            )
            .at(&place.with_span(name.span))
    })
}

fn stored_names(
    names: &[Ident],
    columns: &[Column],
    role: &str,
    place: &Place,
) -> Result<Vec<String>> {
    refuse_duplicates(names, place)?;
    let stored = |name: &Ident| {
        let kind = match find(name, columns, role, place)? {
            Column { computed: Some(_), .. } => "computed",
            Column { metadata: Some(_), .. } => "METADATA",
            _ => return Ok(name.value.clone()),
        };
        Err(Error::new(format!("a {kind} column cannot be in {role}"))
            .at(&place.with_span(name.span)))
    };
    names.iter().map(stored).collect()
}

/// Flink's order for `CREATE TABLE … AS`: new stored columns, the selected ones, computed ones.
/// A declared column with a selected one's name takes its place.
fn merged(mut declared: Vec<Column>, selected: &[Field]) -> Vec<Column> {
    let mut take = |field: &Field| {
        let redeclared = declared.extract_if(.., |column| column.field.name == field.name).next();
        redeclared.unwrap_or_else(|| Column::stored(field))
    };
    let selected: Vec<_> = selected.iter().map(&mut take).collect();
    let (computed, new): (Vec<_>, Vec<_>) =
        declared.into_iter().partition(|column| !column.is_physical());
    [new, selected, computed].concat()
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
