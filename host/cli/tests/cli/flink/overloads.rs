//! Hints make Flink pick the overload that the embedded engine picks.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde_json::{Value, json};
use test_support::forgery::plain;

use super::cluster::Cluster;
use super::java;
use crate::servers::{empty_folder, has_jdk};
use crate::support::{Outcome, run};

/// Each function's overloads. In those that end in `_mixed`, the results have different types.
const FUNCTIONS: &[(&str, &[&str])] = &[
    (
        "widths_mixed",
        &["DOUBLE", "BIGINT", "FLOAT", "SMALLINT", "STRING", "ARRAY BIGINT", "ARRAY INT"],
    ),
    ("pairs_mixed", &["BIGINT,DOUBLE", "INT,INT", "STRING,INT"]),
    ("defaults_mixed", &["BIGINT,INT?", "BIGINT", "STRING,STRING?", "BOOLEAN?"]),
    ("decimals", &["DECIMAL 10 2", "DECIMAL 20 6", "FLOAT", "DOUBLE", "SMALLINT"]),
    ("moments", &["TIMESTAMP 3", "TIMESTAMP 9", "TIMESTAMP_LTZ 6", "DATE", "TIME 3"]),
    ("clock_mixed", &["TIME 3", "STRING"]),
    ("crossed", &["INT,DOUBLE", "DECIMAL 10 2,INT", "ARRAY DOUBLE,INT"]),
    (
        "many",
        &[
            "BOOLEAN",
            "TINYINT",
            "SMALLINT",
            "INT",
            "BIGINT",
            "DOUBLE",
            "STRING",
            "BYTES",
            "DATE",
            "ARRAY INT",
            "ARRAY BIGINT",
            "ARRAY STRING",
            "ARRAY DOUBLE",
            "INT,INT",
        ],
    ),
    ("decimals_mixed", &["DECIMAL 10 2", "DOUBLE"]),
];
const ARGUMENTS: &[&str] = &[
    "",
    "TRUE",
    "CAST(1 AS TINYINT)",
    "1",
    "3000000000",
    "1.5",
    "1.555",
    "123456789012345678.5",
    "CAST(1 AS FLOAT)",
    "1e0",
    "'x'",
    "ARRAY[CAST(1 AS TINYINT)]",
    "ARRAY[1.5]",
    "DATE '2020-01-01'",
    "TIME '10:00:00'",
    "TIMESTAMP '2020-01-01 10:00:00.0'",
    "TIMESTAMP '2020-01-01 10:00:00.0000'",
    "TO_TIMESTAMP_LTZ(1, 3)",
    "1, 1",
    "1, 1.5",
    "1.5, 1",
    "1.5, NULL",
    "3000000000, CAST(1 AS TINYINT)",
    "'x', CAST(1 AS TINYINT)",
    "'x', 'y'",
    "'x', NULL",
    "ARRAY[1], 1",
];

fn data_type(text: &str) -> Value {
    let number = |word: &str| word.parse::<u8>().unwrap();
    match text.split(' ').collect::<Vec<_>>()[..] {
        ["ARRAY", element] => json!({"kind": "ARRAY", "nullable": true, "element": plain(element)}),
        [kind, precision, scale] => {
            json!({"kind": kind, "nullable": true, "precision": number(precision), "scale": number(scale)})
        }
        [kind, precision] => {
            json!({"kind": kind, "nullable": true, "precision": number(precision)})
        }
        _ => plain(text),
    }
}

/// Adds up the bytes of the arguments, without the bit that marks a constant.
const CALL: &str = "(i32.store (i32.const 25) (local.get 0))
    (loop $next
      (local.set 1 (i32.sub (local.get 1) (i32.const 1)))
      (i32.store (i32.const 25) (i32.add (i32.load (i32.const 25))
        (i32.mul (i32.const 100) (i32.and (i32.const 0xfd) (i32.load8_u offset=2048 (local.get 1))))))
      (br_if $next (local.get 1)))";

/// An artifact whose results, an INT or a DATE, tell the overload and what it was given.
fn artifact(folder: &Path) -> PathBuf {
    let argument = |(position, text): (usize, &str)| {
        let (name, data_type) = (format!("a{position}"), data_type(text.trim_end_matches('?')));
        json!({"name": name, "type": data_type, "default": text.ends_with('?').then_some("0")})
    };
    let mut functions = Vec::new();
    for (name, overloads) in FUNCTIONS {
        for (position, types) in overloads.iter().enumerate() {
            let result = if name.ends_with("_mixed") && position % 2 == 1 { "DATE" } else { "INT" };
            let arguments: Vec<_> = types.split(',').enumerate().map(argument).collect();
            functions.push(json!({"name": name, "kind": "scalar", "deterministic": true, "arguments": arguments, "result": plain(result)}));
        }
    }
    java::forge(folder.join("overloads.wasm"), &functions, &[("call", CALL)])
}

#[test]
fn each_call_that_the_engine_takes_reaches_the_same_overload() {
    agree_with_the_engine(cluster!());
}

pub fn agree_with_the_engine(cluster: &Cluster) {
    static SCRIPT: LazyLock<String> = LazyLock::new(|| {
        let artifact = artifact(&empty_folder("overloaded-calls"));
        let (mut script, mut calls) = (String::new(), Vec::new());
        for (name, _) in FUNCTIONS {
            let create =
                format!("CREATE FUNCTION {name} AS '{name}' USING JAR '{}';", artifact.display());
            let is_taken =
                |call: &String| run(&format!("{create} SELECT {call};"), &[]).status == Some(0);
            calls.extend(ARGUMENTS.iter().map(|it| format!("{name}({it})")).filter(is_taken));
            script += &create;
        }
        assert!(calls.len() > 60, "{calls:?}");
        let columns: Vec<_> = calls.iter().map(|call| format!("{call} AS `{call}`")).collect();
        format!("{script} SELECT {};", columns.join(",\n"))
    });
    cluster.agreed(&SCRIPT);
}

#[test]
fn packaging_names_the_one_function_that_hints_cannot_describe() {
    if !has_jdk() {
        return;
    }
    let folder = empty_folder("overloads");
    let stderr = Outcome::of(&mut java::package(artifact(&folder), &folder.join("a.jar"))).stderr;
    let warnings: Vec<_> = stderr.lines().filter(|line| line.starts_with("warning")).collect();
    assert!(matches!(warnings[..], [one] if one.contains("`decimals_mixed`")), "{stderr}");
}
