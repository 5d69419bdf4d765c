//! `ALTER TABLE`.

use sqlparser::ast::Ident;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{
    Alteration, Elements, Like, Name, Position, SchemaChange, TableDefinition,
};
use udfkit_sql::types::Field;
use udfkit_sql::{Error, Result};

use super::objects::already_exists;
use super::{Session, create_table, like};
use crate::catalog::{Relation, Table};

impl Session {
    pub(super) fn alter_table(
        &mut self,
        name: &Name,
        if_exists: bool,
        alteration: &Alteration,
        place: &Place,
    ) -> Result<()> {
        let (mut path, lifetime, mut table) = match self.catalog.relation(name, self.database()) {
            Ok((path, lifetime, Relation::Table(table))) => (path, lifetime, table.clone()),
            Ok(_) => return Err(Error::new(format!("`{name}` is a view, and not a table"))),
            Err(_) if if_exists => return Ok(()),
            Err(error) => return Err(error),
        };
        path.require_writable(lifetime)?;
        // What is altered must outlast the next look at its topic.
        table.is_inferred = false;
        let old_path = path.clone();
        match alteration {
            Alteration::Rename(new) => {
                path.name = new.last().into();
                if let Some((_, existing)) = self.catalog.relations.find(&path)
                    && !existing.is_inferred()
                {
                    return Err(already_exists(existing.object(), new));
                }
                table.name.clone_from(&path.name);
            }
            Alteration::Set(options) => {
                let mut options = options.clone();
                table.take_changelog_mode(&mut options)?;
                table.open(&options, &self.job(), place)?;
                table.options.extend(options);
            }
            Alteration::Reset(keys) => {
                table.options.retain(|option| keys.iter().all(|key| key.value != option.key.value));
                table.open(&[], &self.job(), place)?;
            }
            Alteration::Schema(change) => *table = self.with_schema(&table, name, change, place)?,
        }
        if table.contents.is_some() != table.is_in_memory() {
            return Err(Error::unsupported("adding or removing a table's connector"));
        }
        self.catalog.relations.remove(&old_path, lifetime);
        self.catalog.relations.insert(path, lifetime, Relation::Table(table));
        Ok(())
    }

    /// The changed definition passes the checks of `CREATE TABLE`, and a table in memory keeps its rows.
    fn with_schema(
        &self,
        old: &Table,
        name: &Name,
        change: &SchemaChange,
        place: &Place,
    ) -> Result<Table> {
        let own = TableDefinition { comment: old.comment.clone(), ..TableDefinition::default() };
        let like = Like { source: name.clone(), clauses: Vec::new() };
        let definition = like::expanded(own, &like, old, name.span())?;
        let mut edit = Edit { definition, has_watermark: old.watermark.is_some(), place };
        edit.apply(change)?;

        let mut new = self.table(&old.name, edit.definition, &[], place)?;
        if let Some(topic) = &old.contents {
            require_same_rows(old, &new)?;
            new.contents = Some(match old.primary_key == new.primary_key {
                true => topic.clone(),
                false => topic.with_key(&new.schema(), self.settings.memory_table_size())?,
            });
        }
        new.open(&[], &self.job(), &place.with_span(name.span()))?;
        Ok(new)
    }
}

/// Confluent Cloud refuses such changes too.
fn require_same_rows(old: &Table, new: &Table) -> Result<()> {
    let holds = |(old, field): (&Field, &Field)| {
        let keeps_nulls = field.ty.nullable || new.primary_key.contains(&field.name);
        old.name == field.name && old.ty.kind == field.ty.kind && (keeps_nulls || !old.ty.nullable)
    };
    let (before, after) = (old.schema().fields, new.schema().fields);
    let what = if before.len() != after.len() || !before.iter().zip(&after).all(holds) {
        "changing the physical columns"
    } else if !old.primary_key.is_empty() && old.primary_key != new.primary_key {
        "changing or dropping the primary key"
    } else {
        return Ok(());
    };
    Err(Error::unsupported(format!("{what} of a table with no connector"))
        .with_help("make a new table with CREATE TABLE … AS SELECT"))
}

