//! Reads a value of a result. Scalars come as text, rows as arrays, and maps as arrays of pairs.

use std::sync::Once;

use chrono::NaiveDateTime;
use serde_json::Value as Json;
use udfkit_sql::types::interval::Qualifier;
use udfkit_sql::types::unit::Unit;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Value, cast, temporal};

/// An instant comes as the time in the statement's `zone`.
pub fn value<'j>(json: &'j Json, kind: &Kind, zone: Zone) -> Option<Value<'j>> {
    let entries = |pairs: &'j [Json], keys: &Kind, values: &Kind| {
        let entry = |pair: &'j Json| match &pair.as_array()?[..] {
            [key, item] => value(key, keys, zone).zip(value(item, values, zone)),
            _ => None,
        };
        pairs.iter().map(entry).collect::<Option<_>>().map(Value::Map)
    };
    match (json, kind) {
        (Json::Null, _) => Some(Value::Null),
        (Json::Array(items), Kind::Array(ty)) => items
            .iter()
            .map(|item| value(item, &ty.kind, zone))
            .collect::<Option<_>>()
            .map(Value::List),
        (Json::Array(pairs), Kind::Map(keys, values)) => entries(pairs, &keys.kind, &values.kind),
        (Json::Array(pairs), Kind::Multiset(keys)) => entries(pairs, &keys.kind, &Kind::Int),
        (Json::Array(items), Kind::Row(fields)) if items.len() == fields.len() => {
            let values = items
                .iter()
                .zip(fields.iter())
                .map(|(item, field)| value(item, &field.ty.kind, zone));
            values.collect::<Option<_>>().map(Value::List)
        }
        (_, Kind::Array(_) | Kind::Map(..) | Kind::Multiset(_) | Kind::Row(_)) => None,
        (Json::String(text), _) => scalar(text, kind, zone),
        _ => None,
    }
}

fn scalar<'t>(text: &'t str, kind: &Kind, zone: Zone) -> Option<Value<'t>> {
    let interval = |first, last| {
        let qualifier = Qualifier { first, last, digits: 10, fraction_digits: 9 };
        Some(qualifier.literal(text).ok()?.0)
    };
    match kind {
        Kind::Varchar(_) => Some(text.into()),
        Kind::Varbinary(_) => {
            Some(Value::Bytes(bytes(text.strip_prefix("x'")?.strip_suffix('\'')?)?.into()))
        }
        Kind::MonthInterval => interval(Unit::Year, Unit::Month),
        Kind::MilliInterval => interval(Unit::Day, Unit::Second),
        // Every digit that is sent, even beyond the type's precision.
        Kind::Time(_) => temporal::parse_time(text).map(Value::Time),
        Kind::Timestamp(_) => temporal::parse_timestamp(text).map(Value::Timestamp),
        Kind::TimestampLtz(_) => {
            Some(Value::Timestamp(instant(temporal::parse_timestamp(text)?, zone)))
        }
        _ => cast::from_text(text, kind),
    }
}

fn bytes(hex: &str) -> Option<Vec<u8>> {
    let byte = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
    (0..hex.len()).step_by(2).map(byte).collect()
}

fn instant(local: NaiveDateTime, zone: Zone) -> NaiveDateTime {
    static WARNING: Once = Once::new();
    let utc = zone.to_utc(local);
    if local - utc != zone.last_offset_of(local) {
        WARNING.call_once(|| log::warn!(
            target: "udfkit",
            "Confluent Cloud has sent {local}, which its time zone has twice, and udfkit takes the first: in UTC no instant is in doubt",
        ));
    }
    utc
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use udfkit_sql::types::text::to_text;

    use super::*;
    use crate::schema::Schema;

    fn read(ty: &Json, cell: &Json) -> Option<String> {
        let schema: Schema =
            serde_json::from_value(json!({ "columns": [{ "name": "c", "type": ty }] })).unwrap();
        let kind = schema.fields().ok()?.remove(0).ty.kind;
        Some(to_text(&value(cell, &kind, Zone::Fixed(3600))?, &kind))
    }

    fn scalar(name: &str) -> Json {
        json!({ "type": name, "precision": 6, "scale": 2 })
    }

    #[test]
    fn each_scalar_reads_back_as_it_was_sent() {
        for (name, text) in [
            ("BOOLEAN", "FALSE"),
            ("TINYINT", "-128"),
            ("BIGINT", "9223372036854775807"),
            ("FLOAT", "1.1"),
            ("DOUBLE", "-Infinity"),
            ("DOUBLE", "1.0E-7"),
            ("DECIMAL", "-1234.50"),
            ("CHAR", " NULL "),
            ("DATE", "2024-02-29"),
            ("TIME_WITHOUT_TIME_ZONE", "12:34:56.789"),
            ("TIMESTAMP_WITHOUT_TIME_ZONE", "1969-12-31 23:59:59.123456"),
            ("INTERVAL_YEAR_MONTH", "-2-05"),
            ("INTERVAL_DAY_TIME", "-100 02:03:04.567"),
        ] {
            assert_eq!(read(&scalar(name), &text.into()).as_deref(), Some(text));
        }
        assert_eq!(read(&scalar("BINARY"), &"x'6f6B'".into()).unwrap(), "ok");
        let instant =
            read(&scalar("TIMESTAMP_WITH_LOCAL_TIME_ZONE"), &"2024-01-01 00:30:00".into());
        assert_eq!(instant.unwrap(), "2023-12-31 23:30:00.000000");
    }

    #[test]
    fn nested_values_are_arrays() {
        let number = scalar("INTEGER");
        let fields = [
            json!({ "type": "ARRAY", "element_type": number }),
            json!({ "type": "MAP", "key_type": number, "value_type": scalar("BOOLEAN") }),
            json!({ "type": "MULTISET", "element_type": scalar("VARCHAR") }),
        ];
        let row = json!({ "type": "ROW", "fields": fields.map(|ty| json!({ "name": "f", "field_type": ty })) });
        let cell = json!([["1", null], [["2", "TRUE"]], [["a", "3"]]]);
        assert_eq!(read(&row, &cell).unwrap(), "([1, NULL], {2=TRUE}, {a=3})");
        for misfit in [json!([[], []]), json!([[], [["2"]], []]), json!(["1", [], []])] {
            assert_eq!(read(&row, &misfit), None, "{misfit}");
        }
    }

    #[test]
    fn what_does_not_fit_its_type_is_no_value() {
        for (name, text) in [
            ("TINYINT", "128"),
            ("BOOLEAN", "maybe"),
            ("DECIMAL", "12345.6"),
            ("BINARY", "x'aé'"),
            ("VARIANT", "1"),
        ] {
            assert_eq!(read(&scalar(name), &text.into()), None, "{name}");
        }
    }
}
