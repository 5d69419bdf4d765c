//! The names that a shell can complete.

use std::collections::BTreeSet;
use std::time::Duration;

use udfkit_sql::types::{Field, Kind};

use super::Session;
use crate::catalog::Catalog;
use crate::functions::built_in_names;

impl Session {
    /// The names of the tables, views, their columns and the functions in reach, for completion.
    pub fn names(&self) -> BTreeSet<String> {
        plain(&self.catalog)
    }

    /// The parts of each full name: a catalog, a database, a table or a function, a column, its fields.
    #[doc(hidden)]
    pub fn qualified_names(&self) -> Vec<Vec<String>> {
        qualified(&self.catalog)
    }

    /// Both of those, with the topics that Kafka's catalogs give in that time once this is awaited.
    #[doc(hidden)]
    pub fn names_with_topics(
        &self,
        patience: Duration,
    ) -> impl Future<Output = (BTreeSet<String>, Vec<Vec<String>>)> + use<> {
        let mut catalog = self.catalog.clone();
        async move {
            _ = tokio::time::timeout(patience, catalog.load_topics()).await;
            (plain(&catalog), qualified(&catalog))
        }
    }
}

fn plain(catalog: &Catalog) -> BTreeSet<String> {
    let database = &catalog.databases.current;
    let relations = catalog.relations.visible(database).flat_map(|(name, relation)| {
        relation.fields().into_iter().map(|field| field.name).chain([name.into()])
    });
    let functions = catalog.functions.visible(database).map(|(name, _)| name.to_owned());
    relations.chain(functions).chain(built_in_names().map(str::to_owned)).collect()
}

fn qualified(catalog: &Catalog) -> Vec<Vec<String>> {
    let databases = &catalog.databases;
    let databases = databases.catalogs().flat_map(|catalog| databases.of(catalog));
    let mut names = Vec::from_iter(databases.map(|it| vec![it.catalog.clone(), it.name.clone()]));
    let functions = catalog.functions.with_paths().filter(|(it, _)| it.database.is_some());
    names.extend(functions.map(|(path, _)| path.parts()));
    for (path, relation) in catalog.relations.with_paths() {
        add_fields(&path.parts(), &relation.fields(), &mut names);
    }
    names
}

fn add_fields(owner: &[String], fields: &[Field], names: &mut Vec<Vec<String>>) {
    for Field { name, ty } in fields {
        let name = [owner, std::slice::from_ref(name)].concat();
        if let Kind::Row(fields) = &ty.kind {
            add_fields(&name, fields, names);
        }
        names.push(name);
    }
}
