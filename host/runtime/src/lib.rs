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
//! Nothing that an artifact returns is trusted: every array here has been checked.

mod artifact;
mod cache;
mod call;
mod data_type;
mod decode;
mod encode;
mod environment;
mod error;
mod guest_log;
mod identify;
mod instance;
mod manifest;

pub use artifact::{Artifact, Function, Runtime};
pub use call::{Argument, Call, CallSite, Chunk, RowError};
pub use data_type::{DataType, Field, Kind};
pub use environment::Environment;
pub use error::{CallError, LoadError};
pub use manifest::{FunctionKind, Parameter};
