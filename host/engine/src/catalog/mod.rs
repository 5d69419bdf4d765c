//! The tables, views and functions of a session.

mod databases;
mod marketplace;
mod table;
mod topics;

use std::collections::BTreeMap;
use std::fmt;

use sqlparser::ast::Query;
use udfkit_runtime::http::Connection;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Lifetime, Name, Object, Written};
use udfkit_sql::types::Field;
use udfkit_sql::{Error, Result};

pub use databases::{Database, Databases};
pub use table::{Column, ROW_TIME, Table, fields_where, has_row_time};

use crate::functions::udf::UserFunction;

#[derive(Clone)]
pub struct Catalog {
    pub databases: Databases,
    pub relations: Registry<Relation>,
    pub functions: Registry<Function>,
    pub connections: Registry<Connection>,
}

/// Where an object is. A system function has no database.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path {
    pub database: Option<Database>,
    pub name: String,
}

#[derive(Clone)]
pub enum Relation {
    Table(Box<Table>),
    View(View),
}

/// Where something was defined. The names inside it are looked up from there.
#[derive(Clone)]
pub struct Origin {
    pub database: Database,
    pub place: Place,
}

/// A view is bound anew at each use, as in Flink.
#[derive(Clone)]
pub struct View {
    pub query: Written<Query>,
    pub columns: Vec<Field>,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Function {
    pub function: UserFunction,
    pub class: String,
    pub language: String,
    pub uris: Vec<String>,
    pub connections: Vec<Path>,
}

impl Relation {
    pub fn fields(&self) -> Vec<Field> {
        match self {
            Self::Table(table) => fields_where(&table.columns, |_| true),
            Self::View(view) => view.columns.clone(),
        }
    }

    pub fn is_inferred(&self) -> bool {
        matches!(self, Self::Table(table) if table.is_inferred)
    }

    pub fn object(&self) -> Object {
        match self {
            Self::Table(_) => Object::Table,
            Self::View(_) => Object::View,
        }
    }
}

impl Path {
    /// A temporary object is the session's, so it may be anywhere.
    pub fn require_writable(&self, lifetime: Lifetime) -> Result<()> {
        self.database
            .iter()
            .filter(|_| lifetime == Lifetime::Permanent)
            .try_for_each(Database::require_writable)
    }

    pub fn parts(&self) -> Vec<String> {
        let prefix = self
            .database
            .iter()
            .flat_map(|database| [database.catalog.clone(), database.name.clone()]);
        prefix.chain([self.name.clone()]).collect()
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.parts().join("."))
    }
}

/// Objects of one namespace. A temporary one hides a permanent one of the same name.
#[derive(Clone)]
pub struct Registry<T>(BTreeMap<(Path, Lifetime), T>);

impl<T> Registry<T> {
    pub fn find(&self, path: &Path) -> Option<(Lifetime, &T)> {
        let mut lifetimes =
            [Lifetime::TemporarySystem, Lifetime::Temporary, Lifetime::Permanent].into_iter();
        lifetimes.find_map(|lifetime| Some((lifetime, self.get(path, lifetime)?)))
    }

    pub fn get(&self, path: &Path, lifetime: Lifetime) -> Option<&T> {
        self.0.get(&(path.clone(), lifetime))
    }

    pub fn insert(&mut self, path: Path, lifetime: Lifetime, object: T) {
        self.0.insert((path, lifetime), object);
    }

    pub fn remove(&mut self, path: &Path, lifetime: Lifetime) {
        self.0.remove(&(path.clone(), lifetime));
    }

    pub fn retain(&mut self, keeps: impl Fn(&Path, Lifetime, &T) -> bool) {
        self.0.retain(|(path, lifetime), object| keeps(path, *lifetime, object));
    }

    /// Replaces its permanent objects with those of the other.
    fn share(&mut self, other: &Self)
    where
        T: Clone,
    {
        self.retain(|_, lifetime, _| lifetime != Lifetime::Permanent);
        let permanent =
            other.0.iter().filter(|((_, lifetime), _)| *lifetime == Lifetime::Permanent);
        self.0.extend(permanent.map(|(key, object)| (key.clone(), object.clone())));
    }

    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.0.values()
    }

    pub fn with_paths(&self) -> impl Iterator<Item = (&Path, &T)> {
        self.0.iter().map(|((path, _), object)| (path, object))
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.values_mut()
    }

    /// The objects that a bare name finds from this database.
    pub fn visible(&self, database: &Database) -> impl Iterator<Item = (&str, &T)> {
        let is_visible =
            move |path: &Path| path.database.as_ref().is_none_or(|own| own == database);
        self.0
            .iter()
            .filter(move |((path, _), _)| is_visible(path))
            .map(|((path, _), object)| (&*path.name, object))
    }
}

