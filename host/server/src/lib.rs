//! The HTTP API and the browser workspace of `udfkit serve`.
//!
//! This crate is internal to udfkit, and any release may change it. The routes that last are those of
//! Flink's SQL Gateway and those in `openapi.json`. The page's own are in `web/src/protocol.ts`.

#![allow(missing_docs, reason = "internal: an item is documented where its name does not say all")]

mod app;
mod builds;
mod gateway;
mod guard;
mod health;
mod http;
mod json_values;
mod page;
mod problem;
mod produce;
mod results;
mod server;
mod sessions;
mod statements;

pub use app::{Config, Tools};
pub use builds::Builds;
pub use page::has_page;
pub use server::Server;
