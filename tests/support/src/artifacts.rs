//! The paths of the workspace's artifacts. Each is built when a test first needs it.

use std::sync::LazyLock;

use crate::ROOT;

/// The example guest-udfs/json.
pub static JSON_UDFS: LazyLock<String> = LazyLock::new(|| build("guest-udfs/json"));
/// The example guest-udfs/pricing.
pub static PRICING_UDFS: LazyLock<String> = LazyLock::new(|| build("guest-udfs/pricing"));
/// The example guest-udfs/warehouse.
pub static WAREHOUSE_UDFS: LazyLock<String> = LazyLock::new(|| build("guest-udfs/warehouse"));
/// The example guest-udfs/geocoding.
pub static GEOCODING_UDFS: LazyLock<String> = LazyLock::new(|| build("guest-udfs/geocoding"));
/// The functions of tests/guest-kinds.
pub static KINDS_UDFS: LazyLock<String> = LazyLock::new(|| build("tests/guest-kinds"));
/// The functions of tests/guest.
pub static TEST_UDFS: LazyLock<String> = LazyLock::new(|| build("tests/guest"));
/// The functions of tests/guest-crates.
pub static CRATE_UDFS: LazyLock<String> = LazyLock::new(|| build("tests/guest-crates"));

fn build(folder: &str) -> String {
    udfkit_build::build(&ROOT.join(folder), true).unwrap().display().to_string()
}
