//! The tables, views and functions of a session.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use sqlparser::ast::{Expr, Ident, Query};

use crate::connectors::Connector;
use crate::error::{Error, Result};
use crate::functions::user::UserFunction;
use crate::script::Place;
use crate::syntax::{Lifetime, Name, Object};
use crate::types::Field;

const CATALOG: &str = "default_catalog";
const DEFAULT_DATABASE: &str = "default_database";

pub struct Catalog {
    databases: BTreeSet<String>,
    pub current_database: String,
    pub relations: Registry<Relation>,
    pub functions: Registry<Function>,
}

/// Where an object is. A system function has no database.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path {
    pub database: Option<String>,
    pub name: String,
}

pub enum Relation {
    Table(Box<Table>),
    View(View),
}

/// Where something was defined. The names inside it are looked up from there.
#[derive(Clone)]
pub struct Origin {
    pub database: String,
    pub place: Place,
}

pub struct Table {
    pub columns: Vec<Column>,
    pub primary_key: Vec<String>,
    pub watermark: Option<(Ident, Expr)>,
    pub connector: Arc<dyn Connector>,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Column {
    pub field: Field,
    pub computed: Option<Box<Expr>>,
    pub comment: Option<String>,
}

/// A view is bound anew at each use, as in Flink.
pub struct View {
    pub query: Box<Query>,
    pub columns: Vec<Field>,
    pub origin: Origin,
}

pub struct Function {
    pub function: UserFunction,
    pub class: String,
    pub language: String,
    pub uris: Vec<String>,
}

/// The columns that a connector reads and writes.
pub fn stored_fields(columns: &[Column]) -> Vec<Field> {
    columns
        .iter()
        .filter(|column| column.computed.is_none())
        .map(|column| column.field.clone())
        .collect()
}

impl Column {
    pub fn stored(field: &Field) -> Self {
        Self { field: field.clone(), computed: None, comment: None }
    }
}

impl Relation {
    pub fn object(&self) -> Object {
        match self {
            Self::Table(_) => Object::Table,
            Self::View(_) => Object::View,
        }
    }
}

impl Path {
    pub fn parts(&self) -> Vec<String> {
        let prefix =
            self.database.iter().flat_map(|database| [CATALOG.to_owned(), database.clone()]);
        prefix.chain([self.name.clone()]).collect()
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.parts().join("."))
    }
}

/// Objects of one namespace. A temporary one hides a permanent one of the same name.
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

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.values_mut()
    }

    /// The objects that a bare name finds from this database.
    pub fn visible(&self, database: &str) -> impl Iterator<Item = (&str, &T)> {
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
        Self {
            databases: [DEFAULT_DATABASE.to_owned()].into(),
            current_database: DEFAULT_DATABASE.to_owned(),
            relations: Registry(BTreeMap::new()),
            functions: Registry(BTreeMap::new()),
        }
    }
}

impl Catalog {
    /// Adds a database, and says whether it is new.
    pub fn add_database(&mut self, name: &Name) -> Result<bool> {
        Ok(self.databases.insert(database_name(&name.0)?.to_owned()))
    }

    /// The database that `[catalog.]database` names.
    pub fn database(&self, parts: &[Ident]) -> Result<String> {
        let name = database_name(parts)?;
        self.databases.get(name).cloned().ok_or_else(|| {
            Error::new(format!("there is no database `{name}`")).with_choices(
                name,
                "the databases are",
                &self.databases,
            )
        })
    }

    pub fn path(&self, name: &Name, current_database: &str) -> Result<Path> {
        let database = match name.0.split_last() {
            Some((_, prefix @ [_, ..])) => self.database(prefix)?,
            _ => current_database.to_owned(),
        };
        Ok(Path { database: Some(database), name: name.last().to_owned() })
    }

    /// The names of functions ignore case.
    pub fn function_path(
        &self,
        name: &Name,
        current_database: &str,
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

    /// The user's function of this name. A system function comes before one in a database.
    pub fn function(
        &self,
        name: &Name,
        current_database: &str,
    ) -> Result<Option<(Path, Lifetime, &Function)>> {
        let system = self.function_path(name, current_database, Lifetime::TemporarySystem).ok();
        let own = self.function_path(name, current_database, Lifetime::Permanent)?;
        let find = |path: Path| {
            self.functions.find(&path).map(|(lifetime, function)| (path, lifetime, function))
        };
        Ok(system.into_iter().chain([own]).find_map(find))
    }

    pub fn relation(&self, name: &Name, current_database: &str) -> Result<(Path, &Relation)> {
        let path = self.path(name, current_database)?;
        let Some((_, relation)) = self.relations.find(&path) else {
            let known = self
                .relations
                .visible(path.database.as_deref().unwrap_or_default())
                .map(|(name, _)| name);
            let error = Error::new(format!("there is no table or view `{name}`"));
            return Err(error.with_choices(name.last(), "the tables and views are", known));
        };
        Ok((path, relation))
    }
}

fn database_name(parts: &[Ident]) -> Result<&str> {
    match parts {
        [database] => Ok(&database.value),
        [catalog, database] if catalog.value == CATALOG => Ok(&database.value),
        [catalog, _] => Err(Error::new(format!("there is no catalog `{}`", catalog.value))
            .with_help(format!("the only catalog is {CATALOG}"))),
        _ => Err(Error::new("a name has at most three parts: catalog.database.object")),
    }
}
