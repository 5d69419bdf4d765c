//! Writes a row in Avro's binary encoding.

use std::iter;
use std::sync::Arc;

use bigdecimal::num_bigint::BigInt;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::Value;
use udfkit_sql::{Error, Result};

use super::schema::{Node, Schema, Wire, fraction_digits};
use crate::formats::{Encoder, scalar};
use crate::stream::Change;

/// The schema has the shape of the rows that it is given.
pub struct AvroEncoder(pub Arc<Schema>);

/// For a schema that is no record, and has the type of a row's one column.
pub struct BareEncoder(pub AvroEncoder);

impl Encoder for AvroEncoder {
    fn encode(&mut self, _: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        self.write(&Value::List(row), &self.0.root, out)
    }
}

impl Encoder for BareEncoder {
    fn encode(&mut self, _: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        match (&row[0], &self.0.0.root) {
            // Confluent's serializer writes them without their length.
            (Value::Bytes(content), Node::Bytes) => out.extend_from_slice(content),
            (value, root) => self.0.write(value, root, out)?,
        }
        Ok(())
    }

    fn is_null(&self, row: &[Value<'_>]) -> bool {
        row[0].is_null()
    }
}

impl AvroEncoder {
    fn write(&self, value: &Value<'_>, node: &Node, out: &mut Vec<u8>) -> Result<()> {
        let node = self.0.resolved(node);
        match (value, node) {
            (_, Node::Union(union)) => {
                let fits =
                    |(_, branch): &(_, &Node)| matches!(branch, Node::Null) == value.is_null();
                let (index, branch) = (0..).zip(union.variants()).find(fits).ok_or_else(is_null)?;
                long(index, out);
                self.write(value, branch, out)?;
            }
            (Value::Null, Node::Null) => {}
            (Value::Null, _) => return Err(is_null()),
            (Value::List(values), Node::Record(record)) => {
                for (value, field) in values.iter().zip(&record.fields) {
                    self.write(value, &field.schema, out)
                        .map_err(|error| error.within(format!("field `{}`", field.name)))?;
                }
            }
            (Value::List(elements), Node::Array(array)) => {
                block(elements, out, |element, out| self.write(element, &array.items, out))?
            }
            (Value::Map(entries), Node::Map(map)) => block(entries, out, |(key, value), out| {
                self.write(key, &Node::String, out)?;
                self.write(value, &map.types, out)
            })?,
            (Value::Text(text), Node::Enum(known)) => {
                let index =
                    known.symbols.iter().position(|symbol| symbol == text).ok_or_else(|| {
                        Error::new(format!("the enum has no symbol '{}'", abbreviated(text)))
                            .with_choices(text, "its symbols are", &known.symbols)
                    })?;
                long(index as i64, out);
            }
            (Value::Text(text), _) => bytes(text.as_bytes(), node, out)?,
            (Value::Bytes(content), _) => bytes(content, node, out)?,
            (Value::Decimal(unscaled), _) => {
                let digits = BigInt::from(*unscaled).to_signed_bytes_be();
                let size = if let Some(Wire::Fixed(size)) = Wire::of(node) { size } else { 0 };
                let sign = if *unscaled < 0 { 0xff } else { 0 };
                let padding = iter::repeat_n(sign, size.saturating_sub(digits.len()));
                bytes(&padding.chain(digits).collect::<Vec<_>>(), node, out)?;
            }
            (Value::Bool(bit), _) => out.push(u8::from(*bit)),
            (Value::Int(number), _) => long(*number, out),
            (Value::Float(number), Node::Float) => out.extend((*number as f32).to_le_bytes()),
            (Value::Float(number), _) => out.extend(number.to_le_bytes()),
            (Value::Timestamp(at), _) if fraction_digits(node) == Some(6) => {
                long(at.and_utc().timestamp_micros(), out)
            }
            (Value::Timestamp(at), _) if fraction_digits(node) == Some(9) => {
                let too_far = || Error::new(format!("{at} is out of range for nanoseconds"));
                long(at.and_utc().timestamp_nanos_opt().ok_or_else(too_far)?, out)
            }
            _ => match scalar::to_count(value) {
                Some(count) => long(count, out),
                None => return Err(Error::new("the value does not fit the schema")),
            },
        }
        Ok(())
    }
}

fn is_null() -> Error {
    Error::new("it is NULL, which its schema does not admit")
}

fn long(number: i64, out: &mut Vec<u8>) {
    let mut zigzag = (number << 1 ^ number >> 63) as u64;
    while zigzag >= 0x80 {
        out.push(zigzag as u8 | 0x80);
        zigzag >>= 7;
    }
    out.push(zigzag as u8);
}

fn bytes(content: &[u8], node: &Node, out: &mut Vec<u8>) -> Result<()> {
    match (Wire::of(node), content.len()) {
        (Some(Wire::Fixed(size)), length) if size != length => {
            return Err(Error::new(format!("it has {length} bytes, and its schema says {size}")));
        }
        (Some(Wire::Fixed(_)), _) => {}
        (_, length) => long(length as i64, out),
    }
    out.extend_from_slice(content);
    Ok(())
}

fn block<T>(
    items: &[T],
    out: &mut Vec<u8>,
    write: impl Fn(&T, &mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    if !items.is_empty() {
        long(items.len() as i64, out);
    }
    items.iter().try_for_each(|item| write(item, out))?;
    long(0, out);
    Ok(())
}
