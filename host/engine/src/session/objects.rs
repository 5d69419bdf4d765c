//! Creates and drops catalogs, databases and views, and drops tables and functions.

use sqlparser::ast::{Ident, Query};
use udfkit_connectors::KafkaCatalog;
use udfkit_connectors::options::Options;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Create, Drop, Lifetime, Name, Object, Property, Written};
use udfkit_sql::{Error, Result};

use super::{Session, create_table};
use crate::catalog::{Database, Path, Relation, View};

impl Session {
    pub(super) fn create_catalog(
        &mut self,
        create: &Create,
        options: &[Property],
        place: &Place,
    ) -> Result<()> {
        const TYPES: [&str; 2] = ["generic_in_memory", "kafka"];
        let mut options = Options::new(options, place.clone());
        let kind = options.require("type", TYPES[0])?;
        if !TYPES.contains(&&*kind) {
            let error = Error::unsupported(format!("a catalog of the type '{kind}'"));
            return Err(options.at_value("type", error.with_choices(&kind, "the types are", TYPES)));
        }
        let default = options.get("default-database").unwrap_or("default".into());
        let default = Database::new(create.name.last(), &default);
        let kafka = (kind == "kafka").then(|| KafkaCatalog::new(&mut options, &self.job()));
        let kafka = kafka.transpose()?;
        options.refuse_unread("catalog")?;
        let is_new = self.catalog.databases.add_catalog(default.clone());
        if let Some(kafka) = kafka.filter(|_| is_new) {
            self.catalog.databases.set_kafka(default, kafka);
        }
        if is_new || create.if_not_exists {
            Ok(())
        } else {
            Err(already_exists(Object::Catalog, &create.name))
        }
    }

    pub(super) fn create_database(&mut self, create: &Create) -> Result<()> {
        let databases = &mut self.catalog.databases;
        let is_new = databases.add(databases.current.sibling(&create.name.0)?)?;
        if is_new || create.if_not_exists {
            Ok(())
        } else {
            Err(already_exists(Object::Database, &create.name))
        }
    }

    /// The path for a new table or view. None if it exists, and `IF NOT EXISTS` allows that.
    pub(super) fn vacant_path(&self, create: &Create, place: &Place) -> Result<Option<Path>> {
        let at_name = |error: Error| error.at(&place.with_span(create.name.span()));
        let path = self.catalog.path(&create.name, self.database()).map_err(at_name)?;
        path.require_writable(create.lifetime).map_err(at_name)?;
        match self.catalog.relations.get(&path, create.lifetime) {
            None => Ok(Some(path)),
            Some(_) if create.if_not_exists => Ok(None),
            Some(existing) if existing.is_inferred() => Ok(Some(path)),
            Some(existing) => Err(at_name(already_exists(existing.object(), &create.name))),
        }
    }

    pub(super) fn create_view(
        &mut self,
        create: &Create,
        names: &[Ident],
        query: &Written<Query>,
        place: &Place,
    ) -> Result<()> {
        let Some(path) = self.vacant_path(create, place)? else { return Ok(()) };
        let checked = self.binder(place).check_view(&query.tree, &self.checked_views)?;
        let mut columns = checked.fields();
        super::refuse_untyped(&columns)?;
        if !names.is_empty() && names.len() != columns.len() {
            return Err(Error::new(format!(
                "the view names {} columns, and its query has {}",
                names.len(),
                columns.len()
            )));
        }
        create_table::refuse_duplicates(names, place)?;
        columns
            .iter_mut()
            .zip(names)
            .for_each(|(column, name)| column.name.clone_from(&name.value));
        let view = View { query: query.clone(), columns, origin: self.origin(place) };
        // A temporary view may hide a table or view that the checked ones read.
        match self.catalog.relations.find(&path) {
            Some(_) => self.checked_views.clear(),
            None => _ = self.checked_views.insert(path.clone(), checked),
        }
        self.catalog.relations.insert(path, create.lifetime, Relation::View(view));
        Ok(())
    }

