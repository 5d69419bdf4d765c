//! A function whose time is all spent at the boundary.

/// Adds one.
#[udfkit::scalar]
pub fn add_one(number: i32) -> i32 {
    number + 1
}
