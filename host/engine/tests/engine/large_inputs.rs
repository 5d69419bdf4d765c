//! The steps that work in another way on much data give the answers that they give on little.

use crate::support::csv;

/// `numbers` has `n` from 1 to `count`.
fn answer(count: usize, query: &str) -> String {
    let script = format!(
        "SET 'execution.runtime-mode' = 'batch';
         CREATE TABLE numbers (n INT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence',
           'fields.n.start' = '1', 'fields.n.end' = '{count}', 'rows-per-second' = '1000000000');
         {query};"
    );
    csv(&script).split_once('\n').unwrap().1.trim_end().to_owned()
}

#[test]
fn a_join_gives_the_same_rows_whichever_side_it_holds() {
    let large = "(SELECT n, REPEAT('x', 200) || CAST(n AS STRING) AS s FROM numbers)";
    let small = "(SELECT n * 1000 AS n FROM numbers WHERE n <= 100)";
    for (kind, on, counts) in [
        ("JOIN", "l.n = s.n", "20,20,20"),
        ("LEFT JOIN", "l.n = s.n", "20000,20000,20"),
        ("RIGHT JOIN", "l.n = s.n AND l.n > 5000", "100,15,100"),
        ("FULL JOIN", "l.n = s.n", "20080,20000,100"),
        ("JOIN", "l.n BETWEEN s.n - 2 AND s.n", "60,60,60"),
        ("LEFT JOIN", "l.n BETWEEN s.n - 2 AND s.n", "20000,20000,60"),
        ("RIGHT JOIN", "l.n > s.n - 2 AND s.n > l.n", "100,20,100"),
        (
            "FULL JOIN",
            "MOD(l.n, 2) = MOD(s.n, 2) AND s.n BETWEEN l.n AND l.n + 2",
            "20080,20000,120",
        ),
    ] {
        let swapped = kind.replace("LEFT", "right").replace("RIGHT", "left");
        for from in
            [format!("{large} l {kind} {small} s"), format!("{small} s {swapped} {large} l")]
        {
            let query = format!("SELECT COUNT(*), COUNT(l.s), COUNT(s.n) FROM {from} ON {on}");
            assert_eq!(answer(20_000, &query), counts, "{query}");
        }
    }
    let large = "SELECT REPEAT('x', 200), n FROM numbers";
    for (operator, count) in [("EXCEPT", "19998"), ("INTERSECT", "2")] {
        let query = format!("SELECT COUNT(*) FROM ({large} {operator} {large} WHERE n < 3)");
        assert_eq!(answer(20_000, &query), count);
    }
}

#[test]
fn a_top_n_keeps_its_rows_across_batches() {
    let query = "SELECT k, n, place FROM (
                   SELECT MOD(n, 2) AS k, n, ROW_NUMBER() OVER (PARTITION BY MOD(n, 2) ORDER BY ABS(n - 9000)) AS place
                   FROM numbers) WHERE place < 3";
    assert_eq!(answer(40_000, query), "0,9000,1\n0,8998,2\n1,8999,1\n1,9001,2");
}

#[test]
fn an_aggregate_over_a_long_frame_equals_that_of_the_frames_rows() {
    let rows = "(SELECT n, NULLIF(MOD(n * n, 23), 4) AS i, MOD(n * 7, 31) / 4e0 AS d FROM numbers WHERE MOD(n, 200) < 130)";
    for (frame, members) in [
        ("100 PRECEDING AND CURRENT ROW", "y.n BETWEEN x.n - 100 AND x.n"),
        ("CURRENT ROW AND UNBOUNDED FOLLOWING", "y.n >= x.n"),
        ("10 FOLLOWING AND 90 FOLLOWING", "y.n BETWEEN x.n + 10 AND x.n + 90"),
    ] {
        let calls = |over: &str| {
            let exact = [
                "SUM(y.d)",
                "SUM(y.i)",
                "COUNT(y.i)",
                "COUNT(DISTINCT y.i)",
                "MIN(y.i)",
                "MAX(y.d)",
            ];
            let exact = exact.map(|call| format!("{call} {over}")).join(", ");
            format!("{exact}, CAST(STDDEV_POP(y.d) {over} AS DECIMAL(10, 7))")
        };
        let over = format!("OVER (ORDER BY n RANGE BETWEEN {frame})");
        let sliding = format!("SELECT n, {} FROM {rows} y ORDER BY n", calls(&over));
        let grouped = format!(
            "SELECT x.n, {} FROM {rows} x LEFT JOIN {rows} y ON {members} GROUP BY x.n ORDER BY x.n",
            calls("")
        );
        assert_eq!(answer(500, &sliding), answer(500, &grouped), "{frame}");
    }
}

#[test]
fn long_values_are_read_again_after_unnest() {
    let row = "(SELECT ARRAY_AGG(n) AS xs, LISTAGG(CAST(MOD(n, 10) AS STRING), 'é') AS s, JSON_ARRAYAGG(n) AS j FROM numbers)";
    let query = format!(
        "SELECT COUNT(*), SUM(xs[x]), MAX(CARDINALITY(xs)), MIN(CHAR_LENGTH(s)), COUNT(DISTINCT s),
           COUNT(*) FILTER (WHERE SUBSTRING(s, 2 * x - 1, 2) = '7é'),
           SUM(CASE WHEN x > 998 THEN CAST(JSON_VALUE(j, '$[' || CAST(x - 1 AS STRING) || ']') AS INT) END)
         FROM {row} CROSS JOIN UNNEST(xs) u(x) WHERE s IS NOT NULL AND ARRAY_CONTAINS(xs, 1)"
    );
    assert_eq!(answer(1000, &query), "1000,500500,1000,1999,1,100,1999");
}

#[test]
fn long_texts_keep_their_own_rows_and_nulls() {
    let text = "NULLIF(JSON_OBJECT('n' VALUE n, 'pad' VALUE REPEAT('x', 300)), JSON_OBJECT('n' VALUE 2, 'pad' VALUE REPEAT('x', 300)))";
    let query = format!(
        "SELECT x, JSON_VALUE(j, '$.n'), IF(x = 1, JSON_VALUE(j, '$.n'), 'later'), CHAR_LENGTH(COALESCE(CASE WHEN x > 0 THEN j END, CAST(CAST(j AS INT) AS STRING))), j IS NULL
         FROM (SELECT {text} AS j FROM numbers) CROSS JOIN UNNEST(ARRAY[1, 2]) u(x)"
    );
    let rows = "1,1,1,316,false\n2,1,later,316,false\n1,,,,true\n2,,later,,true\n1,3,3,316,false\n2,3,later,316,false";
    assert_eq!(answer(3, &query), rows);
}
