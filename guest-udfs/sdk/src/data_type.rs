//! SQL types as a function declares them.

use std::fmt;

/// A SQL type and whether it admits NULL.
#[derive(Clone, Debug)]
pub struct DataType {
    pub(crate) kind: Kind,
    pub(crate) nullable: bool,
}

#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the variants are Flink's type names")]
pub enum Kind {
    Boolean,
    TinyInt,
    SmallInt,
    Int,
    BigInt,
    Float,
    Double,
    Decimal { precision: u8, scale: u8 },
    String,
    Bytes,
    Date,
    Time(u8),
    Timestamp(u8),
    TimestampLtz(u8),
    Array(Box<DataType>),
    Map(Box<DataType>, Box<DataType>),
    Row(Vec<(&'static str, DataType)>),
}

/// How a column of some type lies in a batch.
#[derive(Clone, Copy)]
pub(crate) enum Layout {
    Bits,
    Fixed { width: usize },
    Bytes,
    List,
    Struct,
}

impl DataType {
    pub(crate) fn or_null(self) -> Self {
        Self { nullable: true, ..self }
    }

    #[inline]
    pub(crate) fn layout(&self) -> Layout {
        match self.kind {
            Kind::Boolean => Layout::Bits,
            Kind::TinyInt => Layout::Fixed { width: 1 },
            Kind::SmallInt => Layout::Fixed { width: 2 },
            Kind::Int | Kind::Float | Kind::Date | Kind::Time(_) => Layout::Fixed { width: 4 },
            Kind::BigInt | Kind::Double | Kind::Timestamp(_) | Kind::TimestampLtz(_) => {
                Layout::Fixed { width: 8 }
            }
            Kind::Decimal { .. } => Layout::Fixed { width: 16 },
            Kind::String | Kind::Bytes => Layout::Bytes,
            Kind::Array(_) | Kind::Map(..) => Layout::List,
            Kind::Row(_) => Layout::Struct,
        }
    }

    pub(crate) fn children(&self) -> Vec<&DataType> {
        match &self.kind {
            Kind::Array(element) => vec![element],
            Kind::Map(key, value) => vec![key, value],
            Kind::Row(fields) => fields.iter().map(|(_, field)| field).collect(),
            _ => Vec::new(),
        }
    }
}

impl Kind {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Boolean => "BOOLEAN",
            Self::TinyInt => "TINYINT",
            Self::SmallInt => "SMALLINT",
            Self::Int => "INT",
            Self::BigInt => "BIGINT",
            Self::Float => "FLOAT",
            Self::Double => "DOUBLE",
            Self::Decimal { .. } => "DECIMAL",
            Self::String => "STRING",
            Self::Bytes => "BYTES",
            Self::Date => "DATE",
            Self::Time(_) => "TIME",
            Self::Timestamp(_) => "TIMESTAMP",
            Self::TimestampLtz(_) => "TIMESTAMP_LTZ",
            Self::Array(_) => "ARRAY",
            Self::Map(..) => "MAP",
            Self::Row(_) => "ROW",
        }
    }
}

/// Stored states hold this text, so it must not change.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match self {
            Self::Decimal { precision, scale } => write!(f, "({precision}, {scale})"),
            Self::Time(digits) | Self::Timestamp(digits) | Self::TimestampLtz(digits) => {
                write!(f, "({digits})")
            }
            Self::Array(element) => write!(f, "<{}>", element.kind),
            Self::Map(key, value) => write!(f, "<{}, {}>", key.kind, value.kind),
            Self::Row(fields) => {
                let fields = fields.iter().map(|(name, of)| format!("{name} {}", of.kind));
                write!(f, "<{}>", Vec::from_iter(fields).join(", "))
            }
            _ => Ok(()),
        }
    }
}
