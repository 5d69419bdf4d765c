//! The manifest, in which an artifact describes its functions.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;

use crate::limits::Resource;
use crate::{DataType, Kind, Limits, LoadError};

const VERSION: u32 = 1;
/// Overloads are compared in pairs.
const MAX_OVERLOADS: usize = 1000;

/// How SQL calls a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FunctionKind {
    /// One value for each row.
    Scalar,
    /// Any number of rows for each row.
    Table,
}

/// An argument that a function takes.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub data_type: DataType,
    /// If a call may leave it out, its default as the author wrote it.
    #[serde(default)]
    pub default: Option<String>,
    /// Whether the function sets itself up with it. Every call of a call site must then pass the
    /// same value.
    #[serde(default)]
    pub constant: bool,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Signature {
    pub name: String,
    #[serde(default)]
    pub doc: String,
    pub kind: FunctionKind,
    pub deterministic: bool,
    pub arguments: Vec<Parameter>,
    pub result: DataType,
}

pub(crate) fn parse(json: &str, limits: &Limits) -> Result<Vec<Signature>, LoadError> {
    #[derive(Deserialize)]
    struct Header {
        version: u32,
    }
    #[derive(Deserialize)]
    struct Manifest {
        functions: Vec<Signature>,
    }
    let malformed = |error: serde_json::Error| LoadError::Manifest(error.to_string());

    let Header { version } = serde_json::from_str(json).map_err(malformed)?;
    if version != VERSION {
        return Err(LoadError::UnknownVersion(format!("manifest version {version}")));
    }
    let nesting = limits.of(Resource::TypeNesting);
    let too_deep =
        |owner: &str| LoadError::OverLimit(format!("a type of {owner} is over {nesting}"));
    // Reading the header checked the syntax, so a syntax error here can only be the depth limit.
    let Manifest { functions } = serde_json::from_str(json).map_err(|error| {
        if error.is_syntax() { too_deep("its functions") } else { malformed(error) }
    })?;

    let mut by_name: HashMap<String, Vec<&Signature>> = HashMap::new();
    for function in &functions {
        let mut types = function.arguments.iter().map(|p| &p.data_type).chain([&function.result]);
        if types.any(|data_type| depth(data_type) > nesting.as_usize()) {
            return Err(too_deep(&format!("`{}`", function.name)));
        }
        check_fields(function.arguments.iter().map(|p| (&p.name, &p.data_type)))
            .and_then(|()| check_type(&function.result))
            .map_err(|fault| LoadError::Manifest(format!("`{}` has {fault}", function.name)))?;
        let overloads = by_name.entry(lookup_key(&function.name)).or_default();
        if overloads.len() == MAX_OVERLOADS {
            let fault = format!("`{}` has more than {MAX_OVERLOADS} overloads", function.name);
            return Err(LoadError::Manifest(fault));
        }
        overloads.iter().try_for_each(|earlier| check_overloads(earlier, function))?;
        overloads.push(function);
    }
    Ok(functions)
}

fn depth(data_type: &DataType) -> usize {
    1 + match &data_type.kind {
        Kind::Array { element } => depth(element),
        Kind::Map { key, value } => depth(key).max(depth(value)),
        Kind::Row { fields } => fields.iter().map(|f| depth(&f.data_type)).max().unwrap_or(0),
        _ => 0,
    }
}

/// What two names share if `AS 'name'` cannot tell them apart.
pub(crate) fn lookup_key(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

fn check_overloads(first: &Signature, second: &Signature) -> Result<(), LoadError> {
    let [first_types, second_types] =
        [first, second].map(|f| f.arguments.iter().map(|p| &p.data_type.kind));
    let fault = if first.kind != second.kind {
        "a scalar and a table function"
    } else if first_types.eq(second_types) {
        "two functions with the same argument types"
    } else {
        return Ok(());
    };
    let (first, second) = (&first.name, &second.name);
    Err(LoadError::Manifest(format!(
        "`{first}` and `{second}` are one name, since case and underscores do not count, \
         and it cannot stand for {fault}"
    )))
}

fn check_fields<'f>(
    mut fields: impl Iterator<Item = (&'f String, &'f DataType)>,
) -> Result<(), String> {
    let mut names = HashSet::new();
    fields.try_for_each(|(name, data_type)| {
        if !names.insert(name) {
            return Err(format!("the name `{name}` twice"));
        }
        check_type(data_type)
    })
}

fn check_type(data_type: &DataType) -> Result<(), String> {
    let valid = match &data_type.kind {
        Kind::Decimal { precision, scale } => (1..=38).contains(precision) && scale <= precision,
        Kind::Time { precision } => *precision <= 3,
        Kind::Timestamp { precision } | Kind::TimestampLtz { precision } => *precision <= 9,
        Kind::Array { element } => return check_type(element),
        Kind::Map { key, value } => return check_type(key).and_then(|()| check_type(value)),
        Kind::Row { fields } if !fields.is_empty() => {
            return check_fields(fields.iter().map(|f| (&f.name, &f.data_type)));
        }
        Kind::Row { .. } => false,
        _ => true,
    };
    if valid { Ok(()) } else { Err(format!("the impossible type {}", data_type.kind)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_result(result: &str) -> Result<Vec<Signature>, LoadError> {
        let function = format!(
            r#"{{"name":"f","kind":"scalar","deterministic":true,"arguments":[],"result":{result}}}"#
        );
        parse(
            &format!(r#"{{"version":1,"added later":0,"functions":[{function}]}}"#),
            &Limits::default(),
        )
    }

    #[test]
    fn unknown_keys_are_ignored() {
        let functions = with_result(r#"{"kind":"BIGINT","nullable":false,"new":1}"#).unwrap();
        assert_eq!(functions[0].result.to_string(), "BIGINT NOT NULL");
    }

    #[test]
    fn impossible_types_are_refused() {
        for result in [
            r#"{"kind":"DECIMAL","nullable":true,"precision":39,"scale":0}"#,
            r#"{"kind":"DECIMAL","nullable":true,"precision":2,"scale":3}"#,
            r#"{"kind":"ROW","nullable":true,"fields":[]}"#,
            r#"{"kind":"UUID","nullable":true}"#,
        ] {
            assert!(matches!(with_result(result), Err(LoadError::Manifest(_))), "{result}");
        }
    }

    #[test]
    fn a_later_version_is_named() {
        let error =
            parse(r#"{"version":2,"functions":"elsewhere"}"#, &Limits::default()).unwrap_err();
        assert!(matches!(error, LoadError::UnknownVersion(needs) if needs == "manifest version 2"));
    }
}
