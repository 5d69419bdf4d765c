//! A shortcut for the commonest records: one object of plain values, for columns that are not nested.
//!
//! It allocates nothing, and explains nothing. At the first doubt it leaves the record to `record`.

use super::Reading;
use super::scanner::Scanner;
use super::shape::Shape;
use crate::formats::{Decoded, scalar};
use crate::types::Kind;
use crate::value::Value;

/// After so many records in a row that it had to leave, it stops trying.
const PATIENCE: usize = 16;

pub struct FlatDecoder {
    row: Shape,
    reading: Reading,
    fields: Vec<Field>,
    /// The content of the record's strings.
    texts: Vec<u8>,
    misses: usize,
}

#[derive(Clone)]
enum Field {
    Missing,
    Text(std::ops::Range<usize>),
    Other(Value<'static>),
}

impl FlatDecoder {
    pub fn new(reading: &Reading, row: &Kind) -> Self {
        let row = Shape::of(row);
        let is_flat = row.children.iter().all(|field| field.children.is_empty());
        Self {
            fields: vec![Field::Missing; row.children.len()],
            row,
            reading: reading.clone(),
            texts: Vec::new(),
            misses: if is_flat { 0 } else { PATIENCE },
        }
    }

    /// Tells whether it has added the record's row.
    pub fn decode(&mut self, record: &str, rows: &mut Decoded) -> bool {
        let is_added = self.misses < PATIENCE
            && self.read(record).is_some()
            && rows.try_push(|position| match &self.fields[position] {
                Field::Missing => Value::Null,
                // The column checks its UTF-8 as a whole.
                Field::Text(range) => Value::Bytes(self.texts[range.clone()].into()),
                Field::Other(value) => value.clone(),
            });
        self.misses = if is_added { 0 } else { self.misses + 1 };
        is_added
    }

    fn read(&mut self, record: &str) -> Option<()> {
        self.fields.fill(Field::Missing);
        self.texts.clear();
        let (mut scanner, mut found, mut expected) = (Scanner::new(record), 0, 0);
        scanner.take(b'{')?;
        loop {
            let key = scanner.plain_string()?;
            scanner.take(b':')?;
            match self.row.position(key.as_bytes(), expected) {
                Some(position) if matches!(self.fields[position], Field::Missing) => {
                    self.fields[position] = self.field(&mut scanner, position)?;
                    (found, expected) = (found + 1, position + 1);
                }
                Some(_) => return None,
                None => scanner.skip_value()?,
            }
            if scanner.take(b',').is_none() {
                break;
            }
        }
        scanner.take(b'}')?;
        let lacks_field = self.reading.fails_on_missing_field && found < self.fields.len();
        (scanner.peek().is_none() && !lacks_field).then_some(())
    }

    fn field(&mut self, scanner: &mut Scanner<'_>, position: usize) -> Option<Field> {
        let kind = &self.row.children[position].kind;
        let text = match scanner.peek()? {
            b'"' if kind.is_text() => {
                let start = self.texts.len();
                scanner.string(&mut self.texts)?;
                return Some(Field::Text(start..self.texts.len()));
            }
            b'"' => scanner.plain_string()?,
            b'n' => return scanner.word("null").map(|_| Field::Other(Value::Null)),
            b't' => scanner.word("true")?,
            b'f' => scanner.word("false")?,
            _ => scanner.plain_number()?,
        };
        scalar::parse(text, kind, self.reading.time_separator).map(Field::Other)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::rngs::Xoshiro256PlusPlus;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::super::{JsonDecoder, JsonFormat};
    use super::*;
    use crate::connectors::options::Options;
    use crate::formats::Projection;
    use crate::script::Place;

    #[test]
    fn what_it_takes_it_reads_as_the_full_decoder_does() {
        let kinds =
            [Kind::STRING, Kind::Int, Kind::Decimal(5, 2), Kind::Double, Kind::Boolean, Kind::Date];
        let fields: Arc<[_]> = ('a'..)
            .zip(kinds)
            .map(|(name, kind)| crate::types::Field::new(name, kind.nullable()))
            .collect();
        let format = JsonFormat::new(
            "json".into(),
            fields.clone(),
            &mut Options::new(&[], Place::nowhere()),
        )
        .unwrap();
        let projection =
            Arc::new(Projection::new(&format, &fields, (0..fields.len()).collect(), |_| true));
        let values = [
            "null",
            "true",
            "false",
            "0",
            "-0",
            "7",
            "007",
            "-12.345",
            "1.",
            ".5",
            "-",
            "1e2",
            "99999999999",
            "nullx",
            r#""""#,
            r#""12""#,
            r#""2020-02-29""#,
            r#""é😀 and some more""#,
            r#""\"a\\\/\b\f\n\r\t\" \u00e9\u0000""#,
            r#""\ud83d\ude00""#,
            r#""\ud83d""#,
            r#""\u+123""#,
            r#""\x""#,
            "\"\t\"",
            r#""open"#,
            r#"[1, {"a": "}"}]"#,
            "[1,",
        ];
        let (mut random, mut taken) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        for _ in 0..20_000 {
            let members = random.random_range(0..4);
            let mut any = |choices: &[&'static str]| *choices.choose(&mut random).unwrap();
            let member = |_| {
                format!(
                    r#""{}"{}{}"#,
                    any(&["a", "a", "b", "c", "d", "e", "f", "z", r"\u0061"]),
                    any(&[":", " : "]),
                    any(&values)
                )
            };
            let members = Vec::from_iter((0..members).map(member)).join(",");
            let record = format!("{{{members}{}", any(&["}", "}", "}", " }\r", ",}", "} x", ""]));

            let [mut flat, mut full] = [(); 2].map(|()| Decoded::new(&projection, 1));
            let row = Kind::Row(fields.clone());
            if FlatDecoder::new(&format.reading, &row).decode(&record, &mut flat) {
                let read = JsonDecoder::new(&format.reading, &row).for_each_object(
                    &record,
                    &mut full,
                    |row, rows| rows.push(row),
                );
                assert!(read.is_ok(), "{record}");
                assert_eq!(flat.finish().unwrap(), full.finish().unwrap(), "{record}");
                taken += 1;
            }
        }
        assert!(taken > 500, "{taken}");
    }
}
