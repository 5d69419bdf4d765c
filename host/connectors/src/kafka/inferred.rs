//! The table that Confluent Cloud makes of a topic's key and value.

use udfkit_sql::types::Field;
use udfkit_sql::{Error, Result};

use crate::connector::ROW_TIME_OPTION;
use crate::formats::Inferred;

const KEY_PREFIX: &str = "key_";

#[derive(Clone)]
pub struct InferredTable {
    pub columns: Vec<Field>,
    pub primary_key: Vec<String>,
    pub options: Vec<(String, String)>,
}

impl InferredTable {
    /// Its options say nothing of where the topic is.
    pub(super) fn new(key: &Inferred, value: &Inferred, is_compacted: bool) -> Result<Self> {
        let (mut keys, values) = (key.columns("key"), value.columns("val"));
        let is_in_value = key.has_fields() && keys.iter().all(|field| values.contains(field));
        let clash = |keys: &[Field]| {
            values.iter().find(|field| keys.iter().any(|key| key.name == field.name))
        };
        let mut options = vec![("key.format", key.format), ("value.format", value.format)];
        options.push(("value.fields-include", if is_in_value { "ALL" } else { "EXCEPT_KEY" }));
        if !is_in_value && clash(&keys).is_some() {
            keys.iter_mut().for_each(|field| field.name.insert_str(0, KEY_PREFIX));
            options.push(("key.fields-prefix", KEY_PREFIX));
            if let Some(Field { name, .. }) = clash(&keys) {
                return Err(Error::new(format!(
                    "its key and its value both give a column `{name}`"
                )));
            }
        }
        let names = Vec::from_iter(keys.iter().map(|field| field.name.clone()));
        // 'key.fields' has no way to spell these.
        if let Some(name) = names.iter().find(|it| it.contains(';') || it.trim() != *it) {
            return Err(Error::unsupported(format!("`{name}` as the name of a key's field")));
        }

        let is_upsert = is_compacted && !value.is_changelog();
        let has_primary_key = is_compacted || value.is_changelog() && key.has_fields();
        let key_fields = names.join(";");
        options.extend(match is_upsert {
            true => vec![("connector", "upsert-kafka")],
            false => vec![
                ("connector", "kafka"),
                ("key.fields", &key_fields),
                ("scan.startup.mode", "earliest-offset"),
            ],
        });
        // Without a key, no retraction could be given the time of the row that it retracts.
        if has_primary_key || !value.is_changelog() {
            options.push((ROW_TIME_OPTION, "true"));
        }
        let mut options = Vec::from_iter(options.iter().map(|&(k, v)| (k.into(), v.into())));
        for (role, Inferred { format, options: own, .. }) in [("key", key), ("value", value)] {
            options.extend(own.iter().map(|(k, v)| (format!("{role}.{format}.{k}"), v.clone())));
        }
        let primary_key = if has_primary_key { names } else { Vec::new() };
        let mut columns = if is_in_value { values } else { [keys, values].concat() };
        columns.iter_mut().for_each(|it| it.ty.nullable &= !primary_key.contains(&it.name));
        Ok(Self { columns, primary_key, options })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value as Json, json};

    use super::*;
    use crate::formats::inferred::tests::{inferred, record};

    fn avro(fields: &[(&str, &str)]) -> Option<Json> {
        Some(record("R", &Vec::from_iter(fields.iter().map(|&(name, ty)| (name, json!(ty))))))
    }

    /// The columns, and the primary key in brackets.
    fn table(key: Option<Json>, value: Option<Json>, is_compacted: bool) -> String {
        let [key, value] = [key, value]
            .map(|it| it.map_or(Inferred::raw(), |it| inferred("AVRO", &it, &[]).unwrap()));
        let InferredTable { columns, primary_key, .. } =
            match InferredTable::new(&key, &value.into_changes(), is_compacted) {
                Ok(table) => table,
                Err(error) => return error.to_string(),
            };
        let columns = Vec::from_iter(columns.iter().map(|it| format!("{} {}", it.name, it.ty)));
        format!("{} ({})", columns.join(", ").replace(" NOT NULL", "!"), primary_key.join(", "))
    }

    #[test]
    fn the_key_comes_first_unless_the_value_has_all_of_it() {
        let (id, both) = (|| avro(&[("id", "int")]), || avro(&[("n", "long"), ("id", "int")]));
        for (key, value, expected) in [
            (None, None, "key BYTES, val BYTES ()"),
            (Some(json!("int")), Some(json!("string")), "key INT!, val STRING! ()"),
            (None, avro(&[("key", "int")]), "key_key BYTES, key INT! ()"),
            (id(), avro(&[("n", "long")]), "id INT!, n BIGINT! ()"),
            (id(), both(), "n BIGINT!, id INT! ()"),
            (id(), avro(&[("id", "long")]), "key_id INT!, id BIGINT! ()"),
            (both(), id(), "key_n BIGINT!, key_id INT!, id INT! ()"),
            (
                id(),
                avro(&[("id", "long"), ("key_id", "int")]),
                "its key and its value both give a column `key_id`",
            ),
        ] {
            assert_eq!(table(key, value, false), expected);
        }
    }

    #[test]
    fn compaction_and_keyed_events_give_a_primary_key() {
        assert_eq!(table(None, None, true), "key BYTES!, val BYTES (key)");
        let row = record("Row", &[("id", json!("int"))]);
        let event = [("before", json!(["null", row])), ("after", json!(["null", "Row"]))];
        let event = || Some(record("Event", &[&event[..], &[("op", json!("string"))]].concat()));
        assert_eq!(table(avro(&[("id", "int")]), event(), false), "id INT! (id)");
        assert_eq!(table(None, event(), false), "key BYTES, id INT! ()");
    }
}
