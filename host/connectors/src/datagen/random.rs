//! Random values of any type.

use std::collections::HashSet;
use std::fmt::Display;
use std::str::FromStr;

use chrono::TimeDelta;
use rand::RngExt;
use udfkit_runtime::Environment;
use udfkit_sql::types::{Kind, MAX_LENGTH, Value, cast, decimal};
use udfkit_sql::{Error, Result};

use crate::clock_and_rng;
use crate::generated::Random;
use crate::options::Options;

const DEFAULT_TEXT_LENGTH: usize = 100;
const DEFAULT_ELEMENTS: usize = 3;
const MAX_PAST: TimeDelta = TimeDelta::days(200 * 365);

type Draw = Box<dyn Fn(&mut Random) -> Value<'static> + Send + Sync>;

pub struct RandomValues {
    draw: Draw,
    null_rate: f64,
    /// About how many plain values each holds.
    pub weight: usize,
}

impl RandomValues {
    /// `prefix` starts the names of its options.
    pub fn new(
        prefix: &str,
        kind: &Kind,
        options: &mut Options,
        environment: &Environment,
    ) -> Result<Self> {
        // Flink has no such option for these types.
        let null_rate = match kind {
            Kind::Binary(_) | Kind::Varbinary(_) | Kind::Date | Kind::Time(_) => None,
            _ => {
                options.number(&format!("{prefix}.null-rate"), "a number from 0 to 1", |rate| {
                    (0.0..=1.0).contains(rate)
                })?
            }
        };
        let mut part = Part { prefix, kind, options, environment };
        let (draw, weight): (Draw, _) = match *kind {
            Kind::Boolean => (Box::new(|random| Value::Bool(random.random())), 1),
            _ if kind.is_integer() => (part.integers()?, 1),
            _ if kind.is_floating() => (part.floats()?, 1),
            Kind::Decimal(precision, scale) => (part.decimals(precision, scale)?, 1),
            _ if kind.is_temporal() => (part.times()?, 1),
            _ if let Some(declared) = kind.length() => part.strings(declared)?,
            Kind::Row(_) => part.rows()?,
            _ if kind.is_nested() => part.collections()?,
            _ => return Err(Error::new(format!("datagen cannot make values of {kind}"))),
        };
        Ok(Self { draw, null_rate: null_rate.unwrap_or(0.0), weight })
    }

    pub fn draw(&self, random: &mut Random) -> Value<'static> {
        if random.random_bool(self.null_rate) { Value::Null } else { (self.draw)(random) }
    }
}

/// A column or something inside one, whose options are being read.
struct Part<'p> {
    prefix: &'p str,
    kind: &'p Kind,
    options: &'p mut Options,
    environment: &'p Environment,
}

