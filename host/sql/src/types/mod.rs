//! Flink's types: the one place that decides literals, precision and scale, casts and text forms.
//!
//! Arrow's types cannot say `CHAR(3)` or `TIMESTAMP(2)`, and its casts are not Flink's.
//! So every expression carries a [`Type`], and Arrow only holds the values.

mod builder;
pub mod calendar;
pub mod cast;
pub mod date_pattern;
pub mod decimal;
pub mod interval;
pub mod literal;
pub mod rules;
pub mod temporal;
pub mod text;
pub mod unit;
mod value;
pub mod zone;

use std::fmt;
use std::sync::Arc;

use ::arrow::datatypes::{self as arrow, TimeUnit};

pub use builder::{BatchBuilder, ColumnBuilder, batch_of, with_type};
pub use value::Value;

/// The length of `STRING` and `BYTES`.
pub const MAX_LENGTH: u32 = i32::MAX as u32;

/// A type and whether it admits NULL.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub kind: Kind,
    pub nullable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// The type of a bare `NULL`.
    Null,
    Boolean,
    TinyInt,
    SmallInt,
    Int,
    BigInt,
    Float,
    Double,
    /// Precision and scale.
    Decimal(u8, u8),
    Char(u32),
    Varchar(u32),
    Binary(u32),
    Varbinary(u32),
    Date,
    Time(u8),
    Timestamp(u8),
    TimestampLtz(u8),
    /// An interval of years and months, held as a number of months.
    MonthInterval,
    /// An interval of days to seconds, held as a number of milliseconds.
    MilliInterval,
    Array(Arc<Type>),
    Map(Arc<Type>, Arc<Type>),
    /// Held as a map from each element to its count.
    Multiset(Arc<Type>),
    Row(Arc<[Field]>),
}

/// A column, or a field of a `ROW`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub name: String,
    pub ty: Type,
}

impl Field {
    pub fn new(name: impl Into<String>, ty: Type) -> Self {
        Self { name: name.into(), ty }
    }

    /// Always nullable, since Flink lets NULLs into NOT NULL types and objects only at a sink.
    pub fn to_arrow(&self) -> arrow::Field {
        arrow::Field::new(&self.name, self.ty.kind.to_arrow(), true)
    }
}

pub fn arrow_schema(fields: &[Field]) -> arrow::SchemaRef {
    Arc::new(arrow::Schema::new(fields.iter().map(Field::to_arrow).collect::<Vec<_>>()))
}

impl Kind {
    pub const STRING: Self = Self::Varchar(MAX_LENGTH);
    pub const BYTES: Self = Self::Varbinary(MAX_LENGTH);

    pub fn nullable(self) -> Type {
        self.nullable_if(true)
    }

    pub fn not_null(self) -> Type {
        self.nullable_if(false)
    }

    pub fn nullable_if(self, nullable: bool) -> Type {
        Type { kind: self, nullable }
    }

    pub fn is_integer(&self) -> bool {
        matches!(self, Self::TinyInt | Self::SmallInt | Self::Int | Self::BigInt)
    }

    pub fn is_floating(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub fn is_numeric(&self) -> bool {
        self.is_floating() || self.as_decimal().is_some()
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Char(_) | Self::Varchar(_))
    }

    pub fn is_binary(&self) -> bool {
        matches!(self, Self::Binary(_) | Self::Varbinary(_))
    }

    pub fn is_timestamp(&self) -> bool {
        matches!(self, Self::Timestamp(_) | Self::TimestampLtz(_))
    }

    pub fn is_temporal(&self) -> bool {
        self.is_timestamp() || matches!(self, Self::Date | Self::Time(_))
    }

    pub fn is_interval(&self) -> bool {
        matches!(self, Self::MonthInterval | Self::MilliInterval)
    }

    /// Whether values are instants, which each time zone shows differently.
    pub fn is_instant(&self) -> bool {
        matches!(self, Self::TimestampLtz(_))
    }

    pub fn is_nested(&self) -> bool {
        matches!(self, Self::Array(_) | Self::Map(..) | Self::Multiset(_) | Self::Row(_))
    }

    /// The keys and values of a map, or a multiset's elements and their counts.
    pub fn as_map(&self) -> Option<(&Type, &Type)> {
        match (self, &self.children()[..]) {
            (Self::Map(..) | Self::Multiset(_), &[key, value]) => Some((key, value)),
            _ => None,
        }
    }

    /// The precision and scale with which an exact number takes part in decimal arithmetic.
    pub fn as_decimal(&self) -> Option<(u8, u8)> {
        match *self {
            Self::TinyInt => Some((3, 0)),
            Self::SmallInt => Some((5, 0)),
            Self::Int => Some((10, 0)),
            Self::BigInt => Some((19, 0)),
            Self::Decimal(precision, scale) => Some((precision, scale)),
            _ => None,
        }
    }

