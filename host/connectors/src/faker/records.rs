//! Makes up records of any type, with values that suit the names of their fields.

use std::collections::HashMap;

use chrono::{SubsecRound, TimeDelta, Utc};
use rand::{RngExt, SeedableRng};
use udfkit_sql::types::{Field, Kind, Value, cast};

use super::plain::{self, Generator};
use crate::generated::Random;

/// Words of a field's name, and the expression for its text. The first line that has a word counts.
const TEXTS: &[(&str, &str)] = &[
    ("email mail emails", "Internet.emailAddress"),
    ("uuid guid id key", "Internet.uuid"),
    ("url link website uri", "Internet.url"),
    ("ip", "Internet.ipV4Address"),
    ("phone mobile", "PhoneNumber.cellPhone"),
    ("agent", "Internet.userAgent"),
    ("zip postcode postal", "Address.zipCode"),
    ("city town location", "Address.city"),
    ("country", "Address.country"),
    ("address street", "Address.streetAddress"),
    ("currency", "Currency.code"),
    ("price rate amount cost total", "Commerce.price"),
    ("status state", "Subscription.statuses"),
    ("code sku", "Code.asin"),
    ("company vendor supplier", "Company.name"),
    ("brand", "Commerce.brand"),
    ("product item", "Commerce.productName"),
    ("category department", "Commerce.department"),
    ("color colour", "Color.name"),
    ("username login", "Internet.username"),
    ("first", "Name.firstName"),
    ("last surname", "Name.lastName"),
    ("name customer user author", "Name.fullName"),
    ("description comment message text note title", "Lorem.sentence"),
];

/// The range of a number, by the words of its name.
const NUMBERS: &[(&str, [f64; 2])] = &[
    ("lat latitude", [-90.0, 90.0]),
    ("lon lng longitude", [-180.0, 180.0]),
    ("age", [18.0, 90.0]),
    ("year", [2000.0, 2030.0]),
    ("quantity qty count", [1.0, 10.0]),
    ("rate ratio", [1.0, 2.0]),
];
const ANY_NUMBER: [f64; 2] = [1.0, 1000.0];

/// Collections further inside have one element, so that a deep type gives no huge value.
const MAX_BRANCHING_DEPTH: usize = 3;

pub struct MadeUpRecords {
    random: Random,
    /// It starts far from the small numbers that people choose, so that their rows are not replaced.
    next_key: i64,
    generators: HashMap<&'static str, Option<Generator>>,
}

