//! The scripts in examples/.

use std::collections::BTreeMap;
use std::fs;

use insta::assert_snapshot;
use serde_json::Value;

use crate::support::{Outcome, ROOT, run};

/// The artifacts are elsewhere if Cargo's target folder is.
fn example(name: &str) -> String {
    let script = fs::read_to_string(ROOT.join("examples").join(name)).unwrap();
    script
        .replace("target/udfkit/json_udfs.wasm", "${JSON_UDFS}")
        .replace("target/udfkit/pricing_udfs.wasm", "${PRICING_UDFS}")
}

#[test]
fn prices() {
    assert_snapshot!(run(&example("prices.sql"), &[]).success());
}

#[test]
fn addresses() {
    let Outcome { status, stdout, stderr } = run(&example("addresses.sql"), &[]);
    assert_eq!(status, Some(1));
    assert_snapshot!(format!("{stdout}\n{stderr}"));
}

#[test]
fn emails_start_at_once() {
    let table = run(&example("emails.sql"), &["--max-rows", "1"]).success();
    let header: Vec<_> = table.lines().nth(1).unwrap().split('|').map(str::trim).collect();
    assert_snapshot!(header.join(" | ").trim(), @"| op | customer_id | name | email_index | email |");
}

#[test]
fn emails_are_a_valid_changelog() {
    let faster =
        example("emails.sql").replace("'rows-per-second' = '10'", "'rows-per-second' = '1000'");
    let output = run(&faster, &["--format", "json", "--max-rows", "1500"]).success();

    let (mut table, mut kinds) = (BTreeMap::new(), BTreeMap::new());
    for line in output.lines() {
        let mut row: Value = serde_json::from_str(line).unwrap();
        let op = row["$op"].take().as_str().unwrap().to_owned();
        let key = (row["customer_id"].as_i64().unwrap(), row["email_index"].as_i64());
        assert!((3000..3250).contains(&key.0), "{line}");
        assert_eq!(
            row["email"].as_str().map(|email| email.contains('@')),
            key.1.map(|_| true),
            "{line}"
        );
        match op.as_str() {
            "-U" => assert_eq!(table.remove(&key), Some(row), "{line}"),
            _ => assert_eq!(table.insert(key, row), None, "{line}"),
        }
        kinds.entry(op).or_insert_with(std::collections::BTreeSet::new).insert(key.1);
    }
    assert_snapshot!(format!("{kinds:?}"), @r#"{"+I": {None, Some(0), Some(1)}, "+U": {None, Some(0), Some(1)}, "-U": {None, Some(0), Some(1)}}"#);
}