impl Default for Catalog {
    fn default() -> Self {
        let mut relations = Registry(BTreeMap::new());
        for table in marketplace::tables() {
            let path = Path { database: Some(marketplace::database()), name: table.name.clone() };
            relations.insert(path, Lifetime::Permanent, Relation::Table(table.into()));
        }
        Self {
            databases: Databases::default(),
            relations,
            functions: Registry(BTreeMap::new()),
            connections: Registry(BTreeMap::new()),
        }
    }
}

impl Catalog {
    /// Takes over the other's catalogs, databases and permanent objects.
    pub fn share(&mut self, other: &Self) {
        let own = std::mem::replace(&mut self.databases, other.databases.clone());
        self.databases.current = own.current;
        self.relations.share(&other.relations);
        self.functions.share(&other.functions);
        self.connections.share(&other.connections);
    }

    pub fn has_objects_in(&self, database: &Database) -> bool {
        let mut keys =
            self.relations.0.keys().chain(self.functions.0.keys()).chain(self.connections.0.keys());
        keys.any(|(path, lifetime)| {
            *lifetime == Lifetime::Permanent && path.database.as_ref() == Some(database)
        })
    }

    pub fn remove_database(&mut self, database: &Database) {
        self.databases.remove(database);
        self.relations.0.retain(|(path, _), _| path.database.as_ref() != Some(database));
        self.functions.0.retain(|(path, _), _| path.database.as_ref() != Some(database));
        self.connections.0.retain(|(path, _), _| path.database.as_ref() != Some(database));
    }

    pub fn path(&self, name: &Name, current_database: &Database) -> Result<Path> {
        let database = current_database.sibling(&name.0[..name.0.len().saturating_sub(1)])?;
        Ok(Path {
            database: Some(self.databases.existing(database)?),
            name: name.last().to_owned(),
        })
    }

    /// The names of functions ignore case.
    pub fn function_path(
        &self,
        name: &Name,
        current_database: &Database,
        lifetime: Lifetime,
    ) -> Result<Path> {
        let database = match lifetime {
            Lifetime::TemporarySystem if name.0.len() > 1 => {
                return Err(Error::new(
                    "a system function belongs to no database, so its name has no dots",
                ));
            }
            Lifetime::TemporarySystem => None,
            _ => self.path(name, current_database)?.database,
        };
        Ok(Path { database, name: name.last().to_lowercase() })
    }

    /// The user's function of this name. A temporary system function comes before one in a database,
    /// and a permanent one, which only a server has, comes after it.
    pub fn function(
        &self,
        name: &Name,
        current_database: &Database,
    ) -> Result<Option<(Path, Lifetime, &Function)>> {
        let system = self.function_path(name, current_database, Lifetime::TemporarySystem).ok();
        let own = self.function_path(name, current_database, Lifetime::Permanent)?;
        let found = system.into_iter().chain([own]).filter_map(|path| {
            self.functions.find(&path).map(|(lifetime, function)| (path, lifetime, function))
        });
        Ok(found.min_by_key(|(path, lifetime, _)| (*lifetime, path.database.is_none())))
    }

    pub fn relation(
        &self,
        name: &Name,
        current_database: &Database,
    ) -> Result<(Path, Lifetime, &Relation)> {
        let path = self.path(name, current_database)?;
        if let Some((lifetime, relation)) = self.relations.find(&path) {
            return Ok((path, lifetime, relation));
        }
        let error = Error::new(format!("there is no table or view `{name}`"));
        let known: Vec<_> = path
            .database
            .iter()
            .flat_map(|d| self.relations.visible(d))
            .map(|(name, _)| name)
            .collect();
        Err(match self.relations.0.keys().find(|(other, _)| other.name == path.name) {
            Some((elsewhere, _)) if known.is_empty() => {
                error.with_help(format!("did you mean `{elsewhere}`?"))
            }
            _ => error.with_choices(name.last(), "the tables and views are", known),
        })
    }
}
