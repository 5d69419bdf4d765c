//! Writes values as Flink's `json` and `csv` formats do.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use udfkit_sql::json::{write_floating, write_string};
use udfkit_sql::types::decimal::Decimal;
use udfkit_sql::types::text::{to_text, write_list, write_text};
use udfkit_sql::types::{Kind, Type, Value, temporal};

use super::scalar::{TimeSeparator, shortest_decimal};

/// What a format's options change in how values are written.
#[derive(Clone, Copy)]
pub struct Style {
    pub time_separator: TimeSeparator,
    /// Whether a decimal keeps its scale, so that 100.00 is not `1E+2`.
    pub has_plain_decimals: bool,
    pub omits_null_fields: bool,
    /// Whether it omits at least those whose type is NOT NULL.
    pub omits_forbidden_nulls: bool,
}

impl Style {
    /// For the results of queries, and for messages.
    pub const PLAIN: Self = Self {
        time_separator: ' ',
        has_plain_decimals: true,
        omits_null_fields: false,
        omits_forbidden_nulls: false,
    };

    /// Whether a field of this type is left out of its object.
    pub fn omits(self, value: &Value<'_>, ty: &Type) -> bool {
        value.is_null() && (self.omits_null_fields || self.omits_forbidden_nulls && !ty.nullable)
    }

    pub fn json(self, value: &Value<'_>, kind: &Kind, out: &mut String) {
        match (value, kind) {
            (Value::Null, _) => *out += "null",
            (Value::Text(text), _) => write_string(text, out),
            (Value::Float(number), _) => write_floating(*number, kind, out),
            (Value::Bool(_) | Value::Int(_) | Value::Decimal(_), _) => {
                self.scalar(value, kind, out)
            }
            (Value::List(values), Kind::Row(fields)) => {
                let members = fields.iter().zip(values);
                let members = members.filter(|(field, value)| !self.omits(value, &field.ty));
                write_list(['{', '}'], ",", members, out, |(field, value), out| {
                    self.member(&field.name, value, &field.ty.kind, out)
                });
            }
            (Value::List(elements), Kind::Array(element)) => {
                write_list(['[', ']'], ",", elements, out, |value, out| {
                    self.json(value, &element.kind, out)
                });
            }
            (Value::Map(entries), _) if let Some((key_type, value_type)) = kind.as_map() => {
                write_list(['{', '}'], ",", entries, out, |(key, value), out| {
                    self.member(&to_text(key, &key_type.kind), value, &value_type.kind, out);
                });
            }
            _ => {
                out.push('"');
                self.scalar(value, kind, out);
                out.push('"');
            }
        }
    }

    fn member(self, name: &str, value: &Value<'_>, kind: &Kind, out: &mut String) {
        write_string(name, out);
        out.push(':');
        self.json(value, kind, out);
    }

    /// A value that is not nested, without quotes.
    pub fn scalar(self, value: &Value<'_>, kind: &Kind, out: &mut String) {
        match value {
            Value::Bool(bit) => *out += if *bit { "true" } else { "false" },
            Value::Decimal(unscaled) if !self.has_plain_decimals => {
                write_shortest(Decimal::new(*unscaled, kind.scale()), out)
            }
            Value::Bytes(bytes) => BASE64_STANDARD.encode_string(bytes, out),
            Value::Time(time) => temporal::write_time(*time, 0, out),
            Value::Timestamp(timestamp) => {
                temporal::write_timestamp(*timestamp, self.time_separator, 0, out);
                out.extend(matches!(kind, Kind::TimestampLtz(_)).then_some('Z'));
            }
            _ => write_text(value, kind, out),
        }
    }
}

/// As [`shortest_decimal`], which only the numbers that get an exponent need.
fn write_shortest(number: Decimal, out: &mut String) {
    let start = out.len();
    number.write(out);
    if number.scale > 0 {
        let kept = out[start..].trim_end_matches('0').trim_end_matches('.').len();
        out.truncate(start + kept);
    }
    let digits = out[start..].trim_start_matches('-');
    if digits.starts_with("0.000000") || digits.len() > 1 && digits.ends_with('0') {
        out.truncate(start);
        *out += &shortest_decimal(&number.to_big());
    }
}

pub fn json(value: &Value<'_>, kind: &Kind, out: &mut String) {
    Style::PLAIN.json(value, kind, out);
}

/// `"name":value`
pub fn member(name: &str, value: &Value<'_>, kind: &Kind, out: &mut String) {
    Style::PLAIN.member(name, value, kind, out);
}

/// NULL is nothing, so that empty text is quoted. A nested value is JSON.
pub fn csv(value: &Value<'_>, kind: &Kind, out: &mut String) {
    let start = out.len();
    match value {
        Value::Null => return,
        Value::List(_) | Value::Map(_) => json(value, kind, out),
        _ => Style::PLAIN.scalar(value, kind, out),
    }
    if out.len() == start || out[start..].contains([',', '"', '\n', '\r']) {
        let field = out.split_off(start).replace('"', "\"\"");
        *out += &format!("\"{field}\"");
    }
}

/// The same for a spreadsheet, which would take text such as `=1+1` for a formula.
pub fn spreadsheet(value: &Value<'_>, kind: &Kind, out: &mut String) {
    let Value::Text(text) = value else { return csv(value, kind, out) };
    let starts_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    // Always in quotes, since a spreadsheet may also split at semicolons or tabs.
    out.extend(["\"", if starts_formula { "'" } else { "" }, &text.replace('"', "\"\""), "\""]);
}
