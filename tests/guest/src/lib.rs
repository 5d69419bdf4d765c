//! Functions of every shape, some of which misbehave, for the tests.

#![forbid(unsafe_code)]

mod faults;
mod features;
mod shapes;
mod types;