impl Part<'_> {
    fn key(&self, name: &str) -> String {
        format!("{}.{name}", self.prefix)
    }

    fn child(&mut self, name: &str, kind: &Kind) -> Result<RandomValues> {
        RandomValues::new(&self.key(name), kind, self.options, self.environment)
    }

    /// The options `min` and `max`, for which `defaults` stand in.
    fn range<T: FromStr + PartialOrd + Display>(
        &mut self,
        defaults: (T, T),
        fits: impl Fn(&T) -> bool,
    ) -> Result<(T, T)> {
        let (min_key, max_key) = (self.key("min"), self.key("max"));
        let expected = format!("a number that fits {}", self.kind);
        let min = self.options.number(&min_key, &expected, &fits)?.unwrap_or(defaults.0);
        let max = self.options.number(&max_key, &expected, &fits)?.unwrap_or(defaults.1);
        if min > max {
            let error = Error::new(format!("'{max_key}' is {max}, which is below the minimum"));
            return Err(self
                .options
                .at_value(&max_key, error.with_help(format!("set '{min_key}'"))));
        }
        Ok((min, max))
    }

    fn integers(&mut self) -> Result<Draw> {
        let kind = self.kind;
        let highest = match kind {
            Kind::TinyInt => i8::MAX.into(),
            Kind::SmallInt => i16::MAX.into(),
            Kind::Int => i32::MAX.into(),
            _ => i64::MAX,
        };
        let fits = |number: &i64| cast::exact_integer(*number, kind).is_some();
        let (min, max) = self.range((-highest - 1, highest), fits)?;
        Ok(Box::new(move |random| Value::Int(random.random_range(min..=max))))
    }

    /// Flink's default minimum is Java's `MIN_VALUE`, which is just above zero.
    fn floats(&mut self) -> Result<Draw> {
        let highest = if *self.kind == Kind::Float { f32::MAX.into() } else { f64::MAX };
        let range = self.range((0.0, highest), |number: &f64| number.abs() <= highest)?;
        Ok(Box::new(move |random| Value::Float(between(range, random))))
    }

    fn decimals(&mut self, precision: u8, scale: u8) -> Result<Draw> {
        let largest = 10_i128.pow(precision.into()) - 1;
        let limit = 10_f64.powi(i32::from(precision) - i32::from(scale));
        let (min, max) = self.range((0.0, f64::MAX), |number: &f64| number.is_finite())?;
        let range = (min.clamp(-limit, limit), max.clamp(-limit, limit));
        Ok(Box::new(move |random| {
            let number = between(range, random);
            let unscaled = decimal::parse(&format!("{number:e}"), precision, scale).ok().flatten();
            Value::Decimal(unscaled.unwrap_or(largest * number.signum() as i128))
        }))
    }

    /// Now, or for a timestamp up to `max-past` earlier.
    fn times(&mut self) -> Result<Draw> {
        let (key, environment) = (self.key("max-past"), self.environment.clone());
        // Flink keeps the milliseconds, whatever the declared precision.
        let kind = match self.kind {
            Kind::Date => Kind::Date,
            Kind::Time(_) => Kind::Time(3),
            _ => Kind::Timestamp(3),
        };
        let max_past = if kind.is_timestamp() { self.options.duration(&key)? } else { None };
        let max_past = TimeDelta::from_std(max_past.unwrap_or_default()).ok();
        let Some(max_past) = max_past.filter(|past| *past <= MAX_PAST) else {
            let error = Error::new(format!("'{key}' is longer than the limit of 200 years"));
            return Err(self.options.at_value(&key, error));
        };
        Ok(Box::new(move |random| {
            let past = random.random_range(0..max_past.num_milliseconds().max(1));
            let time = clock_and_rng::now(&environment) - TimeDelta::milliseconds(past);
            cast::from_timestamp(time, &kind)
        }))
    }

    /// Hexadecimal digits, or bytes.
    fn strings(&mut self, declared: u32) -> Result<(Draw, usize)> {
        let (key, is_text) = (self.key("length"), self.kind.is_text());
        let mut length =
            if declared == MAX_LENGTH { DEFAULT_TEXT_LENGTH } else { declared as usize };
        let mut varies = false;
        if let Kind::Varchar(_) | Kind::Varbinary(_) = self.kind {
            let expected = format!("a whole number from 1 that fits {}", self.kind);
            let fits = |length: &usize| (1..=declared as usize).contains(length);
            length = self.options.number(&key, &expected, fits)?.unwrap_or(length);
            varies = self.options.flag(&self.key("var-len"))?;
        } else if self.options.is_given(&key) {
            let error = Error::new(format!("the length of a {} is fixed", self.kind));
            return Err(self.options.at_value(&key, error));
        }
        let draw = move |random: &mut Random| {
            // As in Flink, a length that varies stays below the limit.
            let length = if varies { random.random_range(1..length.max(2)) } else { length };
            let bytes = (0..length).map(|_| random.random::<u8>());
            let digit = |byte: u8| char::from(b"0123456789abcdef"[usize::from(byte % 16)]);
            match is_text {
                true => Value::Text(bytes.map(digit).collect()),
                false => Value::Bytes(bytes.collect()),
            }
        };
        Ok((Box::new(draw), length.div_ceil(DEFAULT_TEXT_LENGTH)))
    }

    fn rows(&mut self) -> Result<(Draw, usize)> {
        let fields = if let Kind::Row(fields) = self.kind { &fields[..] } else { &[] };
        let fields = fields.iter().map(|field| self.child(&field.name, &field.ty.kind));
        let fields: Vec<_> = fields.collect::<Result<_>>()?;
        let weight = fields.iter().map(|field| field.weight).fold(0, usize::saturating_add);
        let draw = move |random: &mut Random| {
            Value::List(fields.iter().map(|field| field.draw(random)).collect())
        };
        Ok((Box::new(draw), weight))
    }

    fn collections(&mut self) -> Result<(Draw, usize)> {
        let length = self.options.number(&self.key("length"), "a whole number", |_| true)?;
        let length: usize = length.unwrap_or(DEFAULT_ELEMENTS);
        let (keys, values) = match self.kind {
            Kind::Map(key, value) => {
                (self.child("key", &key.kind)?, Some(self.child("value", &value.kind)?))
            }
            kind => {
                let counts = matches!(kind, Kind::Multiset(_)).then(counts);
                (self.child("element", &kind.children()[0].kind)?, counts)
            }
        };
        let entry = keys.weight.saturating_add(values.as_ref().map_or(0, |values| values.weight));
        let draw = move |random: &mut Random| match &values {
            None => Value::List((0..length).map(|_| keys.draw(random)).collect()),
            Some(values) => {
                let mut seen = HashSet::new();
                let entries = (0..length).map(|_| (keys.draw(random), values.draw(random)));
                Value::Map(entries.filter(|(key, _)| seen.insert(format!("{key:?}"))).collect())
            }
        };
        Ok((Box::new(draw), entry.max(1).saturating_mul(length)))
    }
}

/// How often an element is in a multiset.
fn counts() -> RandomValues {
    let draw = Box::new(|random: &mut Random| Value::Int(random.random_range(0..=10)));
    RandomValues { draw, null_rate: 0.0, weight: 1 }
}

/// Written so that the widest range does not overflow.
fn between((min, max): (f64, f64), random: &mut Random) -> f64 {
    let share: f64 = random.random();
    (min * (1.0 - share) + max * share).clamp(min, max)
}
