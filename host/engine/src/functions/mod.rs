//! Operators and functions over typed expressions. Each checks its types and inserts its casts.

pub mod aggregate;
pub mod arithmetic;
pub mod candidates;
pub mod comparison;
pub mod conditional;
pub mod intervals;
pub mod key;
pub mod nested;
pub mod over;
pub mod pattern;
pub mod scalar;
pub mod table;
pub mod time_window;
mod typed;
pub mod udf;

pub use typed::{Scalar, Typed};

/// The names of the built-in functions of every kind.
pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    scalar::all().map(|function| function.name).chain(aggregate::NAMES).chain(over::NAMES)
}
