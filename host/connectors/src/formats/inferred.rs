//! The format and the columns that a subject's schema gives a record's key or value.

use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

use super::registry::Registered;
use super::{avro, json};

pub struct Inferred {
    pub format: &'static str,
    /// The format's options, without its name in front.
    pub options: Vec<(&'static str, String)>,
    ty: Type,
}

impl Inferred {
    /// For a subject that does not exist.
    pub fn raw() -> Self {
        Self { format: "raw", options: Vec::new(), ty: Kind::BYTES.nullable() }
    }

    pub fn new(id: u32, found: &Registered) -> Result<Self> {
        let (format, ty, schema) = match &*found.language {
            "AVRO" => {
                let schema = avro::infer::whole(found)?;
                ("avro-confluent", avro::infer::type_of(&schema)?, schema)
            }
            "JSON" => {
                let schema = json::infer::whole(found)?;
                let ty = json::infer::type_of(&schema, json::infer::Nullable::OrOptional)?;
                ("json-registry", ty, schema)
            }
            "PROTOBUF" => return Err(Error::unsupported("Protobuf")),
            other => return Err(Error::unsupported(format!("a schema of the type '{other}'"))),
        };
        Ok(Self { format, ty, options: vec![("schema", schema), ("schema-id", id.to_string())] })
    }

    /// Takes Debezium's events for changes to the rows in them.
    pub fn into_changes(self) -> Self {
        match (avro::infer::event_fields(&self.ty.kind), self.format) {
            (Some([_, after, _]), "avro-confluent") => {
                let ty = self.ty.kind.children()[after].clone();
                Self { format: "debezium-avro-confluent", ty, ..self }
            }
            _ => self,
        }
    }

    pub fn is_changelog(&self) -> bool {
        self.format.starts_with("debezium")
    }

    pub fn has_fields(&self) -> bool {
        matches!(self.ty.kind, Kind::Row(_))
    }

