//! The catalogs and databases of a session, and which of them is in use.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use sqlparser::ast::Ident;
use udfkit_connectors::KafkaCatalog;
use udfkit_sql::{Error, Result};

use super::marketplace;

/// A database, and the catalog that it is in.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Database {
    pub catalog: String,
    pub name: String,
}

impl Database {
    pub fn new(catalog: &str, name: &str) -> Self {
        Self { catalog: catalog.into(), name: name.into() }
    }

    /// What `[catalog.]database` means from here, whether it exists or not.
    pub fn sibling(&self, parts: &[Ident]) -> Result<Self> {
        match parts {
            [] => Ok(self.clone()),
            [database] => Ok(Self::new(&self.catalog, &database.value)),
            [catalog, database] => Ok(Self::new(&catalog.value, &database.value)),
            _ => Err(Error::new("a name has at most three parts: catalog.database.object")),
        }
    }

    /// Refuses a change to the built-in catalog.
    pub fn require_writable(&self) -> Result<()> {
        if self.catalog != marketplace::CATALOG {
            return Ok(());
        }
        Err(Error::new(format!("the catalog `{}` is read-only", self.catalog))
            .with_help("go back with USE default_catalog.default_database, or make it TEMPORARY"))
    }
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.catalog, self.name)
    }
}

#[derive(Clone)]
pub struct Databases {
    /// For each catalog, the database that `USE CATALOG` goes to.
    defaults: BTreeMap<String, Database>,
    all: BTreeSet<Database>,
    /// The clusters whose topics are the tables of a database.
    kafka: BTreeMap<Database, Arc<KafkaCatalog>>,
    pub current: Database,
}

impl Default for Databases {
    fn default() -> Self {
        let current = Database::new("default_catalog", "default_database");
        let (defaults, all, kafka) = Default::default();
        let mut databases = Self { defaults, all, kafka, current };
        databases.add_catalog(databases.current.clone());
        databases.add_catalog(marketplace::database());
        databases
    }
}

impl Databases {
    pub fn catalogs(&self) -> impl Iterator<Item = &str> {
        self.defaults.keys().map(String::as_str)
    }

    pub fn of<'s>(&'s self, catalog: &str) -> impl Iterator<Item = &'s Database> {
        self.all.iter().filter(move |database| database.catalog == catalog)
    }

    pub fn default_of(&self, catalog: &str) -> Result<&Database> {
        self.defaults.get(catalog).ok_or_else(|| {
            Error::new(format!("there is no catalog `{catalog}`")).with_choices(
                catalog,
                "the catalogs are",
                self.catalogs(),
            )
        })
    }

    /// Gives the database back if it exists.
    pub fn existing(&self, database: Database) -> Result<Database> {
        if self.all.contains(&database) {
            return Ok(database);
        }
        self.default_of(&database.catalog)?;
        let error = Error::new(format!("there is no database `{}`", database.name));
        Err(match self.all.iter().find(|other| other.name == database.name) {
            Some(elsewhere) => error.with_help(format!("did you mean `{elsewhere}`?")),
            None => error.with_choices(
                &database.name,
                "the databases are",
                self.of(&database.catalog).map(|d| &d.name),
            ),
        })
    }

    /// Adds the catalog of this database, with it as the default, and says whether it is new.
    pub fn add_catalog(&mut self, default: Database) -> bool {
        let is_new = !self.defaults.contains_key(&default.catalog);
        if is_new {
            self.all.insert(default.clone());
            self.defaults.insert(default.catalog.clone(), default);
        }
        is_new
    }

    pub fn set_kafka(&mut self, database: Database, kafka: KafkaCatalog) {
        self.kafka.insert(database, kafka.into());
    }

    pub fn kafka(&self, database: &Database) -> Option<&Arc<KafkaCatalog>> {
        self.kafka.get(database)
    }

    pub fn all_kafka(&self) -> impl Iterator<Item = (&Database, &Arc<KafkaCatalog>)> {
        self.kafka.iter()
    }

    /// Says whether it is new.
    pub fn add(&mut self, database: Database) -> Result<bool> {
        self.default_of(&database.catalog)?.require_writable()?;
        Ok(self.all.insert(database))
    }

    /// Goes to a catalog or a database, and creates what is missing. Without a database, that is the
    /// catalog's default.
    pub fn enter(&mut self, catalog: &str, database: Option<&str>) -> Result<()> {
        self.add_catalog(Database::new(catalog, database.unwrap_or("default")));
        let database = match database {
            Some(name) => Database::new(catalog, name),
            None => self.default_of(catalog)?.clone(),
        };
        if !self.all.contains(&database) {
            self.add(database.clone())?;
        }
        self.current = database;
        Ok(())
    }

    pub fn remove(&mut self, database: &Database) {
        self.all.remove(database);
        self.kafka.remove(database);
    }

    pub fn remove_catalog(&mut self, catalog: &str) {
        self.defaults.remove(catalog);
    }
}
