//! The patterns that text is matched against: `LIKE`, `SIMILAR TO` and Java's regular expressions.

mod compiled;
mod like;

pub use compiled::Compiled;
pub use like::{like, similar, to_regex};