    /// A schema without fields gives one column of this `name`.
    pub fn columns(&self, name: &str) -> Vec<Field> {
        match &self.ty.kind {
            Kind::Row(fields) => fields.to_vec(),
            _ => vec![Field::new(name, self.ty.clone())],
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use serde_json::{Value as Json, json};

    use super::*;

    pub fn inferred(
        language: &str,
        schema: &Json,
        references: &[(&str, Json)],
    ) -> Result<Inferred> {
        let (reference_names, references) =
            references.iter().map(|(name, schema)| (name.to_string(), schema.to_string())).unzip();
        let (language, text) = (language.into(), schema.to_string());
        Inferred::new(1, &Registered { language, text, references, reference_names })
    }

    pub fn record(name: &str, fields: &[(&str, Json)]) -> Json {
        let fields = fields.iter().map(|(name, ty)| json!({ "name": name, "type": ty }));
        json!({ "type": "record", "name": name, "fields": Vec::from_iter(fields) })
    }

    /// The type, or why there is none.
    fn outcome(language: &str, schema: &Json, references: &[(&str, Json)]) -> String {
        match inferred(language, schema, references) {
            Ok(inferred) => inferred.ty.to_string(),
            Err(error) => {
                error.to_string().replace(" is not supported in the embedded engine", "!")
            }
        }
    }

    #[test]
    fn avro_types() {
        let logical = |base: &str, name: &str| json!({ "type": base, "logicalType": name });
        let decimal = |digits: u8| json!({ "type": "bytes", "logicalType": "decimal", "precision": digits, "scale": 2 });
        let point = record("geo.Point", &[("x", json!("float"))]);
        for (schema, expected) in [
            (json!("string"), "STRING NOT NULL"),
            (json!(["long", "null"]), "BIGINT"),
            (json!({ "type": "int", "connect.type": "int16" }), "SMALLINT NOT NULL"),
            (logical("int", "date"), "DATE NOT NULL"),
            (logical("long", "time-micros"), "BIGINT NOT NULL"),
            (logical("long", "timestamp-millis"), "TIMESTAMP_LTZ(3) NOT NULL"),
            (logical("long", "local-timestamp-micros"), "TIMESTAMP(6) NOT NULL"),
            (logical("string", "uuid"), "STRING NOT NULL"),
            (decimal(10), "DECIMAL(10, 2) NOT NULL"),
            (json!({ "type": "fixed", "name": "F", "size": 4 }), "BINARY(4) NOT NULL"),
            (json!({ "type": "enum", "name": "E", "symbols": ["A"] }), "STRING NOT NULL"),
            (
                json!(["null", { "type": "map", "values": { "type": "array", "items": ["null", "int"] } }]),
                "MAP<STRING NOT NULL, ARRAY<INT> NOT NULL>",
            ),
            (
                record("geo.Line", &[("a", point), ("b", json!(["null", "Point"]))]),
                "ROW<`a` ROW<`x` FLOAT NOT NULL> NOT NULL, `b` ROW<`x` FLOAT NOT NULL>> NOT NULL",
            ),
            (decimal(64), "DECIMAL(64, 2)!"),
            (
                record("R", &[("u", json!(["int", "string"]))]),
                "field `u`: a union of several types!",
            ),
            (
                record("a.List", &[("next", json!(["null", "List"]))]),
                "field `next`: the recursive type 'a.List'!",
            ),
            (record("R", &[("n", json!("null"))]), "field `n`: the Avro type 'null'!"),
            (record("R", &[]), "a record or an object without fields!"),
        ] {
            assert_eq!(outcome("AVRO", &schema, &[]), expected, "{schema}");
        }
    }

    #[test]
    fn json_types() {
        let logical = |name: &str| json!({ "type": "integer", "title": format!("org.apache.kafka.connect.data.{name}") });
        let fields = json!({
            "b": { "type": "number", "connect.index": 1 },
            "a": { "$ref": "#/definitions/id", "connect.index": 0 },
        });
        for (schema, expected) in [
            (json!({ "type": ["string", "null"] }), "STRING"),
            (json!({ "oneOf": [{ "type": "null" }, { "type": "integer" }] }), "BIGINT"),
            (json!({ "type": "number", "connect.type": "int8" }), "TINYINT NOT NULL"),
            (json!({ "type": "string", "connect.type": "bytes" }), "BYTES NOT NULL"),
            (json!({ "enum": ["a", "b", null] }), "STRING"),
            (logical("Timestamp"), "TIMESTAMP_LTZ(3) NOT NULL"),
            (logical("Decimal"), "DECIMAL(38, 0) NOT NULL"),
            (
                json!({ "type": "object", "additionalProperties": { "type": "boolean" } }),
                "MAP<STRING NOT NULL, BOOLEAN NOT NULL> NOT NULL",
            ),
            (
                json!({ "properties": fields, "required": ["a"], "definitions": { "id": { "type": "integer" } } }),
                "ROW<`a` BIGINT NOT NULL, `b` DOUBLE> NOT NULL",
            ),
            (json!({ "properties": { "next": { "$ref": "#" } } }), "the recursive type '#'!"),
            (json!({ "$ref": "other.json" }), "its reference 'other.json' leads to no schema"),
            (json!({ "type": "array" }), "a value without a type!"),
            (
                json!({ "properties": { "u": { "type": ["string", "number"] } } }),
                "field `u`: a union or a combination of several types!",
            ),
            (json!({ "type": "object" }), "a record or an object without fields!"),
        ] {
            assert_eq!(outcome("JSON", &schema, &[]), expected, "{schema}");
        }
    }

    #[test]
    fn references_are_followed() {
        let (order, place) = (record("Order", &[("at", json!("Place"))]), [("city", json!("int"))]);
        assert_eq!(
            outcome("AVRO", &order, &[("Place", record("Place", &place))]),
            "ROW<`at` ROW<`city` INT NOT NULL> NOT NULL> NOT NULL"
        );
        let place = json!({ "$ref": "#/$defs/city", "$defs": { "city": { "type": "string" } } });
        assert_eq!(
            outcome("JSON", &json!({ "properties": { "at": { "$ref": "p" } } }), &[("p", place)]),
            "ROW<`at` STRING> NOT NULL"
        );
    }

    #[test]
    fn a_small_schema_that_stands_for_a_vast_type_is_refused() {
        let doubled = (1..25).fold(record("T0", &[("n", json!("int"))]), |inner, level| {
            record(&format!("T{level}"), &[("a", inner), ("b", format!("T{}", level - 1).into())])
        });
        assert!(outcome("AVRO", &doubled, &[]).ends_with("20000 parts!"));
        assert_eq!(outcome("PROTOBUF", &json!(""), &[]), "Protobuf!");
    }
}
