//! The `debezium-json` format, where Flink's recorded answers cannot show it.

use serde_json::{Map, Value, json};

use crate::files::read_table;

const KEYED: &str = "id INT, s STRING NOT NULL, PRIMARY KEY (id) NOT ENFORCED";
const DELETED_BY_KEY: &[u8] = br#"{"op":"c","after":{"id":1,"s":"a"}}
{"op":"c","after":{"id":2,"s":"b"}}
{"op":"d","before":{"id":1}}
{"op":"u","before":{"id":3,"s":"c"},"after":{"id":3,"s":"d"}}"#;

#[test]
fn a_key_finds_the_row_whichever_columns_are_selected() {
    let read = |query| read_table(KEYED, "debezium-json", "", DELETED_BY_KEY, query).success();
    assert_eq!(read("SELECT * FROM t"), "id,s\n2,b\n3,d\n");
    assert_eq!(read("SELECT s FROM t"), "s\nb\nd\n");
    assert_eq!(read("SELECT COUNT(*) AS n FROM t"), "n\n2\n");
}

#[test]
fn without_a_key_a_change_to_an_unknown_row_is_an_error() {
    let read =
        read_table("id INT, s STRING", "debezium-json", "", DELETED_BY_KEY, "SELECT * FROM t");
    let message = read.failure();
    assert!(message.contains("id = 1, s = NULL") && message.contains("PRIMARY KEY"), "{message}");
}

#[test]
fn hundreds_of_columns_are_found_in_any_order() {
    let columns = Vec::from_iter((0..400).map(|n| format!("c{n} INT"))).join(", ");
    let row = |from: i32| {
        Map::from_iter((0..400).rev().map(|n| (format!("c{n}"), Value::from(from + n))))
    };
    let file = format!(
        "{}\n{}",
        json!({"op": "c", "after": row(0)}),
        json!({"op": "u", "before": row(0), "after": row(1)})
    );
    let rows =
        read_table(&columns, "debezium-json", "", file.as_bytes(), "SELECT * FROM t").success();
    let expected = Vec::from_iter((1..=400).map(|n| n.to_string())).join(",");
    assert_eq!(Vec::from_iter(rows.lines().skip(1)), [expected]);
}

#[test]
fn deletes_find_their_rows_among_many_with_one_key() {
    let row = |n: usize| json!({"id": 1, "s": n.to_string()});
    let inserts = (0..1000).map(|n| json!({"op": "c", "after": row(n)}));
    let deletes = (0..1000).filter(|n| n % 250 != 0).map(|n| json!({"op": "d", "before": row(n)}));
    let by_key = json!({"op": "d", "before": {"id": 1}});
    let lines = Vec::from_iter(inserts.chain(deletes).chain([by_key]).map(|line| line.to_string()));
    let read =
        read_table(KEYED, "debezium-json", "", lines.join("\n").as_bytes(), "SELECT s FROM t");
    assert_eq!(read.success(), "s\n0\n250\n500\n");
}
