//! An embedded engine for Flink SQL, with functions from udfkit artifacts.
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
mod exec;
mod expr;
mod functions;
mod plan;
mod rows;
mod session;

#[doc(inline)]
pub use udfkit_connectors::{encoding::read_text, stream::Change};
#[doc(inline)]
pub use udfkit_sql::{
    diagnostics::{Error, Excerpt},
    syntax::{Statement, is_complete, parse},
};

pub use artifacts::{ArtifactStore, StoredArtifact};
pub use rows::{Batch, Row, Rows};
pub use session::Session;
#[doc(hidden)]
pub use session::{Extent, FunctionEntry, Inventory, TableEntry, usage_table};
