//! The list of an artifact's functions, and its JSON form.
//!
//! The JSON is written by hand, because a serializer would be most of a small artifact.

use std::sync::LazyLock;

use crate::call::Call;
use crate::data_type::{DataType, Kind};
use crate::outcome::{Outcome, Skip};
use crate::values::SqlType;

/// A function that a macro marked.
pub struct Function {
    /// Its name in the artifact, which its overloads share.
    pub name: &'static str,
    /// Its doc comment.
    pub doc: &'static str,
    /// Whether equal arguments always give equal results.
    pub deterministic: bool,
    /// Builds its SQL signature.
    pub signature: fn() -> Signature,
    /// Runs it.
    pub call: Call,
}

inventory::collect!(Function);

pub(crate) static FUNCTIONS: LazyLock<Vec<&Function>> =
    LazyLock::new(|| inventory::iter::<Function>.into_iter().collect());

/// An argument of a function.
pub struct Parameter {
    /// Its name in SQL.
    pub name: &'static str,
    /// Its type.
    pub data_type: DataType,
    /// The source text of its default, if a call may leave it out.
    pub default: Option<&'static str>,
    /// Whether it feeds a set-up, and so must be the same for every row.
    pub constant: bool,
}

/// The type of the argument that a set-up function takes, read from a closure that calls it.
pub fn setup_input<T: SqlType>(_call: impl FnOnce(T)) -> DataType {
    T::data_type()
}

/// What a function takes and returns.
///
/// A result may have no name to write, as with `impl Iterator`. So the constructors take a closure
/// that they never call, and read the type from it.
pub struct Signature {
    kind: &'static str,
    arguments: Vec<Parameter>,
    result: DataType,
}

impl Signature {
    /// The signature of a scalar function. A skipped call gives NULL, so its result is nullable.
    pub fn scalar<O: Outcome>(
        arguments: Vec<Parameter>,
        _function: impl FnOnce() -> Result<O, Skip>,
    ) -> Self {
        Self { kind: "scalar", arguments, result: O::Value::data_type().or_null() }
    }

    /// The signature of a table function.
    pub fn table<I: Iterator<Item: Outcome>>(
        arguments: Vec<Parameter>,
        _function: impl FnOnce() -> Result<I, Skip>,
    ) -> Self {
        Self { kind: "table", arguments, result: <I::Item as Outcome>::Value::data_type() }
    }
}

/// Stands for an argument in a closure that is never called.
pub fn never<T>() -> T {
    unreachable!()
}

pub(crate) fn to_json() -> String {
    let functions = list(FUNCTIONS.iter().map(|function| {
        let Signature { kind, arguments, result } = (function.signature)();
        let arguments = arguments.into_iter().map(parameter);
        format!(
            r#"{{"name":{},"doc":{},"kind":"{kind}","deterministic":{},"arguments":{},"result":{}}}"#,
            string(function.name),
            string(function.doc),
            function.deterministic,
            list(arguments),
            data_type(&result),
        )
    }));
    format!(r#"{{"version":1,"functions":{functions}}}"#)
}

fn data_type(DataType { kind, nullable }: &DataType) -> String {
    let (name, details) = match kind {
        Kind::Boolean => ("BOOLEAN", String::new()),
        Kind::TinyInt => ("TINYINT", String::new()),
        Kind::SmallInt => ("SMALLINT", String::new()),
        Kind::Int => ("INT", String::new()),
        Kind::BigInt => ("BIGINT", String::new()),
        Kind::Float => ("FLOAT", String::new()),
        Kind::Double => ("DOUBLE", String::new()),
        Kind::String => ("STRING", String::new()),
        Kind::Bytes => ("BYTES", String::new()),
        Kind::Date => ("DATE", String::new()),
        Kind::Time(precision) => ("TIME", format!(r#","precision":{precision}"#)),
        Kind::Timestamp(precision) => ("TIMESTAMP", format!(r#","precision":{precision}"#)),
        Kind::TimestampLtz(precision) => ("TIMESTAMP_LTZ", format!(r#","precision":{precision}"#)),
        Kind::Decimal { precision, scale } => {
            ("DECIMAL", format!(r#","precision":{precision},"scale":{scale}"#))
        }
        Kind::Array(element) => ("ARRAY", format!(r#","element":{}"#, data_type(element))),
        Kind::Map(key, value) => {
            ("MAP", format!(r#","key":{},"value":{}"#, data_type(key), data_type(value)))
        }
        Kind::Row(fields) => {
            let fields = list(fields.iter().map(|(name, of)| format!("{{{}}}", field(name, of))));
            ("ROW", format!(r#","fields":{fields}"#))
        }
    };
    format!(r#"{{"kind":"{name}","nullable":{nullable}{details}}}"#)
}

fn parameter(Parameter { name, data_type, default, constant }: Parameter) -> String {
    let default = default.map_or("null".into(), string);
    format!(
        r#"{{{},"default":{default},"constant":{constant}}}"#,
        field(name, &data_type.or_null())
    )
}

fn field(name: &str, of: &DataType) -> String {
    format!(r#""name":{},"type":{}"#, string(name), data_type(of))
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(","))
}

fn string(text: &str) -> String {
    let mut json = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\0'..' ' => json += &format!("\\u{:04x}", u32::from(character)),
            _ => json.push(character),
        }
    }
    json + "\""
}
