//! The `datagen` connector: sequences and random values, with Flink's options.

mod random;

use udfkit_runtime::Environment;
use udfkit_sql::types::{Field, Kind, Value, cast};
use udfkit_sql::{Error, Result};

use crate::connector::TableSchema;
use crate::generated::{Generated, Generator, Random, Schedule};
use crate::options::Options;
use random::RandomValues;

/// In plain values, each of which may be 100 characters.
const MAX_WEIGHT: usize = 100_000;

pub type Datagen = Generated<Column>;

pub struct Column {
    field: Field,
    values: Values,
}

enum Values {
    Sequence { start: i64, end: i64 },
    Random(RandomValues),
}

impl Datagen {
    pub fn new(
        table: TableSchema,
        options: &mut Options,
        environment: &Environment,
    ) -> Result<Self> {
        options.ignore(&["scan.parallelism"]);
        let mut schedule = Schedule::new(options)?;
        let columns =
            table.fields.into_iter().map(|field| Column::new(field, options, environment));
        let columns: Vec<_> = columns.collect::<Result<_>>()?;
        // The table ends with its shortest sequence.
        schedule.rows = columns.iter().filter_map(Column::rows).chain(schedule.rows).min();
        Ok(Self { columns: columns.into(), schedule })
    }
}

impl Column {
    fn new(field: Field, options: &mut Options, environment: &Environment) -> Result<Self> {
        let (prefix, kind) = (format!("fields.{}", field.name), &field.ty.kind);
        let values = match options.choice(&format!("{prefix}.kind"), &["random", "sequence"])? {
            Some("sequence") => sequence(&prefix, kind, options)?,
            _ => Values::Random(RandomValues::new(&prefix, kind, options, environment)?),
        };
        let column = Self { field, values };
        if column.weight() > MAX_WEIGHT {
            let error = Error::new(format!(
                "a value of `{}` would be larger than the limit of {MAX_WEIGHT} elements or 10 MB",
                column.field.name
            ));
            let key = format!("{prefix}.length");
            return Err(options.at_value(&key, error.with_help(format!("lower '{key}'"))));
        }
        Ok(column)
    }

    fn rows(&self) -> Option<u64> {
        match self.values {
            Values::Sequence { start, end } => Some(end.abs_diff(start).saturating_add(1)),
            Values::Random(_) => None,
        }
    }
}

fn sequence(prefix: &str, kind: &Kind, options: &mut Options) -> Result<Values> {
    if !(kind.is_numeric() || kind.is_text() || kind.is_binary()) {
        let error = Error::new(format!("there is no sequence of {kind}"));
        return Err(options.at_value(&format!("{prefix}.kind"), error));
    }
    let mut bound = |name, example, expected: &str, lowest| {
        let key = format!("{prefix}.{name}");
        options.require(&key, example)?;
        let fits = |number: &i64| *number >= lowest && cast::exact_integer(*number, kind).is_some();
        options.number(&key, expected, fits).map(Option::unwrap_or_default)
    };
    let expected = format!("a whole number that fits {kind}");
    let start = bound("start", "1", &expected, i64::MIN)?;
    let end = bound("end", "100", &format!("{expected}, from {start} up"), start)?;
    Ok(Values::Sequence { start, end })
}

impl Generator for Column {
    const CONNECTOR: &str = "datagen";

    fn field(&self) -> &Field {
        &self.field
    }

    fn weight(&self) -> usize {
        match &self.values {
            Values::Sequence { .. } => 1,
            Values::Random(values) => values.weight,
        }
    }

    fn value(&self, row: u64, random: &mut Random) -> Result<Value<'static>> {
        let number = match &self.values {
            Values::Sequence { start, .. } => start.wrapping_add_unsigned(row),
            Values::Random(values) => return Ok(values.draw(random)),
        };
        match &self.field.ty.kind {
            kind if kind.is_text() => Ok(number.to_string().into()),
            kind if kind.is_binary() => Ok(Value::Bytes(number.to_be_bytes().to_vec().into())),
            kind => cast::cast(Value::Int(number), &Kind::BigInt, kind),
        }
    }
}