    pub(super) fn drop(&mut self, drop: &Drop) -> Result<()> {
        let Drop { object, lifetime, if_exists, ref name, .. } = *drop;
        let (catalog, database) = (&self.catalog, self.database());
        let (path, found) = match object {
            Object::Catalog | Object::Database => return self.drop_databases(drop),
            Object::Function => {
                let path = catalog.function_path(name, database, lifetime)?;
                (path.clone(), catalog.functions.get(&path, lifetime).map(|_| object))
            }
            Object::Connection => {
                let path = catalog.path(name, database)?;
                if let Some(user) =
                    catalog.functions.all().find(|it| it.connections.contains(&path))
                {
                    return Err(Error::new(format!(
                        "the function {} uses `{name}`",
                        user.function.name()
                    ))
                    .with_help("drop the function first"));
                }
                (path.clone(), catalog.connections.get(&path, lifetime).map(|_| object))
            }
            Object::Table | Object::View => {
                let path = catalog.path(name, database)?;
                let found = catalog.relations.get(&path, lifetime);
                if object == Object::Table && !if_exists && found.is_some_and(Relation::is_inferred)
                {
                    return Err(Error::new(format!(
                        "`{name}` is a topic, and udfkit deletes none"
                    ))
                    .with_help("a table that you declare with its name hides it"));
                }
                (path, found.filter(|found| !found.is_inferred()).map(Relation::object))
            }
        };
        found.map_or(Ok(()), |_| path.require_writable(lifetime))?;
        match found {
            Some(Object::Function) => self.catalog.functions.remove(&path, lifetime),
            Some(Object::Connection) => self.catalog.connections.remove(&path, lifetime),
            Some(found) if found == object => self.catalog.relations.remove(&path, lifetime),
            _ if if_exists => {}
            Some(found) => {
                return Err(Error::new(format!("`{name}` is a {found}, and not a {object}")));
            }
            None => {
                let (adjective, hint) = match lifetime {
                    Lifetime::Permanent => ("", "a temporary one needs DROP TEMPORARY, and "),
                    Lifetime::Temporary => ("temporary ", ""),
                    Lifetime::TemporarySystem => ("temporary system ", ""),
                };
                return Err(Error::new(format!("there is no {adjective}{object} `{name}`"))
                    .with_help(format!("{hint}IF EXISTS allows there to be none")));
            }
        }
        Ok(())
    }

    /// Drops a database, or a catalog with all its databases.
    fn drop_databases(
        &mut self,
        Drop { object, if_exists, name, cascades, .. }: &Drop,
    ) -> Result<()> {
        let databases = &self.catalog.databases;
        let doomed = match object {
            Object::Catalog => databases
                .default_of(name.last())
                .map(|_| databases.of(name.last()).cloned().collect()),
            _ => databases
                .existing(databases.current.sibling(&name.0)?)
                .map(|database| vec![database]),
        };
        let doomed: Vec<Database> = if *if_exists { doomed.unwrap_or_default() } else { doomed? };
        for database in &doomed {
            database.require_writable()?;
            if database == self.database() {
                return Err(Error::new(format!("the {object} `{name}` is in use"))
                    .with_help("USE another first"));
            }
            if *object == Object::Database && databases.kafka(database).is_some() {
                return Err(Error::new(format!("the database `{name}` shows the topics of Kafka"))
                    .with_help("DROP CATALOG removes it, and leaves the topics"));
            }
            if *object == Object::Database && !cascades && self.catalog.has_objects_in(database) {
                return Err(Error::new(format!("the database `{name}` is not empty"))
                    .with_help("CASCADE drops what it holds"));
            }
        }
        doomed.iter().for_each(|database| self.catalog.remove_database(database));
        if *object == Object::Catalog {
            self.catalog.databases.remove_catalog(name.last());
        }
        Ok(())
    }
}

pub fn already_exists(object: Object, name: &Name) -> Error {
    Error::new(format!("the {object} `{name}` already exists"))
        .with_help("drop it first, or keep it with IF NOT EXISTS")
}
