//! Functions that draw random numbers.

use udfkit_connectors::clock_and_rng;
use udfkit_runtime::Environment;
use udfkit_sql::types::Kind;
use udfkit_sql::types::Value::{self, Float, Int, Null};
use udfkit_sql::{Error, Result};

use super::Parameter::Int32;
use super::java::Random;
use super::{Builtin, Call, by_clock_or_random, with_environment};
use crate::expr::Purity;
use crate::functions::{Scalar, Typed};

pub const ALL: &[Builtin] = &[
    with_environment("RAND", &[Int32], rand).last_optional(),
    with_environment("RAND_INTEGER", &[Int32, Int32], rand_integer).last_optional(),
    by_clock_or_random("UUID", || Kind::Char(36), uuid),
];

fn rand(call: Call, environment: Environment) -> Result<Typed> {
    if let [seed] = &call.arguments[..] {
        require_varying(call.name, seed)?;
    }
    Ok(drawing(call, Kind::Double, move |row| {
        Ok(match *row {
            // With as many random bits as a double holds.
            [] => Float((clock_and_rng::number(&environment) >> 11) as f64 / (1_u64 << 53) as f64),
            [Int(seed)] => Float(Random::new(seed).fraction()),
            _ => Null,
        })
    }))
}

fn rand_integer(call: Call, environment: Environment) -> Result<Typed> {
    if let [seed, _] = &call.arguments[..] {
        require_varying(call.name, seed)?;
    }
    Ok(drawing(call, Kind::Int, move |row| match *row {
        [Int(bound @ ..=0)] | [Int(_), Int(bound @ ..=0)] => Err(Error::new(format!(
            "the bound of RAND_INTEGER must be positive, and it is {bound}"
        ))),
        [Int(bound)] => Ok(Int((clock_and_rng::number(&environment) % bound as u64) as i64)),
        [Int(seed), Int(bound)] => Ok(Int(Random::new(seed).below(bound as u64) as i64)),
        _ => Ok(Null),
    }))
}

/// A constant seed starts one sequence for all rows, but batches do not run one after the other.
fn require_varying(name: &str, seed: &Typed) -> Result<()> {
    if !seed.expr.is_constant() {
        return Ok(());
    }
    Err(Error::unsupported(format!("{name} with a constant seed"))
        .with_help("leave the seed out and run with --seed, or take the seed from a column"))
}

fn drawing(
    call: Call,
    kind: Kind,
    draw: impl for<'a> Fn(&mut [Value<'a>]) -> Result<Value<'a>> + Send + Sync + 'static,
) -> Typed {
    let ty = call.strict_type(kind);
    Scalar::by_row(call.name, ty, draw).with_purity(Purity::Random).call(call.arguments)
}

fn uuid(environment: &Environment) -> Value<'static> {
    uuid::Builder::from_random_bytes(clock_and_rng::bytes(environment))
        .into_uuid()
        .to_string()
        .into()
}
