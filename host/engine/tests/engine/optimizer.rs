//! The optimizer changes no rows, and makes the plans that keep work linear.

use std::{env, fs};

use crate::random_queries::RandomQueries;
use crate::support::{Format, csv, run, run_unoptimized};

/// `SEEDS=5000` tries more.
#[test]
fn a_plan_gives_the_same_rows_with_the_passes_on_and_off() {
    let seeds = env::var("SEEDS").map_or(500, |seeds| seeds.parse().unwrap());
    let mut with_rows = 0;
    for seed in 0..seeds {
        let script = RandomQueries::new(seed).script();
        let [on, off] = [run, run_unoptimized].map(|run| {
            let outcome = run(&script, Format::Csv);
            assert_eq!(outcome.error, None, "seed {seed}:\n{script}");
            // Which of two equal rows a step keeps depends on their order, and the zeros are equal.
            let mut rows: Vec<_> =
                outcome.output.lines().map(|row| row.replace("-0.0", "0.0")).collect();
            rows.sort();
            rows
        });
        assert!(on == off, "seed {seed}:\n{script}\noptimized: {on:?}\nas bound: {off:?}");
        with_rows += u64::from(on.len() > 1);
    }
    assert!(with_rows > seeds / 2, "only {with_rows} queries gave rows");
}

#[test]
fn joins_find_their_keys_and_ranges() {
    let tables = ["a", "b", "c"]
        .map(|name| format!("CREATE TABLE {name} (k INT, s STRING, d DOUBLE, t TIMESTAMP(3));"));
    let explained = [
        "SELECT 1 FROM a JOIN b ON a.d = b.d",
        "SELECT 1 FROM a, b WHERE REGEXP(a.s, a.s) AND CAST(a.s AS INT) = b.k AND 1 / a.k > b.k",
        "SELECT 1 FROM a, b WHERE a.k = b.k AND a.d > 1 OR b.k = a.k AND b.d > 1",
        "SELECT 1 FROM a, b, c WHERE a.k = c.k AND b.s IS NOT DISTINCT FROM c.s AND b.d > 0",
        "SELECT 1 FROM a LEFT JOIN b ON a.k = b.k AND b.t BETWEEN a.t AND a.t + INTERVAL '1' HOUR",
        "SELECT k FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.k = a.k GROUP BY s HAVING COUNT(*) > 1)",
        "SELECT k FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.k = a.k AND b.d > a.d)",
        "SELECT k FROM a QUALIFY ROW_NUMBER() OVER (PARTITION BY s ORDER BY t DESC) <= 3",
        "SELECT k + 1 AS n FROM a ORDER BY s LIMIT 5 OFFSET 2",
    ]
    .map(|query| {
        let plan = run(&format!("{} EXPLAIN {query};", tables.concat()), Format::Text).success();
        format!("{query}\n{plan}")
    });
    insta::assert_snapshot!(explained.concat());
}

#[test]
fn a_filter_on_a_partition_column_reads_only_its_partitions() {
    let folder = tempfile::tempdir().unwrap();
    for (day, rows) in [("1", "10\n"), ("2", "20\n"), ("x", "not a number\n")] {
        fs::create_dir(folder.path().join(format!("d={day}"))).unwrap();
        fs::write(folder.path().join(format!("d={day}/rows.csv")), rows).unwrap();
    }
    let query = |condition: &str| {
        format!(
            "CREATE TABLE t (n INT, d STRING) PARTITIONED BY (d)
             WITH ('connector' = 'filesystem', 'path' = '{}', 'format' = 'csv');
             CREATE VIEW v AS SELECT n, d AS `day` FROM t; SELECT n FROM v WHERE {condition};",
            folder.path().display()
        )
    };
    assert_eq!(csv(&query("`day` = '2'")), "n\n20\n");
    assert_eq!(csv(&query("n > 0 AND `day` IN ('1', '3')")), "n\n10\n");
    assert_eq!(csv(&query("`day` <> 'x' AND CAST(`day` AS INT) > 1")), "n\n20\n");
    assert!(run(&query("`day` = '2' OR n = 10"), Format::Csv).failure().contains("not a number"));
}

#[test]
fn what_can_fail_sees_no_row_that_the_query_excludes() {
    let views = "CREATE VIEW t AS SELECT * FROM (VALUES (1, '1'), (2, 'x')) t(k, s);
                 CREATE VIEW u AS SELECT * FROM (VALUES (1, 10), (2, 20)) u(k, v);
                 CREATE VIEW parsed AS SELECT k, CAST(s AS INT) AS n FROM t;";
    let nested =
        (0..20).fold("k".to_owned(), |inner, _| format!("COALESCE({inner}, CAST(s AS INT))"));
    for query in [
        "SELECT t.k FROM t, u WHERE t.s = '1' AND CAST(t.s AS INT) = u.k OR t.s = '7' AND CAST(t.s AS INT) = u.k",
        "SELECT t.k FROM t JOIN u ON t.k = u.k WHERE u.v = 10 AND CAST(t.s AS INT) = u.k",
        "SELECT n AS k FROM parsed p JOIN u ON p.k = u.k WHERE u.k = 1",
        "SELECT n AS k FROM u LEFT JOIN parsed p ON p.k = u.k WHERE u.k = 1",
        "SELECT MIN(k) AS k FROM (SELECT k, ROW_NUMBER() OVER (ORDER BY CAST(s AS INT)) FROM t)",
        &format!("SELECT MIN({nested}) AS k FROM t"),
    ] {
        assert_eq!(csv(&format!("{views} {query};")), "k\n1\n", "{query}");
    }
}

#[test]
fn a_view_is_checked_against_the_tables_as_they_are_now() {
    let script = "CREATE TABLE t (n INT); CREATE VIEW a AS SELECT * FROM t;
                  CREATE TEMPORARY VIEW t AS SELECT 'text' AS n;
                  CREATE VIEW b AS SELECT UPPER(x.n) || y.n AS n FROM a x JOIN a y ON x.n = y.n;
                  SELECT * FROM b;";
    assert_eq!(csv(script), "n\nTEXTtext\n");
}
