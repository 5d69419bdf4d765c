//! Powers, logarithms and trigonometry, which take any number as a `DOUBLE`.

use std::f64::consts::{E, LN_2, PI};

use udfkit_sql::Result;
use udfkit_sql::types::Kind;
use udfkit_sql::types::Value::{Float, Null};

use super::Parameter::Number;
use super::{Builtin, Call, builtin};
use crate::functions::Typed;

/// Each is from std or from libm, whichever agrees with Java's last digit more often.
pub const ALL: &[Builtin] = &[
    builtin("ACOS", &[Number], |call| of_one(call, libm::acos)),
    builtin("ASIN", &[Number], |call| of_one(call, libm::asin)),
    builtin("ATAN", &[Number], |call| of_one(call, libm::atan)),
    builtin("ATAN2", &[Number, Number], |call| of_two(call, libm::atan2)),
    builtin("COS", &[Number], |call| of_one(call, f64::cos)),
    builtin("COSH", &[Number], |call| of_one(call, libm::cosh)),
    builtin("COT", &[Number], |call| of_one(call, |x| x.tan().recip())),
    builtin("DEGREES", &[Number], |call| of_one(call, f64::to_degrees)),
    builtin("E", &[], |_| Typed::literal(&Float(E), Kind::Double)),
    builtin("EXP", &[Number], |call| of_one(call, f64::exp)),
    builtin("LN", &[Number], |call| of_one(call, f64::ln)),
    builtin("LOG", &[Number, Number], |call| match call.arguments.len() {
        1 => of_one(call, f64::ln),
        _ => of_two(call, |base, x| x.ln() / base.ln()),
    })
    .last_optional(),
    builtin("LOG10", &[Number], |call| of_one(call, libm::log10)),
    // Flink divides, which `log2` would beat in the last digit.
    builtin("LOG2", &[Number], |call| of_one(call, |x| x.ln() / LN_2)),
    builtin("PI", &[], |_| Typed::literal(&Float(PI), Kind::Double)),
    builtin("POWER", &[Number, Number], |call| of_two(call, power)),
    builtin("RADIANS", &[Number], |call| of_one(call, f64::to_radians)),
    builtin("SIN", &[Number], |call| of_one(call, f64::sin)),
    builtin("SINH", &[Number], |call| of_one(call, f64::sinh)),
    builtin("SQRT", &[Number], |call| of_one(call, |x| x.powf(0.5))),
    builtin("TAN", &[Number], |call| of_one(call, f64::tan)),
    builtin("TANH", &[Number], |call| of_one(call, f64::tanh)),
];

/// Where C has 1 for a base of ±1, Java has NaN unless the exponent is finite.
fn power(base: f64, exponent: f64) -> f64 {
    if base.abs() == 1.0 && !exponent.is_finite() { f64::NAN } else { base.powf(exponent) }
}

fn of_one(call: Call, function: fn(f64) -> f64) -> Result<Typed> {
    call.cast_all(&Kind::Double)?.strict(Kind::Double, move |row| match *row {
        [Float(x)] => Float(function(x)),
        _ => Null,
    })
}

fn of_two(call: Call, function: fn(f64, f64) -> f64) -> Result<Typed> {
    call.cast_all(&Kind::Double)?.strict(Kind::Double, move |row| match *row {
        [Float(x), Float(y)] => Float(function(x, y)),
        _ => Null,
    })
}