struct Edit<'p> {
    definition: TableDefinition,
    /// The default counts, though the definition leaves it out.
    has_watermark: bool,
    place: &'p Place,
}

impl Edit<'_> {
    fn apply(&mut self, change: &SchemaChange) -> Result<()> {
        match change {
            SchemaChange::Add(elements) => self.put(elements, false),
            SchemaChange::Modify(elements) => self.put(elements, true),
            SchemaChange::DropColumns(names) => names.iter().try_for_each(|name| {
                self.definition.columns.remove(self.position(name)?);
                Ok(())
            }),
            SchemaChange::DropPrimaryKey(constraint) => self.drop_key(constraint.as_ref()),
            SchemaChange::DropWatermark => {
                self.definition.watermark = None;
                expect("watermark", self.has_watermark, true)
            }
        }
    }

    /// Adds the elements, or `replaces` those that the table has.
    fn put(
        &mut self,
        Elements { definition: new, positions }: &Elements,
        replaces: bool,
    ) -> Result<()> {
        create_table::refuse_duplicates(new.columns.iter().map(|column| &column.name), self.place)?;
        for (mut column, position) in new.columns.iter().cloned().zip(positions) {
            let old_position = match (self.position(&column.name), replaces) {
                (Ok(at), true) => {
                    column.comment = column.comment.or(self.definition.columns.remove(at).comment);
                    at
                }
                (Err(missing), true) => return Err(missing),
                (Ok(_), false) => {
                    let what = format!("column `{}`", column.name.value);
                    return expect(&what, true, false).map_err(|e| self.at(&column.name, e));
                }
                (Err(_), false) => self.definition.columns.len(),
            };
            let at = match position {
                None => old_position,
                Some(Position::First) => 0,
                Some(Position::After(other)) => self.position(other)? + 1,
            };
            self.definition.columns.insert(at, column);
        }
        let own = &mut self.definition;
        if !new.primary_key.is_empty() {
            expect("primary key", !own.primary_key.is_empty(), replaces)?;
            own.primary_key.clone_from(&new.primary_key);
            own.constraint_name.clone_from(&new.constraint_name);
        }
        if new.watermark.is_some() {
            let has_one = own.watermark.is_some() || replaces && self.has_watermark;
            expect("watermark", has_one, replaces)?;
            own.watermark.clone_from(&new.watermark);
        }
        Ok(())
    }

    fn drop_key(&mut self, constraint: Option<&Ident>) -> Result<()> {
        let key: Vec<_> = self.definition.primary_key.drain(..).map(|name| name.value).collect();
        expect("primary key", !key.is_empty(), true)?;
        let name = self.definition.constraint_name.take();
        let name = name.unwrap_or_else(|| format!("PK_{}", key.join("_")));
        match constraint.filter(|given| given.value != name) {
            None => Ok(()),
            Some(given) => {
                let error = Error::new(format!("the table has no constraint `{}`", given.value));
                Err(self.at(given, error.with_help(format!("its primary key is `{name}`"))))
            }
        }
    }

    fn position(&self, name: &Ident) -> Result<usize> {
        let names = || self.definition.columns.iter().map(|column| &column.name.value);
        names().position(|own| *own == name.value).ok_or_else(|| {
            let error = Error::new(format!("the table has no column `{}`", name.value));
            self.at(name, error.with_choices(&name.value, "its columns are", names()))
        })
    }

    fn at(&self, name: &Ident, error: Error) -> Error {
        error.at(&self.place.with_span(name.span))
    }
}

/// Checks that the table has something, or that it does not.
fn expect(what: &str, exists: bool, must_exist: bool) -> Result<()> {
    match (exists, must_exist) {
        (true, false) => {
            Err(Error::new(format!("the table has a {what} already"))
                .with_help("MODIFY changes it"))
        }
        (false, true) => {
            Err(Error::new(format!("the table has no {what}")).with_help("ADD gives it one"))
        }
        _ => Ok(()),
    }
}
