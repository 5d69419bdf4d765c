//! A table's definition, and the way from there to its connector.

use std::sync::Arc;
use std::time::Duration;

use ::udfkit_connectors;
use sqlparser::ast::{Expr, Ident};
use sqlparser::tokenizer::Span;
use udfkit_connectors::job::Job;
use udfkit_connectors::options::Options;
use udfkit_connectors::settings::Settings;
use udfkit_connectors::{Connector, MetadataColumn, ROW_TIME_OPTION, TableSchema, Topic};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{self, Metadata, Property, Text, Watermark, Written};
use udfkit_sql::types::{Field, Kind, quoted};

use super::Origin;

/// Confluent's system column, with the timestamp of a row's record.
pub const ROW_TIME: &str = "$rowtime";
const SOURCE_WATERMARK: &str = "SOURCE_WATERMARK()";
/// How far Confluent's `SOURCE_WATERMARK()` is behind the event time.
const SOURCE_WATERMARK_DELAY: &str = "INTERVAL '0.180' SECOND";
const SOURCE_WATERMARK_IDLE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    pub primary_key: Vec<String>,
    pub constraint_name: Option<String>,
    /// The one in force. Its tree can be bound, even if its text is `SOURCE_WATERMARK()`.
    pub watermark: Option<Watermark>,
    pub comment: Option<String>,
    /// The clause `DISTRIBUTED …`, which changes no answer.
    pub distribution: Option<String>,
    pub partition_keys: Vec<String>,
    pub options: Vec<Property>,
    /// The rows of a table with no connector. Other connectors hold nothing between statements.
    pub contents: Option<Topic>,
    /// Whether it only shows a topic, as that was when a statement last needed it.
    pub is_inferred: bool,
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

    pub fn row_time() -> Self {
        Self {
            metadata: Some(Metadata { key: Some("timestamp".into()), is_virtual: true }),
            is_hidden: true,
            ..Self::stored(&Field::new(ROW_TIME, Kind::TimestampLtz(3).not_null()))
        }
    }

    /// Adds `$rowtime`, unless a column has that name.
    pub fn add_row_time(columns: &mut Vec<Self>) {
        if columns.iter().all(|column| column.field.name != ROW_TIME) {
            columns.push(Self::row_time());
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
            is_inferred: false,
            origin,
        }
    }

    /// Without one of its own, a table that has `$rowtime` gets `SOURCE_WATERMARK()` for that.
    pub fn with_watermark(mut self, declared: Option<Watermark>) -> Self {
        let has_row_time = self.columns.iter().any(|column| column.is_hidden);
        self.watermark = match declared {
            Some(own) if is_of_source(&own) => source_watermark(own.column),
            None if has_row_time => source_watermark(Ident::new(ROW_TIME)),
            other => other,
        };
        self
    }

    /// The watermark, unless it is the default.
    pub fn declared_watermark(&self) -> Option<&Watermark> {
        let is_hidden = |c: &Column| c.is_hidden && self.is_event_time(&c.field.name);
        self.watermark.as_ref().filter(|w| !(is_of_source(w) && self.columns.iter().any(is_hidden)))
    }

    pub fn default_idle_timeout(&self) -> Option<Duration> {
        self.watermark.as_ref().is_some_and(is_of_source).then_some(SOURCE_WATERMARK_IDLE_TIMEOUT)
    }

    pub fn option(&self, key: &str) -> Option<&str> {
        option(&self.options, key)
    }

    pub fn is_in_memory(&self) -> bool {
        name_no_connector(&self.options)
    }

    pub fn is_event_time(&self, column: &str) -> bool {
        self.watermark.as_ref().is_some_and(|watermark| watermark.column.value == column)
    }

    /// What `sql.tables.scan.*` add to the options of a Kafka table that has no mode of its own.
    pub fn scan_defaults(&self, settings: &Settings, span: Span) -> Vec<Property> {
        let edges: &[_] = match self.option("connector") {
            Some("kafka") => &[("startup", "earliest-offset"), ("bounded", "unbounded")],
            Some("upsert-kafka") => &[("bounded", "unbounded")],
            _ => &[],
        };
        let is_default = |(edge, default): &&(&str, &str)| {
            self.option(&format!("scan.{edge}.mode")).is_none_or(|own| own == *default)
        };
        let keys = edges.iter().filter(is_default).flat_map(|(edge, _)| {
            ["mode", "timestamp-millis"].map(|name| format!("scan.{edge}.{name}"))
        });
        let text = |value: &str| Text { value: value.into(), span };
        keys.filter_map(|key| {
            Some(Property { value: text(settings.scan_option(&key)?), key: text(&key) })
        })
        .collect()
    }

    /// Its connector, for one use at `place` with further options.
    pub fn open(
        &self,
        further: &[Property],
        job: &Job,
        place: &Place,
    ) -> Result<Arc<dyn Connector>> {
        let own = self.options.iter().map(|option| option.moved_to(place.span));
        self.connect(&own.chain(further.iter().cloned()).collect::<Vec<_>>(), job, place)
    }

    /// Checks the options of a new table, which stand at `place`, and makes room for its rows.
    pub fn create(mut self, job: &Job, place: &Place) -> Result<Self> {
        self.connect(&self.options, job, place)?;
        self.contents = self.is_in_memory().then(|| Topic::new(&self.schema())).transpose()?;
        Ok(self)
    }

    pub fn schema(&self) -> TableSchema {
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
        let computed = self.columns.iter().filter(|column| column.computed.is_some());
        let computed = computed.map(|column| column.field.name.clone()).collect();
        TableSchema { name: self.name.clone(), fields, metadata, computed, key, partition_keys }
    }

    fn connect(
        &self,
        options: &[Property],
        job: &Job,
        place: &Place,
    ) -> Result<Arc<dyn Connector>> {
        let mut schema = self.schema();
        // A hint may give the table a connector, and `$rowtime` does not go along.
        if self.contents.is_some() && !name_no_connector(options) {
            schema.metadata.retain(|column| column.field.name != ROW_TIME);
        }
        let options = Options::new(options, place.clone());
        udfkit_connectors::create(schema, self.contents.clone(), options, job)
    }
}

fn option<'o>(options: &'o [Property], key: &str) -> Option<&'o str> {
    options.iter().rfind(|option| option.key.value == key).map(|option| &*option.value.value)
}

/// Whether they are the options of a table in memory.
fn name_no_connector(options: &[Property]) -> bool {
    option(options, "connector").is_none_or(|name| name == udfkit_connectors::CONFLUENT)
}

/// Whether a table with these options has `$rowtime`.
pub fn has_row_time(options: &[Property]) -> bool {
    name_no_connector(options)
        || option(options, ROW_TIME_OPTION).is_some_and(|flag| flag.eq_ignore_ascii_case("true"))
}

/// An option that no script has.
pub(super) fn built_in_option(key: &str, value: &str) -> Property {
    let text = |value: &str| Text { value: value.into(), span: Span::empty() };
    Property { key: text(key), value: text(value) }
}

fn is_of_source(watermark: &Watermark) -> bool {
    watermark.expression.text.eq_ignore_ascii_case(SOURCE_WATERMARK)
}

fn source_watermark(column: Ident) -> Option<Watermark> {
    let meaning = format!("{} - {SOURCE_WATERMARK_DELAY}", quoted(&column.value));
    let Written { tree, .. } = syntax::built_in_expression(&meaning)?;
    Some(Watermark { column, expression: Written { tree, text: SOURCE_WATERMARK.into() } })
}
