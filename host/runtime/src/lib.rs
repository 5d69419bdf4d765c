//! Loads udfkit artifacts and calls their functions on Arrow batches.
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use arrow_array::{BooleanArray, StringArray};
//! use udfkit_runtime::{Argument, Runtime};
//!
//! let runtime = Runtime::new()?;
//! let artifact = runtime.load(&std::fs::read("json_udfs.wasm")?)?;
//! let function = artifact.find("NormalizeJsonArray").next().ok_or("no such function")?;
//! let arguments = vec![
//!     Argument::Column(Arc::new(StringArray::from(vec![r#"["a", "b"]"#, "[]"]))),
//!     Argument::Constant(Arc::new(BooleanArray::from(vec![true]))),
//! ];
//! for chunk in function.call_site("emails", &runtime.environment()).call(arguments, 2) {
//!     println!("{:?}", chunk?.values);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Nothing that an artifact returns is trusted: every array here has been checked. Every call
//! runs within its environment's [`Limits`].

mod abi;
mod argument;
mod artifact;
mod backtrace;
mod cache;
mod call;
mod chunk;
mod cursor;
mod data_type;
mod digest;
mod encode;
mod environment;
mod error;
mod function;
mod host;
#[doc(hidden)]
pub mod http;
mod identify;
mod instance;
mod limits;
mod logger;
mod manifest;
#[doc(hidden)]
pub mod row_by_row;
mod secrets;
#[doc(hidden)]
pub mod stateful;
mod symbols;
mod timer;
mod trap;
#[doc(hidden)]
pub mod units;
mod usage;
mod wasm;

#[doc(hidden)]
pub use abi::direct_module;
pub use argument::Argument;
pub use artifact::{Artifact, Runtime};
pub use call::{Call, CallSite};
pub use chunk::{Chunk, RowError};
pub use data_type::{DataType, Field, Kind};
#[doc(hidden)]
pub use digest::Digest;
pub use environment::Environment;
pub use error::{CallError, LoadError, SettingError};
pub use function::Function;
pub use limits::Limits;
#[doc(hidden)]
pub use manifest::State;
pub use manifest::{FunctionKind, Parameter};
#[doc(hidden)]
pub use {
    environment::LOG_LEVEL,
    logger::Logger,
    secrets::MASK,
    symbols::Frame,
    trap::without_position,
    usage::{Sample, Totals, Usage},
};

#[cfg(fuzzing)]
#[doc(hidden)]
pub use chunk::decode::decode_chunk as fuzz_chunk;