    pub fn scale(&self) -> u8 {
        self.as_decimal().map_or(0, |(_, scale)| scale)
    }

    /// The declared length of a character or binary string.
    pub fn length(&self) -> Option<u32> {
        match *self {
            Self::Char(n) | Self::Varchar(n) | Self::Binary(n) | Self::Varbinary(n) => Some(n),
            _ => None,
        }
    }

    /// The declared digits of a second's fraction.
    pub fn fraction_digits(&self) -> u8 {
        match *self {
            Self::Time(digits) | Self::Timestamp(digits) | Self::TimestampLtz(digits) => digits,
            _ => 0,
        }
    }

    /// An array's element, a map's key and value, or a row's fields.
    pub fn children(&self) -> Vec<&Type> {
        match self {
            Self::Multiset(element) => vec![element, &Type { kind: Self::Int, nullable: false }],
            Self::Array(element) => vec![element],
            Self::Map(key, value) => vec![key, value],
            Self::Row(fields) => fields.iter().map(|field| &field.ty).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether this type or one inside it passes the test.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.children().iter().any(|child| child.kind.contains(test))
    }

    /// Agrees with the runtime's mapping, apart from timestamps with more than six fraction digits.
    pub fn to_arrow(&self) -> arrow::DataType {
        use arrow::DataType as Arrow;
        match self {
            Self::Null => Arrow::Null,
            Self::Boolean => Arrow::Boolean,
            Self::TinyInt => Arrow::Int8,
            Self::SmallInt => Arrow::Int16,
            Self::Int | Self::MonthInterval => Arrow::Int32,
            Self::BigInt | Self::MilliInterval => Arrow::Int64,
            Self::Float => Arrow::Float32,
            Self::Double => Arrow::Float64,
            Self::Decimal(precision, scale) => Arrow::Decimal128(*precision, *scale as i8),
            Self::Char(_) | Self::Varchar(_) => Arrow::Utf8,
            Self::Binary(_) | Self::Varbinary(_) => Arrow::Binary,
            Self::Date => Arrow::Date32,
            Self::Time(_) => Arrow::Time32(TimeUnit::Millisecond),
            // Seconds since 1970. Arrow's nanoseconds end in 2262, and 9999-12-31 is a common date.
            Self::Timestamp(7..) | Self::TimestampLtz(7..) => Arrow::Decimal256(38, 9),
            Self::Timestamp(_) => Arrow::Timestamp(TimeUnit::Microsecond, None),
            Self::TimestampLtz(_) => Arrow::Timestamp(TimeUnit::Microsecond, Some("+00:00".into())),
            Self::Array(element) => Arrow::new_list(element.kind.to_arrow(), true),
            Self::Map(key, value) => {
                let entry =
                    [("key", key, false), ("value", value, true)].map(|(name, ty, nullable)| {
                        arrow::Field::new(name, ty.kind.to_arrow(), nullable)
                    });
                Arrow::Map(arrow::Field::new_struct("entries", entry.to_vec(), false).into(), false)
            }
            Self::Multiset(element) => {
                Self::Map(element.clone(), Self::Int.not_null().into()).to_arrow()
            }
            Self::Row(fields) => Arrow::Struct(fields.iter().map(Field::to_arrow).collect()),
        }
    }
}

impl Type {
    pub fn or_null(&self) -> Self {
        self.kind.clone().nullable()
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)?;
        if self.nullable { Ok(()) } else { f.write_str(" NOT NULL") }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Varchar(MAX_LENGTH) => f.write_str("STRING"),
            Self::Varbinary(MAX_LENGTH) => f.write_str("BYTES"),
            Self::TimestampLtz(digits) => write!(f, "TIMESTAMP_LTZ({digits})"),
            Self::MonthInterval => f.write_str("INTERVAL MONTH"),
            Self::MilliInterval => f.write_str("INTERVAL SECOND(3)"),
            Self::Array(element) => write!(f, "ARRAY<{element}>"),
            Self::Map(key, value) => write!(f, "MAP<{key}, {value}>"),
            Self::Multiset(element) => write!(f, "MULTISET<{element}>"),
            Self::Row(fields) => {
                let fields = fields.iter().map(|f| format!("{} {}", quoted(&f.name), f.ty));
                write!(f, "ROW<{}>", fields.collect::<Vec<_>>().join(", "))
            }
            // The variants are spelt as in SQL, parameters included.
            _ => f.write_str(&format!("{self:?}").to_uppercase()),
        }
    }
}

/// An identifier in backticks.
pub fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}
