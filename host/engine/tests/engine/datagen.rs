//! The `datagen` connector, where Flink's recorded answers cannot show it.

use crate::support::{error, rows};

fn table(columns: &str, options: &str) -> String {
    format!("CREATE TABLE t ({columns}) WITH ('connector' = 'datagen', {options});")
}

#[test]
fn times_lie_in_the_past_and_multisets_hold_counts() {
    let script = table(
        "seen TIMESTAMP(3), tags MULTISET<CHAR(20)>",
        "'number-of-rows' = '50', 'fields.seen.max-past' = '10 d'",
    );
    let rows = rows(
        &(script + "SELECT seen <= LOCALTIMESTAMP AS past, CAST(seen AS DATE) AS d, tags FROM t"),
    );
    assert!(
        rows.iter().all(|row| row["past"] == true && row["tags"].as_object().unwrap().len() == 3)
    );
    assert!(rows.iter().any(|row| row["d"] != rows[0]["d"]));
}

#[test]
fn a_table_without_an_end_can_be_cut_short() {
    assert_eq!(
        rows(&(table("n INT", "'rows-per-second' = '1000'") + "SELECT * FROM t LIMIT 7")).len(),
        7
    );
}

#[test]
fn options_that_cannot_work_are_refused() {
    let sequence = "'fields.c.kind' = 'sequence', 'fields.c.start' = '5'";
    for (ty, options, expected) in [
        ("INT", "'fields.c.min' = '2', 'fields.c.max' = '1'", "below the minimum"),
        ("INT", "'fields.c.mx' = '2'", "`fields.c.max`"),
        ("TINYINT", "'fields.c.max' = '300'", "fits TINYINT"),
        ("DOUBLE", "'fields.c.max' = 'NaN'", "fits DOUBLE"),
        ("INT", sequence, "'fields.c.end' is missing"),
        ("INT", &format!("{sequence}, 'fields.c.end' = '4'"), "from 5 up"),
        ("DATE", sequence, "no sequence of DATE"),
        ("CHAR(3)", "'fields.c.length' = '2'", "is fixed"),
        ("STRING", "'fields.c.length' = '2000000000'", "larger than the limit"),
        (
            "ARRAY<ARRAY<INT>>",
            "'fields.c.length' = '999', 'fields.c.element.length' = '999'",
            "limit",
        ),
        ("TIMESTAMP(3)", "'fields.c.max-past' = '99999999999 d'", "200 years"),
    ] {
        let message = error(&table(&format!("c {ty}"), options));
        assert!(message.contains(expected), "{message}");
    }
}
