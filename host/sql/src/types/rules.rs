//! Which type an operation gives, and which casts are allowed.

use std::cmp::{max, min};
use std::fmt;

use super::{Field, Kind, Type};

const MAX_PRECISION: u8 = 38;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl fmt::Display for Arithmetic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        })
    }
}

/// The result of arithmetic, if it is defined for these types.
pub fn arithmetic(operator: Arithmetic, left: &Kind, right: &Kind) -> Option<Kind> {
    if left.is_floating() || right.is_floating() {
        let defined = left.is_numeric() && right.is_numeric() && operator != Arithmetic::Remainder;
        return common_kind(left, right).filter(|_| defined);
    }
    let ((p1, s1), (p2, s2)) = (left.as_decimal()?, right.as_decimal()?);
    let scale = max(s1, s2);
    Some(match operator {
        Arithmetic::Remainder if scale == 0 => right.clone(),
        Arithmetic::Remainder => fitted(min(p1 - s1, p2 - s2) + scale, scale),
        _ if left.is_integer() && right.is_integer() => return common_kind(left, right),
        Arithmetic::Add | Arithmetic::Subtract => fitted(max(p1 - s1, p2 - s2) + scale + 1, scale),
        Arithmetic::Multiply => fitted(p1 + p2 + 1, s1 + s2),
        Arithmetic::Divide => {
            let scale = max(6, s1 + p2 + 1);
            fitted(p1 - s1 + s2 + scale, scale)
        }
    })
}

/// Past 38 digits, gives up places for whole digits, but keeps six of them.
fn fitted(precision: u8, scale: u8) -> Kind {
    if precision <= MAX_PRECISION {
        return Kind::Decimal(precision, scale);
    }
    let room = MAX_PRECISION.saturating_sub(precision - scale);
    Kind::Decimal(MAX_PRECISION, max(room, min(scale, 6)))
}

/// The result of `ROUND` or `TRUNCATE` to a constant number of places.
pub fn rounded(kind: &Kind, places: i64) -> Kind {
    match *kind {
        Kind::Decimal(precision, scale) if places < scale.into() => {
            let places = max(places, 0) as u8;
            Kind::Decimal(min(MAX_PRECISION, precision - scale + 1 + places), places)
        }
        _ => kind.clone(),
    }
}

pub fn sum(kind: &Kind) -> Kind {
    match *kind {
        Kind::Decimal(_, scale) => Kind::Decimal(MAX_PRECISION, scale),
        _ => kind.clone(),
    }
}

pub fn average(kind: &Kind) -> Kind {
    match *kind {
        Kind::Decimal(_, scale) => Kind::Decimal(MAX_PRECISION, max(6, scale)),
        _ => kind.clone(),
    }
}

/// The type that the branches of a `CASE`, the sides of a `UNION` or an array's elements share.
pub fn common_type(left: &Type, right: &Type) -> Option<Type> {
    Some(common_kind(&left.kind, &right.kind)?.nullable_if(left.nullable || right.nullable))
}

