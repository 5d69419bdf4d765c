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
    /// Its Rust name.
    pub name: &'static str,
    /// Its doc comment.
    pub doc: &'static str,
    /// Builds its SQL signature.
    pub signature: fn() -> Signature,
    /// Starts it on a batch of arguments.
    pub call: fn(Vec<u8>) -> Call,
}

inventory::collect!(Function);

/// Sorted, so that the manifest does not depend on the linker's order.
pub(crate) static FUNCTIONS: LazyLock<Vec<&Function>> = LazyLock::new(|| {
    let mut functions = Vec::new();
    for function in inventory::iter::<Function> {
        // An insertion, because std's sort would add kilobytes to every artifact.
        let position = functions.partition_point(|other: &&Function| other.name < function.name);
        functions.insert(position, function);
    }
    functions
});

/// What a function takes and returns.
///
/// A result may have no name to write, as with `impl Iterator`. So the constructors take a closure
/// that they never call, and read the type from it.
pub struct Signature {
    kind: &'static str,
    arguments: Vec<(&'static str, DataType)>,
    result: DataType,
}

impl Signature {
    /// The signature of a scalar function. A skipped call gives NULL, so its result is nullable.
    pub fn scalar<O: Outcome>(
        arguments: Vec<(&'static str, DataType)>,
        _function: impl FnOnce() -> Result<O, Skip>,
    ) -> Self {
        Self { kind: "scalar", arguments, result: O::Value::data_type().or_null() }
    }

    /// The signature of a table function.
    pub fn table<I: Iterator<Item: Outcome>>(
        arguments: Vec<(&'static str, DataType)>,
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
        let arguments = arguments.into_iter().map(|(name, of)| field(name, &of.or_null()));
        format!(
            r#"{{"name":{},"doc":{},"kind":"{kind}","arguments":{},"result":{}}}"#,
            string(function.name),
            string(function.doc),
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
        Kind::Decimal { precision, scale } => {
            ("DECIMAL", format!(r#","precision":{precision},"scale":{scale}"#))
        }
        Kind::Array(element) => ("ARRAY", format!(r#","element":{}"#, data_type(element))),
        Kind::Map(key, value) => {
            ("MAP", format!(r#","key":{},"value":{}"#, data_type(key), data_type(value)))
        }
        Kind::Row(fields) => {
            let fields = list(fields.iter().map(|(name, of)| field(name, of)));
            ("ROW", format!(r#","fields":{fields}"#))
        }
    };
    format!(r#"{{"kind":"{name}","nullable":{nullable}{details}}}"#)
}

fn field(name: &str, of: &DataType) -> String {
    format!(r#"{{"name":{},"type":{}}}"#, string(name), data_type(of))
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
