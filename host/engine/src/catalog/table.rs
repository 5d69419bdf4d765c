//! A table's definition, and the way from there to its connector.

use std::sync::Arc;

use ::udfkit_connectors;
use sqlparser::ast::Expr;
use udfkit_connectors::job::Job;
use udfkit_connectors::options::Options;
use udfkit_connectors::{Connector, MetadataColumn, TableSchema};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Metadata, Property, Watermark, Written};
use udfkit_sql::types::Field;

use super::Origin;
use super::history::WithHistory;

#[derive(Clone)]
pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    pub primary_key: Vec<String>,
    pub constraint_name: Option<String>,
    pub watermark: Option<Watermark>,
    pub comment: Option<String>,
    /// The clause `DISTRIBUTED …`, which changes no answer.
    pub distribution: Option<String>,
    pub partition_keys: Vec<String>,
    pub options: Vec<Property>,
    /// The rows of a table with no connector. Other connectors hold nothing between statements.
    pub contents: Option<Arc<dyn Connector>>,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Column {
    pub field: Field,
    pub computed: Option<Written<Expr>>,
    pub metadata: Option<Metadata>,
    pub comment: Option<String>,
    /// Whether only its name finds it, and not `*`.
    pub is_hidden: bool,
}

impl Column {
    pub fn stored(field: &Field) -> Self {
        Self {
            field: field.clone(),
            computed: None,
            metadata: None,
            comment: None,
            is_hidden: false,
        }
    }

    /// Whether a format reads and writes it.
    pub fn is_physical(&self) -> bool {
        self.computed.is_none() && self.metadata.is_none()
    }

    /// Whether an `INSERT` gives it a value.
    pub fn is_written(&self) -> bool {
        self.computed.is_none() && self.metadata.as_ref().is_none_or(|m| !m.is_virtual)
    }

    pub fn metadata_key(&self) -> Option<&str> {
        Some(self.metadata.as_ref()?.key.as_ref().unwrap_or(&self.field.name))
    }

    pub fn is_processing_time(&self) -> bool {
        self.computed.as_ref().is_some_and(|expr| expr.text.eq_ignore_ascii_case("PROCTIME()"))
    }
}

pub fn fields_where(columns: &[Column], is_wanted: impl Fn(&Column) -> bool) -> Vec<Field> {
    columns.iter().filter(|column| is_wanted(column)).map(|column| column.field.clone()).collect()
}

impl Table {
    pub fn new(name: &str, columns: Vec<Column>, origin: Origin) -> Self {
        Self {
            name: name.into(),
            columns,
            primary_key: Vec::new(),
            constraint_name: None,
            watermark: None,
            comment: None,
            distribution: None,
            partition_keys: Vec::new(),
            options: Vec::new(),
            contents: None,
            origin,
        }
    }

    pub fn option(&self, key: &str) -> Option<&str> {
        self.options
            .iter()
            .rfind(|option| option.key.value == key)
            .map(|option| &*option.value.value)
    }

    pub fn is_in_memory(&self) -> bool {
        self.option("connector").is_none_or(|name| name == udfkit_connectors::CONFLUENT)
    }

    pub fn is_event_time(&self, column: &str) -> bool {
        self.watermark.as_ref().is_some_and(|watermark| watermark.column.value == column)
    }

    /// Its connector, for one use at `place` with further options.
    pub fn open(
        &self,
        further: &[Property],
        job: &Job,
        place: &Place,
    ) -> Result<Arc<dyn Connector>> {
        let own = self.options.iter().map(|option| option.moved_to(place.span));
        let connector =
            self.connect(&own.chain(further.iter().cloned()).collect::<Vec<_>>(), job, place)?;
        let changes_connector = further.iter().any(|option| option.key.value == "connector");
        Ok(self.contents.clone().filter(|_| !changes_connector).unwrap_or(connector))
    }

    /// Checks the options of a new table, which stand at `place`, and makes room for its rows.
    pub fn create(mut self, job: &Job, place: &Place) -> Result<Self> {
        let mut connector = self.connect(&self.options, job, place)?;
        if self.is_in_memory() {
            if !self.primary_key.is_empty() && self.watermark.is_some() {
                let keyless = Self { primary_key: Vec::new(), ..self.clone() };
                connector =
                    Arc::new(WithHistory::new(connector, keyless.connect(&[], job, place)?));
            }
            self.contents = Some(connector);
        }
        Ok(self)
    }

    fn connect(
        &self,
        options: &[Property],
        job: &Job,
        place: &Place,
    ) -> Result<Arc<dyn Connector>> {
        let fields = fields_where(&self.columns, Column::is_physical);
        let positions = |names: &[String]| {
            names
                .iter()
                .filter_map(|name| fields.iter().position(|field| field.name == *name))
                .collect()
        };
        let (key, partition_keys) = (positions(&self.primary_key), positions(&self.partition_keys));
        let metadata = |column: &Column| {
            let (field, key) = (column.field.clone(), column.metadata_key()?.to_owned());
            Some(MetadataColumn { field, key, is_written: column.is_written() })
        };
        let metadata = self.columns.iter().filter_map(metadata).collect();
        let schema = TableSchema { name: self.name.clone(), fields, metadata, key, partition_keys };
        udfkit_connectors::create(schema, Options::new(options, place.clone()), job)
    }
}
