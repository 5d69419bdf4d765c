//! The `faker` connector: made-up rows at a steady rate, with flink-faker's options.

mod arguments;
mod expression;
mod generators;
mod plain;
mod records;
mod times;

use indexmap::IndexMap;
use rand::RngExt;
use udfkit_runtime::Environment;
use udfkit_sql::types::{Field, Kind, Value};
use udfkit_sql::{Error, Result};

use crate::connector::TableSchema;
use crate::generated::{Generated, Generator, Random, Schedule};
use crate::options::Options;
use expression::Expression;
pub use records::MadeUpRecords;

const MAX_LENGTH: usize = 100_000;

pub type Faker = Generated<Column>;

pub struct Column {
    field: Field,
    null_rate: f64,
    /// The number of elements of an array or map.
    length: usize,
    /// One for a plain value or an array's elements, two for a map, and one for each field of a row.
    expressions: Vec<Expression>,
}

impl Faker {
    pub fn new(
        table: TableSchema,
        options: &mut Options,
        environment: &Environment,
    ) -> Result<Self> {
        // Confluent's tables may state it, and these rows are inserts whatever it says.
        options.ignore(&["changelog.mode"]);
        // flink-faker lets a computed column have an expression, and public examples rely on that.
        for name in &table.computed {
            options.ignore(&[&format!("fields.{name}.expression")]);
        }
        let schedule = Schedule::new(options)?;
        let columns =
            table.fields.into_iter().map(|field| Column::new(field, options, environment));
        Ok(Self { columns: columns.collect::<Result<_>>()?, schedule })
    }
}

impl Column {
    fn new(field: Field, options: &mut Options, environment: &Environment) -> Result<Self> {
        let prefix = format!("fields.{}", field.name);
        let parts: Vec<(String, &Kind)> = match &field.ty.kind {
            Kind::Array(element) | Kind::Multiset(element) => vec![(prefix.clone(), &element.kind)],
            Kind::Map(key, value) => {
                vec![(format!("{prefix}.key"), &key.kind), (format!("{prefix}.value"), &value.kind)]
            }
            Kind::Row(fields) => {
                fields.iter().map(|f| (format!("{prefix}.{}", f.name), &f.ty.kind)).collect()
            }
            plain => vec![(prefix.clone(), plain)],
        };
        let expression = |(part, kind): (String, &Kind)| {
            let key = format!("{part}.expression");
            if kind.is_nested() || kind.is_binary() {
                return Err(options.at_value(
                    &key,
                    Error::new(format!("faker cannot make values of {}", field.ty.kind)),
                ));
            }
            let text = options.require(&key, "#{Number.numberBetween ''0'',''100''}")?;
            Expression::parse(&text, kind, environment)
                .map_err(|error| options.at_value(&key, error))
        };
        let expressions = parts.into_iter().map(expression).collect::<Result<_>>()?;
        let null_rate =
            options.number(&format!("{prefix}.null-rate"), "a number from 0 to 1", |rate| {
                (0.0..=1.0).contains(rate)
            })?;
        let expected = format!("a whole number up to {MAX_LENGTH}");
        let length = options
            .number(&format!("{prefix}.length"), &expected, |length| *length <= MAX_LENGTH)?;
        Ok(Self {
            field,
            null_rate: null_rate.unwrap_or(0.0),
            length: length.unwrap_or(1),
            expressions,
        })
    }
}

impl Generator for Column {
    const CONNECTOR: &str = "faker";

    fn field(&self) -> &Field {
        &self.field
    }

    fn weight(&self) -> usize {
        self.length
    }

    fn value(&self, _: u64, random: &mut Random) -> Result<Value<'static>> {
        if random.random_bool(self.null_rate) {
            return Ok(Value::Null);
        }
        let mut draw = |part: usize| self.expressions[part].value(random);
        match self.field.ty.kind {
            Kind::Array(_) => {
                (0..self.length).map(|_| draw(0)).collect::<Result<_>>().map(Value::List)
            }
            Kind::Row(_) => {
                (0..self.expressions.len()).map(draw).collect::<Result<_>>().map(Value::List)
            }
            Kind::Map(..) => (0..self.length)
                .map(|_| Ok((draw(0)?, draw(1)?)))
                .collect::<Result<Vec<_>>>()
                .map(Value::map),
            Kind::Multiset(_) => {
                (0..self.length).map(|_| draw(0)).collect::<Result<_>>().map(multiset)
            }
            _ => draw(0),
        }
    }
}

/// Each distinct element, and how often it was drawn.
fn multiset(elements: Vec<Value<'static>>) -> Value<'static> {
    let mut counts = IndexMap::new();
    for element in elements {
        counts.entry(format!("{element:?}")).or_insert((element, 0)).1 += 1;
    }
    Value::Map(counts.into_values().map(|(element, count)| (element, Value::Int(count))).collect())
}
