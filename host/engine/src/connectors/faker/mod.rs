//! The `faker` connector: made-up rows at a steady rate, with flink-faker's options.

mod expression;
mod generators;
mod words;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::RecordBatch;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep_until};
use udfkit_runtime::Environment;

use super::options::Options;
use super::{Connector, Input, Reader, Sink, TableSchema};
use crate::chance;
use crate::error::{Error, Result};
use crate::exec::{batch_of, parallel};
use crate::settings::Settings;
use crate::types::{Field, Kind, arrow_schema};
use crate::value::{ColumnBuilder, Value};
use expression::Expression;

const DEFAULT_ROWS_PER_SECOND: u64 = 10_000;
const MAX_LENGTH: usize = 100_000;
/// Fewer rows go into a batch when each has long arrays.
const VALUES_PER_BATCH: usize = 16_384;
const TIMELESS_ROWS: u64 = 32;
/// At a high rate, the rows of this much time share a batch.
const TICK: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub struct Faker {
    columns: Arc<[Column]>,
    rows_per_second: u64,
    rows: Option<u64>,
}

struct Column {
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
        Ok(Self {
            rows_per_second: options
                .number("rows-per-second", "a whole number above 0", |rate| *rate > 0)?
                .unwrap_or(DEFAULT_ROWS_PER_SECOND),
            rows: options.number("number-of-rows", "a whole number", |_| true)?,
            columns: table
                .fields
                .into_iter()
                .map(|field| Column::new(field, options, environment))
                .collect::<Result<_>>()?,
        })
    }

    /// The numbers of the rows, each batch once it is due. Where the clock stands still, that is at once.
    fn schedule(&self, is_timeless: bool) -> BoxStream<'static, Result<Range<u64>>> {
        let (rate, total) = (self.rows_per_second as f64, self.rows.unwrap_or(u64::MAX));
        let values_per_row: usize = self.columns.iter().map(|column| column.length.max(1)).sum();
        let max_rows = (VALUES_PER_BATCH / values_per_row).max(1) as u64;
        let next = move |(first, due): (u64, Instant)| async move {
            if first == total {
                return None;
            }
            if is_timeless {
                let end = total.min(first + max_rows.min(TIMELESS_ROWS));
                return Some((Ok(first..end), (end, due)));
            }
            sleep_until(due).await;
            // After a stall it makes up for one second at most, so that the rate stays a limit.
            let late = due.elapsed().min(Duration::from_secs(1));
            let rows =
                (((late + TICK).as_secs_f64() * rate) as u64).clamp(1, max_rows).min(total - first);
            let next_due = Instant::now() - late + Duration::from_secs_f64(rows as f64 / rate);
            Some((Ok(first..first + rows), (first + rows, next_due)))
        };
        stream::unfold((0, Instant::now()), next).boxed()
    }

    /// A value depends only on the seed, its row and its column, so not on timing or on the query.
    fn generate(&self, columns: &[usize], rows: Range<u64>, seed: u64) -> Result<RecordBatch> {
        let len = (rows.end - rows.start) as usize;
        let array = |&position: &usize| {
            let column = &self.columns[position];
            let mut values = ColumnBuilder::new(&column.field.ty.kind.to_arrow(), len);
            for row in rows.clone() {
                let cell =
                    row.wrapping_mul(self.columns.len() as u64).wrapping_add(position as u64);
                let value = column.value(&mut Random::seed_from_u64(seed.wrapping_add(cell)));
                values.push(&value.map_err(|error| {
                    error.within(format!("faker column `{}`", column.field.name))
                })?);
            }
            values.finish()
        };
        let fields: Vec<_> =
            columns.iter().map(|&position| self.columns[position].field.clone()).collect();
        batch_of(&arrow_schema(&fields), columns.iter().map(array).collect::<Result<_>>()?, len)
    }
}

impl Column {
    fn new(field: Field, options: &mut Options, environment: &Environment) -> Result<Self> {
        let prefix = format!("fields.{}", field.name);
        let parts: Vec<(String, &Kind)> = match &field.ty.kind {
            Kind::Array(element) => vec![(prefix.clone(), &element.kind)],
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

    fn value(&self, random: &mut Random) -> Result<Value<'static>> {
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
            _ => draw(0),
        }
    }
}

impl Connector for Faker {
    fn reader(&self, _: &Settings, environment: &Environment) -> Result<Reader> {
        let (faker, environment) = (self.clone(), environment.clone());
        let source = Arc::new(move |columns: &[usize]| {
            let (faker, columns, seed) =
                (faker.clone(), Arc::<[usize]>::from(columns), chance::number(&environment));
            parallel::in_order(faker.schedule(environment.is_seeded()), move |rows| {
                std::iter::once(faker.generate(&columns, rows, seed))
            })
        });
        Ok(Reader { source, is_endless: self.rows.is_none(), is_updating: false })
    }

    fn writer(&self, _: &Settings, _: Input) -> Result<Box<dyn Sink>> {
        Err(Error::new("a 'faker' table makes up its rows, so it cannot take an INSERT"))
    }
}
