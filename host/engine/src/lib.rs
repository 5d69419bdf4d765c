//! Flink SQL on DataFusion, with functions from udfkit artifacts.
//!
//! ```
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! use udfkit_engine::{ArtifactStore, Session};
//!
//! let mut session = Session::new(ArtifactStore::new("udfkit-home"))?;
//! let mut json = String::new();
//! for statement in udfkit_engine::parse("demo.sql", "SELECT 1.10 * 2 AS x", |_| None)? {
//!     let Some(mut rows) = session.execute(&statement).await? else { continue };
//!     while let Some(batch) = rows.next().await? {
//!         batch.rows().for_each(|row| row.write_json(&mut json));
//!     }
//! }
//! assert_eq!(json, r#"{"x":2.20}"#);
//! # Ok::<(), udfkit_engine::Error>(())
//! # })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A statement gives Flink's answer, or an error that names what is not supported.

mod artifacts;
mod bind;
mod catalog;
mod chance;
mod changes;
mod checkpoints;
mod connectors;
mod encoding;
mod error;
mod exec;
mod failures;
mod formats;
mod functions;
#[doc(hidden)]
pub mod gateway;
mod job;
mod json;
mod rows;
mod script;
mod session;
mod settings;
mod sync;
mod syntax;
mod tls;
mod types;
mod value;

pub use artifacts::{ArtifactStore, StoredArtifact};
pub use changes::Change;
#[doc(hidden)]
pub use connectors::inert;
pub use encoding::read_text;
pub use error::Error;
pub use rows::{Batch, Row, Rows};
pub use script::{Excerpt, Statement, is_complete, parse};
pub use session::Session;
