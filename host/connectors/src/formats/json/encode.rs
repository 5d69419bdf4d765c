//! Writes a row as a JSON object.

use std::io::Write;

use udfkit_sql::json::write_string;
use udfkit_sql::types::text::write_list;
use udfkit_sql::types::{Field, Type, Value};
use udfkit_sql::{Error, Result};

use super::Reading;
use crate::formats::Encoder;
use crate::formats::write::Style;
use crate::options::Options;
use crate::stream::Change;

#[derive(Clone)]
pub struct JsonEncoder {
    /// For each field, `"name":` and its type.
    members: Vec<(String, Type)>,
    has_maps: bool,
    pub(super) style: Style,
    null_keys: NullKeys,
    text: String,
}

/// What becomes of a map's entry whose key is NULL.
#[derive(Clone)]
enum NullKeys {
    Fail { option: String },
    Drop,
    Literal(String),
}

impl JsonEncoder {
    pub fn new(reading: &Reading, fields: &[Field], options: &mut Options) -> Result<Self> {
        let key = |name| format!("{}.{name}", reading.prefix);
        let style = Style {
            time_separator: reading.time_separator,
            has_plain_decimals: options.flag(&key("encode.decimal-as-plain-number"))?,
            omits_null_fields: options.flag(&key("encode.ignore-null-fields"))?,
            omits_forbidden_nulls: false,
        };
        let (option, literal) =
            (key("map-null-key.mode"), options.get(&key("map-null-key.literal")));
        let null_keys = match options.choice(&option, &["FAIL", "DROP", "LITERAL"])? {
            Some("DROP") => NullKeys::Drop,
            Some("LITERAL") => NullKeys::Literal(literal.unwrap_or("null".into())),
            _ => NullKeys::Fail { option },
        };
        let member = |Field { name, ty }: &Field| {
            let mut key = String::new();
            write_string(name, &mut key);
            (key + ":", ty.clone())
        };
        let members = fields.iter().map(member).collect();
        let has_maps = fields.iter().any(|field| field.ty.kind.contains(&|k| k.as_map().is_some()));
        Ok(Self { members, has_maps, style, null_keys, text: String::new() })
    }
}

impl Encoder for JsonEncoder {
    fn encode(&mut self, _: Change, mut row: Vec<Value<'_>>, out: &mut Vec<u8>) -> Result<()> {
        if self.has_maps {
            row.iter_mut().try_for_each(|value| self.null_keys.apply(value))?;
        }
        let (style, members) = (self.style, self.members.iter().zip(&row));
        let members = members.filter(|((_, ty), value)| !style.omits(value, ty));
        self.text.clear();
        write_list(['{', '}'], ",", members, &mut self.text, |((key, ty), value), out| {
            *out += key;
            style.json(value, &ty.kind, out);
        });
        write_bytes(&self.text, out);
        Ok(())
    }
}

/// Flink writes a character beyond U+FFFF, such as an emoji, as the escapes of its surrogates.
fn write_bytes(json: &str, out: &mut Vec<u8>) {
    const FOUR_BYTE_START: u8 = 0xf0;
    if json.bytes().fold(0, u8::max) < FOUR_BYTE_START {
        return out.extend_from_slice(json.as_bytes());
    }
    for character in json.chars() {
        _ = match character.encode_utf16(&mut [0; 2]) {
            [high, low] => write!(out, "\\u{high:04X}\\u{low:04X}"),
            _ => write!(out, "{character}"),
        };
    }
}

impl NullKeys {
    fn apply(&self, value: &mut Value<'_>) -> Result<()> {
        let entries = match value {
            Value::List(values) => return values.iter_mut().try_for_each(|v| self.apply(v)),
            Value::Map(entries) => entries,
            _ => return Ok(()),
        };
        if let Some(position) = entries.iter().position(|(key, _)| key.is_null()) {
            match self {
                Self::Drop => _ = entries.remove(position),
                Self::Literal(text) => entries[position].0 = text.clone().into(),
                Self::Fail { option } => {
                    return Err(Error::new("a map has NULL as a key, which JSON cannot hold")
                        .with_help(format!("set '{option}' to 'DROP' or 'LITERAL'")));
                }
            }
        }
        entries.iter_mut().try_for_each(|(_, value)| self.apply(value))
    }
}
