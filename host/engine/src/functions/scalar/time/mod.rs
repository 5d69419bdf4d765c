//! Functions of dates and times.
//!
//! The parser turns keywords into arguments: a unit into a string, as in `EXTRACT('DAY', x)`.

mod clock;
mod distance;
mod fields;
mod formatting;
mod parsing;
mod pattern_argument;
mod rounding;

use udfkit_sql::types::unit::Unit;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Kind, Type, Value};
use udfkit_sql::{Error, Result};

use super::Parameter::{Any, Integer, String};
use super::{Builtin, Call, builtin, by_clock_or_random, with_environment};
use crate::expr::Purity;
use crate::functions::{Scalar, Typed};

pub use rounding::{Rounding, round};

pub const ALL: &[Builtin] = &[
    builtin("CONVERT_TZ", &[String, String, String], formatting::convert_tz),
    with_environment("CURRENT_DATE", &[], |_, environment| clock::local(environment, Kind::Date)),
    by_clock_or_random("CURRENT_ROW_TIMESTAMP", || Kind::TimestampLtz(3), clock::now),
    with_environment("CURRENT_TIME", &[], |_, environment| {
        clock::local(environment, Kind::Time(0))
    }),
    by_clock_or_random("CURRENT_TIMESTAMP", || Kind::TimestampLtz(3), clock::now),
    builtin("DATE_FORMAT", &[Any, String], formatting::date_format),
    builtin("DAYOFMONTH", &[Any], |call| fields::named(call, Unit::Day)),
    builtin("DAYOFWEEK", &[Any], |call| fields::named(call, Unit::Dow)),
    builtin("DAYOFYEAR", &[Any], |call| fields::named(call, Unit::Doy)),
    builtin("EXTRACT", &[String, Any], fields::extract),
    builtin("FROM_UNIXTIME", &[Integer, String], formatting::from_unixtime).last_optional(),
    builtin("HOUR", &[Any], |call| fields::named(call, Unit::Hour)),
    with_environment("LOCALTIME", &[], |_, environment| clock::local(environment, Kind::Time(0))),
    with_environment("LOCALTIMESTAMP", &[], |_, environment| {
        clock::local(environment, Kind::Timestamp(3))
    }),
    builtin("MINUTE", &[Any], |call| fields::named(call, Unit::Minute)),
    builtin("MONTH", &[Any], |call| fields::named(call, Unit::Month)),
    by_clock_or_random("NOW", || Kind::TimestampLtz(3), clock::now),
    builtin("OVERLAPS", &[Any, Any, Any, Any], distance::overlaps),
    by_clock_or_random("PROCTIME", || Kind::TimestampLtz(3), clock::now),
    builtin("QUARTER", &[Any], |call| fields::named(call, Unit::Quarter)),
    builtin("SECOND", &[Any], |call| fields::named(call, Unit::Second)),
    builtin("TIMESTAMPADD", &[String, Integer, Any], distance::add),
    builtin("TIMESTAMPDIFF", &[String, Any, Any], distance::difference),
    builtin("TO_DATE", &[String, String], parsing::to_date).last_optional(),
    builtin("TO_TIMESTAMP", &[String, String], parsing::to_timestamp).last_optional(),
    builtin("TO_TIMESTAMP_LTZ", &[Any, Any, String], parsing::to_timestamp_ltz)
        .last_optional()
        .last_optional(),
    with_environment("UNIX_TIMESTAMP", &[String, String], |call, environment| {
        match call.arguments.is_empty() {
            true => Ok(clock::seconds(environment)),
            false => parsing::unix_timestamp(call),
        }
    })
    .last_optional()
    .last_optional(),
    builtin("WEEK", &[Any], |call| fields::named(call, Unit::Week)),
    builtin("YEAR", &[Any], |call| fields::named(call, Unit::Year)),
];

/// Takes the first argument, which names a unit.
fn take_unit(call: &mut Call) -> Result<Unit> {
    let unit = call.arguments.remove(0).constant_text().and_then(Unit::named);
    unit.ok_or_else(|| Error::new(format!("{} needs a unit, such as DAY", call.name)))
}

/// The error for arguments whose types are not those that `takes` describes.
fn mismatch(call: &Call, takes: &str) -> Error {
    let given: Vec<_> = call.arguments.iter().map(|given| given.kind().to_string()).collect();
    Error::new(format!("{} cannot take ({})", call.name, given.join(", ")))
        .with_note(format!("it takes {takes}"))
}

/// `body` gets the session's zone if the first argument is an instant, and else UTC.
fn in_own_zone(
    name: &str,
    result: Type,
    purity: Purity,
    arguments: Vec<Typed>,
    body: impl for<'a> Fn(&mut [Value<'a>], Zone) -> Result<Value<'a>> + Send + Sync + 'static,
) -> Typed {
    if arguments[0].kind().is_instant() {
        return Scalar::in_zone(name, result, purity, arguments, body);
    }
    Scalar::by_row(name, result, move |row| body(row, Zone::UTC))
        .with_purity(purity)
        .call(arguments)
}
