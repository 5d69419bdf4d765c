//! The current time.

use udfkit_connectors::clock_and_rng;
use udfkit_runtime::Environment;
use udfkit_sql::Result;
use udfkit_sql::types::{Kind, Value};

use crate::expr::Purity;
use crate::functions::{Scalar, Typed};

pub fn now(environment: &Environment) -> Value<'static> {
    Value::Timestamp(clock_and_rng::now(environment))
}

/// The current instant, as the session's zone shows it.
pub fn local(environment: Environment, kind: Kind) -> Result<Typed> {
    let ty = Kind::TimestampLtz(3).not_null();
    let instant = Scalar::by_row("NOW", ty, move |_| Ok(now(&environment)));
    instant.with_purity(Purity::Random).call(Vec::new()).cast(&kind)
}

/// `UNIX_TIMESTAMP()`
pub fn seconds(environment: Environment) -> Typed {
    let kernel = Scalar::by_row("UNIX_TIMESTAMP", Kind::BigInt.not_null(), move |_| {
        Ok(Value::Int(clock_and_rng::now(&environment).and_utc().timestamp()))
    });
    kernel.with_purity(Purity::Random).call(Vec::new())
}