impl MadeUpRecords {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self { next_key: random.random_range(100_000..900_000), random, generators: HashMap::new() }
    }

    /// Each record gets a `key` of its own, as far as the types have room.
    pub fn record(&mut self, fields: &[Field], key: &[String]) -> Vec<Value<'static>> {
        self.next_key += 1;
        let value = |field: &Field| match &field.ty.kind {
            kind if !key.contains(&field.name) => self.value(&field.name, kind),
            kind if kind.is_integer() => Value::Int(cast::wrapped(self.next_key, kind)),
            kind if kind.is_text() => self.value("id", kind),
            kind => self.value(&field.name, kind),
        };
        fields.iter().map(value).collect()
    }

    pub fn value(&mut self, name: &str, kind: &Kind) -> Value<'static> {
        self.nested(&words(name), kind, 0)
    }

    fn nested(&mut self, name: &[String], kind: &Kind, depth: usize) -> Value<'static> {
        let length = if depth < MAX_BRANCHING_DEPTH { self.random.random_range(1..=3) } else { 1 };
        let now = Utc::now().naive_utc().trunc_subsecs(kind.fraction_digits().min(3).into());
        match kind {
            Kind::Null => Value::Null,
            Kind::Boolean => Value::Bool(self.random.random()),
            Kind::Char(_) | Kind::Varchar(_) => self.text(name, kind).into(),
            Kind::Binary(_) | Kind::Varbinary(_) => {
                let length = kind.length().unwrap_or_default().min(8);
                Value::Bytes((0..length).map(|_| self.random.random()).collect())
            }
            Kind::Date => {
                Value::Date(now.date() - TimeDelta::days(self.random.random_range(0..30)))
            }
            Kind::Time(_) => Value::Time(now.time()),
            // An event time in the past would make the record late.
            Kind::Timestamp(_) | Kind::TimestampLtz(_) => Value::Timestamp(now),
            Kind::Array(element) => Value::List(
                (0..length).map(|_| self.nested(name, &element.kind, depth + 1)).collect(),
            ),
            Kind::Row(fields) => {
                let field = |it: &Field| self.nested(&words(&it.name), &it.ty.kind, depth);
                Value::List(fields.iter().map(field).collect())
            }
            _ if let Some((key, value)) = kind.as_map() => Value::map((0..length).map(|_| {
                (self.nested(&[], &key.kind, depth + 1), self.nested(name, &value.kind, depth + 1))
            })),
            _ => self.number(name, kind),
        }
    }

    fn text(&mut self, name: &[String], kind: &Kind) -> String {
        let expression = by_name(TEXTS, name).unwrap_or("Lorem.word");
        let generator =
            self.generators.entry(expression).or_insert_with(|| plain::create(expression));
        let text = generator.as_ref().map(|make| make(&mut self.random)).unwrap_or_default();
        text.chars().take(kind.length().unwrap_or_default() as usize).collect()
    }

    fn number(&mut self, name: &[String], kind: &Kind) -> Value<'static> {
        let [low, high] = by_name(NUMBERS, name).unwrap_or(ANY_NUMBER);
        let hundredths = (self.random.random_range(low..high) * 100.0) as i64;
        match *kind {
            Kind::Float | Kind::Double => Value::Float(hundredths as f64 / 100.0),
            Kind::Decimal(precision, scale) => {
                let fraction = scale.min(2);
                let digits = i128::from(hundredths) / 10_i128.pow((2 - fraction).into());
                let padding = scale - fraction;
                let fitted = digits % 10_i128.pow((precision - padding).into());
                Value::Decimal(fitted * 10_i128.pow(padding.into()))
            }
            Kind::TinyInt => Value::Int(hundredths / 100 % 128),
            _ => Value::Int(hundredths / 100),
        }
    }
}

fn by_name<T: Copy>(table: &[(&str, T)], name: &[String]) -> Option<T> {
    let has_any = |known: &str| known.split(' ').any(|word| name.iter().any(|own| own == word));
    table.iter().find(|(known, _)| has_any(known)).map(|(_, found)| *found)
}

/// Of `PickupLocation` or `pickup_location`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    for character in name.chars() {
        spaced.extend((character.is_uppercase() && previous.is_lowercase()).then_some(' '));
        spaced.push(if character.is_alphabetic() { character } else { ' ' });
        previous = character;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_expression_exists() {
        assert!(TEXTS.iter().all(|(_, expression)| plain::create(expression).is_some()));
    }

    #[test]
    fn values_suit_their_names_and_fit_their_types() {
        let mut records = MadeUpRecords::new(1);
        for _ in 0..200 {
            let email = records.value("customerEmail", &Kind::STRING);
            assert!(matches!(email, Value::Text(text) if text.contains('@')));
            let short = records.value("description", &Kind::Varchar(4));
            assert!(matches!(short, Value::Text(text) if text.chars().count() <= 4));
            for (precision, scale) in [(1, 0), (1, 1), (3, 2), (38, 37), (38, 0), (38, 38)] {
                let limit = 10_i128.pow(precision.into());
                let number = records.value("longitude", &Kind::Decimal(precision, scale));
                assert!(matches!(number, Value::Decimal(digits) if digits.abs() < limit));
            }
            assert!(matches!(records.value("n", &Kind::TinyInt), Value::Int(0..=127)));
        }
    }
}
