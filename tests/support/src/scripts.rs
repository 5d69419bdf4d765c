//! Pieces of SQL scripts, and their variables.

use crate::artifacts::{JSON_UDFS, KINDS_UDFS, PRICING_UDFS, TEST_UDFS, WAREHOUSE_UDFS};

/// The name and the value of each `${NAME}`. `DATA` is relative to the repository.
pub fn variables() -> [(&'static str, &'static str); 6] {
    [
        ("DATA", "tests/conformance/data"),
        ("JSON_UDFS", &JSON_UDFS),
        ("KINDS_UDFS", &KINDS_UDFS),
        ("PRICING_UDFS", &PRICING_UDFS),
        ("TEST_UDFS", &TEST_UDFS),
        ("WAREHOUSE_UDFS", &WAREHOUSE_UDFS),
    ]
}

/// `CREATE FUNCTION` for each of these functions of the test artifact.
pub fn create_functions(names: &[&str]) -> String {
    create_functions_of("TEST_UDFS", names)
}

/// The same for those of tests/guest-kinds.
pub fn create_kinds(names: &[&str]) -> String {
    create_functions_of("KINDS_UDFS", names)
}

fn create_functions_of(artifact: &str, names: &[&str]) -> String {
    names
        .iter()
        .map(|name| format!("CREATE FUNCTION {name} AS '{name}' USING JAR '${{{artifact}}}';\n"))
        .collect()
}

/// Creates the unbounded table `s`, with a key `k` from 0 to 4 and a value `v` from 0 to 9.
pub fn stream(rows_per_second: u32) -> String {
    format!(
        "CREATE TABLE s (k INT, v INT) WITH ('connector' = 'faker', 'rows-per-second' = '{rows_per_second}',
           'fields.k.expression' = '#{{Number.numberBetween ''0'',''5''}}',
           'fields.v.expression' = '#{{Number.numberBetween ''0'',''10''}}');\n"
    )
}

/// The columns of a table for the process function `scripted`. `s` is a row's second.
pub const COMMANDS: &str =
    "k INT, op STRING, n BIGINT, s BIGINT, t AS TO_TIMESTAMP_LTZ(s, 0), WATERMARK FOR t AS t";
