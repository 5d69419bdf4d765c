//! Operators and functions over typed expressions. Each checks its types and inserts its casts.

pub mod aggregate;
pub mod arithmetic;
pub mod builtin;
pub mod comparison;
pub mod conditional;
mod declared_type;
pub mod gathered;
pub mod intervals;
mod kernel;
pub mod nested;
pub mod once;
mod ordered_sum;
pub mod over;
pub mod overloads;
pub mod pattern;
pub mod session_zone;
pub mod table;
pub mod time_window;
mod typed;
pub mod user;
mod user_site;
mod whole_calls;

pub use kernel::{Kernel, Purity, purity};
pub use typed::Typed;

/// The names of the built-in functions of every kind.
pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    builtin::all()
        .map(|function| function.name)
        .chain(aggregate::names().chain(&over::NAMES).copied())
}
