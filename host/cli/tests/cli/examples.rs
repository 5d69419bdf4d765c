//! The scripts in examples/.

use std::collections::BTreeMap;
use std::fs;

use insta::assert_snapshot;
use serde_json::Value;
use test_support::ROOT;
use test_support::artifacts::{GEOCODING_UDFS, PRICING_UDFS};
use udfkit_engine::{ArtifactStore, Session};

use crate::faults::web_server::WebServer;
use crate::support::{Outcome, run, udfkit};

/// The artifacts are elsewhere if Cargo's target folder is.
pub fn example(name: &str) -> String {
    let script = fs::read_to_string(ROOT.join("examples").join(name)).unwrap();
    script
        .replace("target/udfkit/json_udfs.wasm", "${JSON_UDFS}")
        .replace("target/udfkit/pricing_udfs.wasm", "${PRICING_UDFS}")
        .replace("target/udfkit/warehouse_udfs.wasm", "${WAREHOUSE_UDFS}")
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

#[test]
fn geocoding() {
    let service = WebServer::start(|request, _| {
        let path = request.target.replace("GET /", "examples/data/places/");
        fs::read(ROOT.join(path))
            .map_or((404, Value::Null), |place| (200, serde_json::from_slice(&place).unwrap()))
    });
    let script = example("geocoding.sql")
        .replace("127.0.0.1:8099", &service.address)
        .replace("target/udfkit/geocoding_udfs.wasm", &GEOCODING_UDFS);
    assert_snapshot!(run(&script, &[]).success());
    Outcome::of(udfkit().args(["test", "guest-udfs/geocoding"])).success();
}

#[test]
fn nested_orders() {
    assert_snapshot!(run(&example("nested_orders.sql"), &[]).success());
}

#[test]
fn rentals() {
    assert_snapshot!(run(&example("rentals.sql"), &["--format", "json"]).success());
}

/// It reads the files that examples/kafka/fill_warehouse.sql sends, and shows the table that it ends in.
pub fn warehouse_on_files() -> String {
    let mut script = example("flink/warehouse.sql");
    for name in ["picks", "mappings", "drops", "skus"] {
        let file = format!("'filesystem', 'path' = 'examples/data/warehouse/{name}.jsonl'");
        script = script.replace(&format!("'kafka', 'topic' = '{name}'"), &file);
    }
    let sink = script.lines().find(|line| line.contains("'upsert-kafka'")).unwrap();
    script.replace(sink, ");") + "SELECT * FROM priced_drops ORDER BY pick_id, drop_id, tag_index;"
}

#[test]
fn warehouse() {
    let table = run(&warehouse_on_files(), &[]).success();
    assert_snapshot!(table);

    let unused: String = (0..320).map(|n| format!("extra{n} DECIMAL(19, 4), ")).collect();
    let wide = warehouse_on_files().replace("whId INT,", &format!("{unused} whId INT,"));
    assert_eq!(run(&wide, &[]).success(), table);
}

/// Seeded, as `udfkit test` would run it.
#[test]
fn marketplace() {
    let script = example("marketplace.sql");
    let statements =
        udfkit_engine::parse("marketplace.sql", &script, |_| Some(PRICING_UDFS.clone())).unwrap();
    let mut session =
        Session::new(ArtifactStore::new(env!("CARGO_TARGET_TMPDIR"))).unwrap().reproducible();
    let mut lines = String::new();
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
        for statement in &statements {
            let Some(mut rows) = session.execute(statement).await.unwrap() else { continue };
            while let Some(batch) = rows.next().await.unwrap() {
                for row in batch.rows() {
                    row.write_json(&mut lines);
                    lines.push('\n');
                }
            }
        }
    });
    assert_snapshot!(lines);
}
