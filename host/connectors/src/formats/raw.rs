//! The `raw` format: a record is the value of the table's one column.

use std::sync::Arc;

use udfkit_sql::types::{Field, Kind, Value, cast};
use udfkit_sql::{Error, Result};

use super::{BadRecord, Decoded, Decoder, Encoder, Format, Layout, Projection};
use crate::encoding::Charset;
use crate::options::Options;
use crate::stream::Change;

#[derive(Clone)]
pub struct Raw {
    kind: Kind,
    charset: Charset,
    charset_option: String,
    is_big_endian: bool,
}

impl Raw {
    pub fn new(key: &str, prefix: &str, fields: &[Field], options: &mut Options) -> Result<Self> {
        let [Field { ty, .. }] = fields else {
            let message = format!("the format 'raw' holds one column, and not {}", fields.len());
            let help = "keep one, and compute the others from it: name AS expression";
            return Err(options.at_value(key, Error::new(message).with_help(help)));
        };
        let charset_option = format!("{prefix}.charset");
        let charset = options.parsed(&charset_option, Charset::EXPECTED, Charset::named)?;
        let endianness =
            options.choice(&format!("{prefix}.endianness"), &["big-endian", "little-endian"])?;
        let raw = Self {
            kind: ty.kind.clone(),
            charset: charset.unwrap_or(Charset::UTF_8),
            charset_option,
            is_big_endian: endianness != Some("little-endian"),
        };
        if ty.kind.length().is_none() && raw.width().is_none() {
            let error = Error::new(format!("the format 'raw' cannot hold a {}", ty.kind))
                .with_note("it holds text, bytes, booleans, integers, FLOAT and DOUBLE");
            return Err(options.at_value(key, error));
        }
        Ok(raw)
    }

    /// How many bytes a number or a boolean has.
    fn width(&self) -> Option<usize> {
        match self.kind {
            Kind::Boolean | Kind::TinyInt => Some(1),
            Kind::SmallInt => Some(2),
            Kind::Int | Kind::Float => Some(4),
            Kind::BigInt | Kind::Double => Some(8),
            _ => None,
        }
    }

    fn value<'r>(&self, record: &'r [u8]) -> Result<Value<'r>> {
        let Some(width) = self.width() else {
            return Ok(match self.kind.is_text() {
                true => Value::Text(self.charset.decode(record)),
                false => Value::Bytes(record.into()),
            });
        };
        if record.len() != width {
            let (kind, length) = (&self.kind, record.len());
            return Err(Error::new(format!(
                "a raw {kind} has {width} bytes, and the record has {length}"
            ))
            .with_help("the format 'csv' reads a value that is written as text"));
        }
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = match self.is_big_endian {
            true => record.iter().fold(0, append),
            false => record.iter().rfold(0, append),
        };
        Ok(match self.kind {
            Kind::Boolean => Value::Bool(bits != 0),
            Kind::Float => Value::Float(f32::from_bits(bits as u32).into()),
            Kind::Double => Value::Float(f64::from_bits(bits)),
            _ => Value::Int(cast::wrapped(bits as i64, &self.kind)),
        })
    }
}

impl Format for Raw {
    fn layout(&self) -> Layout<'_> {
        match self.kind.is_text() {
            true => Layout::Text { charset: self.charset, option: &self.charset_option },
            false => Layout::Bytes,
        }
    }

    fn decoder(&self, _: &Arc<Projection>) -> Box<dyn Decoder> {
        Box::new(self.clone())
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        Ok(Box::new(self.clone()))
    }
}

impl Decoder for Raw {
    fn decode_text(&mut self, record: &str, rows: &mut Decoded) -> Result<(), BadRecord> {
        Ok(rows.push(&[record.into()])?)
    }

    fn decode(&mut self, record: &[u8], rows: &mut Decoded) -> Result<(), BadRecord> {
        Ok(rows.push(&[self.value(record)?])?)
    }

    fn decode_null(&mut self, rows: &mut Decoded) -> Result<()> {
        rows.push(&[Value::Null])
    }
}

impl Encoder for Raw {
    fn is_null(&self, row: &[Value<'_>]) -> bool {
        row[0].is_null()
    }

    fn encode(&mut self, _: Change, row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        let bits = match &row[0] {
            Value::Text(text) => {
                self.charset.encode(text, out);
                return Ok(());
            }
            Value::Bytes(bytes) => {
                out.extend_from_slice(bytes);
                return Ok(());
            }
            Value::Bool(bit) => u64::from(*bit),
            Value::Int(number) => *number as u64,
            Value::Float(number) if self.kind == Kind::Float => (*number as f32).to_bits().into(),
            Value::Float(number) => number.to_bits(),
            _ => return Err(Error::new("the format 'raw' cannot write NULL to a file")),
        };
        let bytes = bits.to_le_bytes().into_iter().take(self.width().unwrap_or_default());
        match self.is_big_endian {
            true => out.extend(bytes.rev()),
            false => out.extend(bytes),
        }
        Ok(())
    }
}
