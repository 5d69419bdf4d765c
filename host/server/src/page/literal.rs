//! Writes a value as SQL.

use udfkit_sql::syntax::literal;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Value, text};

/// As a person would write it. Its own type may be one that is then cast to `kind`.
pub fn plain(value: &Value<'_>, kind: &Kind, zone: Zone) -> String {
    match (value, kind) {
        (Value::Text(text), Kind::Varchar(_)) => literal(text),
        (Value::Bool(_), _) | (Value::Decimal(_), Kind::Decimal(..38, _)) => {
            text::to_text(value, kind)
        }
        (Value::Int(number), Kind::Int | Kind::BigInt) if *number != i64::MIN => number.to_string(),
        _ => with_cast(value, kind, zone),
    }
}

pub fn with_cast(value: &Value<'_>, kind: &Kind, zone: Zone) -> String {
    let list = |values: &mut dyn Iterator<Item = &Value<'_>>| {
        let typed = values.zip(kind.children().into_iter().cycle());
        Vec::from_iter(typed.map(|(value, ty)| with_cast(value, &ty.kind, zone))).join(", ")
    };
    // SQL has no literal for an empty array.
    let empty = |element: &Kind| {
        format!("ARRAY_REMOVE(ARRAY[CAST(NULL AS {element})], CAST(NULL AS {element}))")
    };
    let uncast = match (value, kind) {
        (Value::Null, _) => "NULL".into(),
        (Value::Bytes(bytes), _) => format!("x'{}'", text::hex(bytes)),
        (Value::List(values), Kind::Array(element)) if values.is_empty() => empty(&element.kind),
        (Value::List(values), Kind::Array(_)) => format!("ARRAY[{}]", list(&mut values.iter())),
        (Value::List(values), _) => format!("ROW({})", list(&mut values.iter())),
        (Value::Map(entries), Kind::Map(keys, values)) if entries.is_empty() => {
            format!("MAP_FROM_ARRAYS({}, {})", empty(&keys.kind), empty(&values.kind))
        }
        (Value::Map(entries), _) => {
            format!("MAP[{}]", list(&mut entries.iter().flat_map(|(key, value)| [key, value])))
        }
        _ => literal(&text::to_text_in(zone, value, kind)),
    };
    format!("CAST({uncast} AS {kind})")
}
