//! Operators and functions over typed expressions. Each checks its types and inserts its casts.

pub mod aggregate;
pub mod arithmetic;
pub mod builtin;
pub mod comparison;
pub mod conditional;
mod kernel;
pub mod nested;
mod ordered_sum;
pub mod overloads;
pub mod pattern;
pub mod table;
mod typed;
pub mod user;

pub use kernel::{Kernel, Purity, purity};
pub use typed::Typed;
