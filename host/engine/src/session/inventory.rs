//! All that a session's catalog has, for a program that shows it.

use udfkit_connectors::BROKERS_VARIABLE;
use udfkit_runtime::Function;
use udfkit_sql::types::{Field, quoted};

use super::Session;
use crate::catalog::{Column, Path, Relation, fields_where};
use crate::functions::built_in_names;

#[doc(hidden)]
pub struct Inventory {
    /// Each with its catalog first.
    pub databases: Vec<[String; 2]>,
    pub tables: Vec<TableEntry>,
    pub functions: Vec<FunctionEntry>,
    pub built_in_functions: Vec<&'static str>,
}

/// A table or a view.
#[doc(hidden)]
pub struct TableEntry {
    /// Its catalog, its database and its name.
    pub path: Vec<String>,
    /// "view", "memory", or the name of its connector.
    pub kind: String,
    pub topic: Option<String>,
    /// The address of the topic's cluster.
    pub brokers: Option<String>,
    /// Those of `SELECT *`.
    pub columns: Vec<Field>,
    /// Those that an `INSERT` fills.
    pub written_columns: Vec<Field>,
    pub primary_key: Vec<String>,
    /// The columns in a record's key, with or without a primary key.
    pub record_key: Vec<String>,
    pub has_row_time: bool,
    /// Whether it is a topic of a Kafka catalog, and was not declared.
    pub is_inferred: bool,
}

#[doc(hidden)]
pub struct FunctionEntry {
    /// Its name, after its catalog and its database unless it is a system function.
    pub path: Vec<String>,
    pub uri: String,
    /// Each with the SQL types of its parameters.
    pub overloads: Vec<(Function, Vec<Field>)>,
}

#[doc(hidden)]
impl TableEntry {
    pub fn sql_name(&self) -> String {
        sql_name(&self.path)
    }
}

#[doc(hidden)]
impl FunctionEntry {
    pub fn sql_name(&self) -> String {
        sql_name(&self.path)
    }
}

#[doc(hidden)]
impl Session {
    /// The catalog and the database in use.
    pub fn current_database(&self) -> [String; 2] {
        [self.database().catalog.clone(), self.database().name.clone()]
    }

    /// It leaves out an object that a temporary one hides.
    pub fn inventory(&self) -> Inventory {
        let databases = &self.catalog.databases;
        let databases = databases.catalogs().flat_map(|catalog| databases.of(catalog));
        let brokers = (self.variables)(BROKERS_VARIABLE);
        let mut tables = Vec::from_iter(
            self.catalog.relations.with_paths().map(|(path, it)| table(path, it, &brokers)),
        );
        tables.dedup_by(|hidden, first| hidden.path == first.path);
        let mut functions = Vec::from_iter(self.catalog.functions.with_paths());
        functions.dedup_by_key(|(path, _)| *path);
        let function = |(path, registered): (&Path, &crate::catalog::Function)| FunctionEntry {
            path: Path { name: registered.function.name().into(), ..path.clone() }.parts(),
            uri: registered.uris.first().cloned().unwrap_or_default(),
            overloads: registered
                .function
                .signatures()
                .map(|(it, types)| (it.clone(), types.to_vec()))
                .collect(),
        };
        Inventory {
            databases: databases.map(|it| [it.catalog.clone(), it.name.clone()]).collect(),
            tables,
            functions: functions.into_iter().map(function).collect(),
            built_in_functions: built_in_names().collect(),
        }
    }
}

fn sql_name(path: &[String]) -> String {
    Vec::from_iter(path.iter().map(|part| quoted(part))).join(".")
}

fn table(path: &Path, relation: &Relation, default_brokers: &Option<String>) -> TableEntry {
    let view = TableEntry {
        path: path.parts(),
        kind: "view".into(),
        topic: None,
        brokers: None,
        columns: relation.fields(),
        written_columns: Vec::new(),
        primary_key: Vec::new(),
        record_key: Vec::new(),
        has_row_time: false,
        is_inferred: false,
    };
    let Relation::Table(table) = relation else { return view };
    TableEntry {
        kind: table
            .option("connector")
            .filter(|_| !table.is_in_memory())
            .unwrap_or("memory")
            .into(),
        topic: table.option("topic").map(Into::into),
        brokers: table
            .option("properties.bootstrap.servers")
            .map(Into::into)
            .or(default_brokers.clone()),
        columns: fields_where(&table.columns, |column| !column.is_hidden),
        written_columns: fields_where(&table.columns, Column::is_written),
        primary_key: table.primary_key.clone(),
        record_key: table.key_fields().unwrap_or_else(|| table.primary_key.clone()),
        is_inferred: table.is_inferred,
        has_row_time: table.columns.iter().any(|column| column.is_hidden),
        ..view
    }
}
