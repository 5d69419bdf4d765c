//! Errors, the places in a script that they point at, and text that is safe to show.

mod error;
mod place;
pub mod secrets;
mod wording;

pub use error::{Error, Result};
pub(crate) use place::Replacement;
pub use place::{Excerpt, OptionsHint, Place, Property, Source, Text};
pub use wording::{abbreviated, escape_controls, near_matches, shortened};
