//! What the languages of schemas share in giving a table its columns.

use udfkit_sql::types::{Field, Kind, Type};
use udfkit_sql::{Error, Result};

/// As deep as a type may be in SQL.
const MAX_DEPTH: usize = 50;
/// A few named types that each use the last twice make millions.
const MAX_PARTS: usize = 20_000;
const MAX_PRECISION: u64 = 38;

/// The way from a schema's root to one of its parts.
#[derive(Default)]
pub struct Trail {
    /// The parts that it is inside, with their names if they have any.
    open: Vec<Option<String>>,
    parts: usize,
}

impl Trail {
    /// Goes one part further in.
    pub fn within<T>(
        &mut self,
        name: Option<&str>,
        visit: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.parts += 1;
        if let Some(name) = name.filter(|name| self.open.iter().flatten().any(|it| it == name)) {
            return Err(Error::unsupported(format!("the recursive type '{name}'")));
        }
        if self.open.len() >= MAX_DEPTH || self.parts > MAX_PARTS {
            return Err(Error::unsupported(format!(
                "a schema with more than {MAX_DEPTH} levels or {MAX_PARTS} parts"
            )));
        }
        self.open.push(name.map(String::from));
        let visited = visit(self);
        self.open.pop();
        visited
    }
}

pub fn decimal(precision: u64, scale: u64) -> Result<Kind> {
    match (1..=MAX_PRECISION).contains(&precision) && scale <= precision {
        true => Ok(Kind::Decimal(precision as u8, scale as u8)),
        false => Err(Error::unsupported(format!("DECIMAL({precision}, {scale})"))),
    }
}

pub fn row(fields: Vec<Field>) -> Result<Kind> {
    match fields.is_empty() {
        true => Err(Error::unsupported("a record or an object without fields")),
        false => Ok(Kind::Row(fields.into())),
    }
}

/// Checks that a table's columns are a schema's fields, or one column for a schema that has none.
///
/// They may differ in NOT NULL, which a primary key adds.
pub fn require_fields(schema: &Type, columns: &[Field]) -> Result<()> {
    let is_same = |(a, b): (&Field, &Field)| a.name == b.name && a.ty.kind == b.ty.kind;
    let fits = match (&schema.kind, columns) {
        (Kind::Row(fields), _) => {
            fields.len() == columns.len() && fields.iter().zip(columns).all(is_same)
        }
        (kind, [only]) => *kind == only.ty.kind,
        _ => false,
    };
    fits.then_some(()).ok_or_else(|| {
        Error::new("the table's columns are not those of its registered schema")
            .with_note(format!("the schema has {}", schema.kind))
            .with_help("add a computed column, or register a new schema")
    })
}