pub fn common_kind(left: &Kind, right: &Kind) -> Option<Kind> {
    use Kind::*;
    let digits = max(left.fraction_digits(), right.fraction_digits());
    Some(match (left, right) {
        _ if left == right => left.clone(),
        (Null, other) | (other, Null) => other.clone(),
        // Flink's planner ranks FLOAT and DOUBLE alike, so the first one wins.
        (Float | Double, Float | Double) => left.clone(),
        (Float | Double, Decimal(..)) | (Decimal(..), Float | Double) => Double,
        (floating @ (Float | Double), other) | (other, floating @ (Float | Double)) => {
            return other.is_integer().then(|| floating.clone());
        }
        _ if let (Some((p1, s1)), Some((p2, s2))) = (left.as_decimal(), right.as_decimal()) => {
            if left.is_integer() && right.is_integer() {
                return Some(if p1 > p2 { left.clone() } else { right.clone() });
            }
            let whole = max(p1 - s1, p2 - s2);
            let scale = min(max(s1, s2), MAX_PRECISION - whole);
            Decimal(whole + scale, scale)
        }
        (Char(a) | Varchar(a), Char(b) | Varchar(b)) => Varchar(max(*a, *b)),
        (Binary(a) | Varbinary(a), Binary(b) | Varbinary(b)) => Varbinary(max(*a, *b)),
        (Time(_), Time(_)) => Time(digits),
        // The more precise one wins, with a zone or without, and else the first.
        (Timestamp(a) | TimestampLtz(a), Timestamp(b) | TimestampLtz(b)) => {
            if a < b {
                right.clone()
            } else {
                left.clone()
            }
        }
        (Array(a), Array(b)) => Array(common_type(a, b)?.into()),
        (Multiset(a), Multiset(b)) => Multiset(common_type(a, b)?.into()),
        (Map(k1, v1), Map(k2, v2)) => Map(common_type(k1, k2)?.into(), common_type(v1, v2)?.into()),
        (Row(a), Row(b)) if a.len() == b.len() => {
            let field =
                |(a, b): (&Field, &Field)| Some(Field::new(&a.name, common_type(&a.ty, &b.ty)?));
            Row(a.iter().zip(b.iter()).map(field).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// Whether an argument or an inserted value is cast without being asked.
pub fn casts_implicitly(from: &Kind, to: &Kind) -> bool {
    use Kind::*;
    match (from, to) {
        (Null, _) => true,
        (_, Decimal(..) | Double) => from.is_numeric(),
        (_, Float) => from.is_numeric() && *from != Double,
        (_, TinyInt | SmallInt | Int | BigInt) => {
            from.is_integer() && from.as_decimal() <= to.as_decimal()
        }
        (Boolean, Boolean)
        | (MonthInterval, MonthInterval)
        | (MilliInterval, MilliInterval)
        | (Char(_), Char(_))
        | (Char(_) | Varchar(_), Varchar(_))
        | (Binary(_), Binary(_))
        | (Binary(_) | Varbinary(_), Varbinary(_))
        | (Date | Timestamp(_), Date)
        | (Time(_) | Timestamp(_), Time(_))
        | (Timestamp(_) | TimestampLtz(_), Timestamp(_) | TimestampLtz(_)) => true,
        _ => children_cast(from, to, casts_implicitly),
    }
}

/// Ranks the implicit casts from one type, to choose among overloads. No cast is 0.
///
/// Numbers widen from `TINYINT` over `BIGINT` and `DECIMAL` to `DOUBLE`, the nearest first. A cast
/// that can lose digits comes after all that cannot, and among those `DOUBLE` loses the least.
pub fn cast_distance(from: &Kind, to: &Kind) -> u32 {
    const LOSSY: u32 = 1000;
    let whole_digits = |kind: &Kind| {
        kind.as_decimal().map_or(0, |(precision, scale)| u32::from(precision - scale))
    };
    let spare = |from: u32, to: u32| to.checked_sub(from).unwrap_or_else(|| LOSSY + from - to);
    match (from, to) {
        _ if from == to || *from == Kind::Null || to.length().is_some() => 0,
        _ if to.is_nested() => from
            .children()
            .iter()
            .zip(to.children())
            .map(|(a, b)| cast_distance(&a.kind, &b.kind))
            .sum(),
        _ if to.is_integer() => whole_digits(to) - whole_digits(from),
        (Kind::Float, Kind::Double) => 1,
        (Kind::Float | Kind::Double, _) => 2 * LOSSY,
        (_, Kind::Decimal(_, scale)) => {
            20 + spare(whole_digits(from), whole_digits(to))
                + spare(from.scale().into(), (*scale).into())
        }
        (_, Kind::Double) => 200,
        (_, Kind::Float) => 300,
        _ if std::mem::discriminant(from) == std::mem::discriminant(to) => {
            spare(from.fraction_digits().into(), to.fraction_digits().into())
        }
        _ => 2 * LOSSY + u32::from(!to.is_timestamp()),
    }
}

/// Whether `CAST` is allowed.
pub fn casts_explicitly(from: &Kind, to: &Kind) -> bool {
    let is_number_like = |kind: &Kind| kind.is_numeric() || *kind == Kind::Boolean;
    casts_implicitly(from, to)
        || to.is_text()
        || from.is_text() && !to.is_nested()
        || from.is_binary() && to.is_binary()
        || is_number_like(from) && is_number_like(to)
        || from.is_temporal() && to.is_timestamp()
        || from.is_timestamp() && to.is_temporal()
        || children_cast(from, to, casts_explicitly)
}

fn children_cast(from: &Kind, to: &Kind, casts: fn(&Kind, &Kind) -> bool) -> bool {
    let (sources, targets) = (from.children(), to.children());
    from.is_nested()
        && std::mem::discriminant(from) == std::mem::discriminant(to)
        && sources.len() == targets.len()
        && sources.iter().zip(targets).all(|(source, target)| casts(&source.kind, &target.kind))
}

/// Whether a cast leaves every value as it is, so that only the type changes.
pub fn cast_keeps_values(from: &Kind, to: &Kind) -> bool {
    from.to_arrow() == to.to_arrow()
        && match to {
            _ if from == to => true,
            Kind::Char(_) | Kind::Binary(_) => false,
            _ if to.is_nested() => children_cast(from, to, cast_keeps_values),
            _ => from.length() <= to.length() && from.fraction_digits() <= to.fraction_digits(),
        }
}

/// Whether a cast's result depends on the session's time zone.
pub fn cast_needs_zone(from: &Kind, to: &Kind) -> bool {
    match (from, to) {
        (Kind::Null, _) => false,
        _ if to.is_text() => from.contains(&Kind::is_instant),
        _ if to.is_nested() => from
            .children()
            .iter()
            .zip(to.children())
            .any(|(a, b)| cast_needs_zone(&a.kind, &b.kind)),
        _ => from.is_instant() != to.is_instant(),
    }
}

/// Whether some value makes a cast fail.
pub fn cast_can_fail(from: &Kind, to: &Kind) -> bool {
    from.is_text() && to.length().is_none()
        || from.is_floating() && matches!(to, Kind::Decimal(..))
        || to.fraction_digits() > 6
        || from.children().iter().zip(to.children()).any(|(a, b)| cast_can_fail(&a.kind, &b.kind))
}
