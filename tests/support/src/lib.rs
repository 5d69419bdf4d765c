//! Set-up that the tests of several crates share.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

pub mod artifacts;
pub mod files;
pub mod forgery;
pub mod logs;
pub mod scripts;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// The repository.
pub static ROOT: LazyLock<PathBuf> =
    LazyLock::new(|| Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap());
