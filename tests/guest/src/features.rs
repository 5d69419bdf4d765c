//! Overloads, defaults, set-up, the clock and randomness.

use udfkit::chrono::{DateTime, Utc};
use udfkit::{Decimal, Result};

macro_rules! overloads {
    ($($function:ident($type:ty)),*) => {$(
        #[udfkit::scalar(name = "kind_of")]
        fn $function(_value: Option<$type>) -> &'static str {
            stringify!($function)
        }
    )*};
}

overloads!(int(i32), big(i64), cents(Decimal<10, 2>), double(f64), text(&str), texts(Vec<&str>));

#[udfkit::scalar]
fn pad(text: &str, #[default(5)] width: i32, #[default(".")] filler: &str) -> String {
    text.to_owned() + &filler.repeat((width as usize).saturating_sub(text.len()))
}

#[udfkit::scalar]
#[expect(clippy::too_many_arguments, reason = "more than a tuple's traits reach")]
fn sum_of_many(
    a: i32,
    b: i32,
    c: i32,
    d: i32,
    e: i32,
    f: i32,
    g: i32,
    h: i32,
    i: i32,
    j: i32,
    k: i32,
    l: i32,
    m: i32,
    n: i32,
    o: i32,
    p: i32,
    q: i32,
) -> i32 {
    [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q].iter().sum()
}

struct Allowed(Vec<i64>);

fn parse_allowed(list: &str) -> Result<Allowed> {
    udfkit::log::info!("parsing {list}");
    Ok(Allowed(list.split(',').map(str::parse).collect::<Result<_, _>>()?))
}

#[udfkit::scalar]
fn is_allowed(value: i64, #[setup(parse_allowed)] allowed: &Allowed) -> bool {
    allowed.0.contains(&value)
}

#[udfkit::table]
fn greet<'a>(
    #[state(|| udfkit::job_parameter("greeting").unwrap_or("hello".into()))] greeting: &'a str,
    name: &'a str,
) -> [&'a str; 2] {
    [greeting, name]
}

#[udfkit::scalar]
fn small_primes() -> &'static [i16] {
    &[2, 3, 5]
}

#[udfkit::scalar(nondeterministic)]
fn roll() -> i64 {
    let mut bytes = [0; 8];
    udfkit::random_bytes(&mut bytes);
    i64::from_le_bytes(bytes)
}

#[udfkit::scalar(nondeterministic)]
fn clock() -> DateTime<Utc> {
    udfkit::now()
}

#[udfkit::scalar]
fn undeclared_clock() -> DateTime<Utc> {
    udfkit::now()
}

#[udfkit::scalar]
fn chatty(value: i64) -> i64 {
    udfkit::log::warn!("saw {value}");
    value
}

/// Logs each call, and gives how many its instance has had.
#[udfkit::scalar(nondeterministic)]
fn tally(#[state(|| std::cell::Cell::new(0))] calls: &std::cell::Cell<i64>) -> i64 {
    udfkit::log::info!("called");
    calls.replace(calls.get() + 1) + 1
}
