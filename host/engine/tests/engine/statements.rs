//! The statements and tables whose answers cannot be recorded from Flink.

use insta::assert_snapshot;
use test_support::scripts::create_functions;

use crate::support::{Format, csv, error, json, rows, run};

#[test]
fn the_marketplace_has_its_columns_and_ranges() {
    let described: String = ["orders", "customers", "products", "clicks"]
        .map(|table| format!("DESCRIBE {table};"))
        .concat();
    let script = format!(
        "SHOW CATALOGS; USE CATALOG examples; SHOW CURRENT DATABASE; SHOW TABLES; {described}"
    );
    assert_snapshot!(csv(&script));

    let sample = |table| {
        format!(
            "(SELECT *, $rowtime AS t FROM {table} /*+ OPTIONS('rows-per-second' = '1000000') */ LIMIT 30000)"
        )
    };
    let script = format!(
        "USE examples.marketplace;
         SELECT MIN(customer_id), MAX(customer_id), MIN(product_id), MAX(product_id), MIN(price) >= 10 AND MAX(price) <= 100,
           COUNT(DISTINCT order_id), TYPEOF(MAX(t)) FROM {};
         SELECT MIN(user_id) >= 3000 AND MAX(user_id) <= 5000, MIN(view_time), MAX(view_time) FROM {};",
        sample("orders"),
        sample("clicks")
    );
    let output = csv(&script);
    let values: Vec<_> = output.lines().skip(1).step_by(2).collect();
    assert_eq!(values, ["3000,3250,1000,1500,true,30000,TIMESTAMP_LTZ(3)", "true,10,120"]);
}

#[test]
fn the_marketplace_streams_and_cannot_be_changed() {
    let windowed = "SELECT * FROM TUMBLE(TABLE examples.marketplace.orders, DESCRIPTOR($rowtime), INTERVAL '1' DAY) LIMIT 1;";
    let row = rows(windowed).remove(0);
    assert!(
        row["window_start"].as_str().unwrap().ends_with(" 00:00:00")
            && row.get("$rowtime").is_none(),
        "{row}"
    );

    for change in [
        "CREATE TABLE t (n INT)",
        "DROP TABLE orders",
        "CREATE DATABASE d",
        "DROP CATALOG examples",
    ] {
        assert!(
            error(&format!("USE examples.marketplace; {change};")).contains("read-only"),
            "{change}"
        );
    }
    assert!(error("SELECT * FROM orders;").contains("did you mean `examples.marketplace.orders`"));
}

#[test]
fn what_show_create_prints_makes_the_same_table_again() {
    let table = "CREATE TABLE `a``b` (
          k INT NOT NULL COMMENT 'it''s', r ROW<`x y` ARRAY<MAP<STRING, DECIMAL(5, 2)> NOT NULL>>, t TIMESTAMP_LTZ(3),
          j AS JSON_OBJECT('it''s' VALUE MAP['a', k] ABSENT ON NULL), s AS TRIM(LEADING 'x' FROM 'xy') || CAST(r.`x y`[1]['k'] AS STRING),
          u AS TIMESTAMPADD(HOUR, 1, t) + INTERVAL '1 02' DAY TO HOUR,
          WATERMARK FOR t AS t - INTERVAL '5' SECONDS, PRIMARY KEY (k) NOT ENFORCED
        ) COMMENT 'c' DISTRIBUTED INTO 4 BUCKETS WITH ('changelog.mode' = 'append', 'changelog.mode' = 'upsert');
        CREATE VIEW v (n) AS SELECT k -- the key
        FROM `a``b` WHERE j <> 'it''s';";
    let shown = |script: &str| {
        let script = format!("{script} SHOW CREATE TABLE `a``b`; SHOW CREATE VIEW v;");
        rows(&script)
            .iter()
            .map(|row| format!("{};\n", row["result"].as_str().unwrap()))
            .collect::<String>()
    };
    let first = shown(table);
    assert_snapshot!(first);
    assert_eq!(shown(&first), first);
    let copy = run("SHOW CREATE TABLE examples.marketplace.products;", Format::Text)
        .success()
        .replace("`examples`.`marketplace`.", "");
    assert_eq!(rows(&format!("{copy}; SELECT * FROM products LIMIT 2;")).len(), 2);
}

#[test]
fn show_create_and_explain_keep_secrets() {
    let script = "CREATE TABLE t (n INT) WITH ('kafka.sasl.password' = 'hunter2', 'value.registry.url' = 'https://me:hunter2@registry');
                  CREATE TABLE u LIKE t; SHOW CREATE TABLE u;
                  EXPLAIN INSERT INTO u SELECT * FROM t /*+ OPTIONS('kafka.token' = 'hunter2') */;";
    let output = run(script, Format::Text).success();
    assert!(!output.contains("hunter2") && output.matches("******").count() == 2, "{output}");
}

#[test]
fn explain_shows_where_functions_run() {
    let script = create_functions(&["parse_int", "split_words"])
        + "CREATE TABLE t (id INT, text STRING, unused INT);
           EXPLAIN SELECT word, SUM(id) AS total FROM t, LATERAL TABLE(split_words(text))
           WHERE id > 1 AND parse_int(word) > 2 GROUP BY word;";
    assert_snapshot!(run(&script, Format::Text).success());
}

#[test]
fn a_statement_set_fills_a_table_before_it_reads_it() {
    let inserts =
        "INSERT INTO b SELECT CASE WHEN n > 1 THEN n END FROM a; INSERT INTO a VALUES (1), (2);";
    for set in [
        format!("EXECUTE STATEMENT SET BEGIN {inserts} END;"),
        format!("BEGIN STATEMENT SET; {inserts} END;"),
    ] {
        let script =
            format!("CREATE TABLE a (n INT); CREATE TABLE b LIKE a; {set} SELECT * FROM b;");
        assert_eq!(json(&script), "{\"n\":null}\n{\"n\":2}\n");
        assert!(
            udfkit_engine::is_complete(&set)
                && !udfkit_engine::is_complete(set.trim_end_matches("END;"))
        );
    }
}

#[test]
fn a_statement_set_with_a_mistake_runs_nothing() {
    let set = |inserts| {
        run(
            &format!(
                "CREATE TABLE p (n INT) WITH ('connector' = 'print'); EXECUTE STATEMENT SET BEGIN INSERT INTO p VALUES (1); {inserts}"
            ),
            Format::Text,
        )
    };
    for (inserts, message) in [
        ("INSERT INTO p VALUES ('x'); END;", "the column `n` is INT"),
        ("SELECT 1; END;", "expected INSERT or END"),
        ("", "expected INSERT or END"),
    ] {
        let outcome = set(inserts);
        assert_eq!(outcome.output, "");
        assert!(outcome.failure().contains(message), "{inserts}");
    }
}

#[test]
fn a_keyed_table_in_memory_keeps_its_versions_for_a_join_as_of_a_time() {
    let script = "CREATE TABLE rates (k STRING PRIMARY KEY NOT ENFORCED, rate INT, t TIMESTAMP(3), WATERMARK FOR t AS t);
        CREATE TABLE sales (k STRING, t TIMESTAMP(3), WATERMARK FOR t AS t);
        INSERT INTO rates VALUES ('a', 1, TIMESTAMP '2025-01-01 00:00:00');
        INSERT INTO rates VALUES ('a', 2, TIMESTAMP '2025-03-01 00:00:00');
        INSERT INTO sales VALUES ('a', TIMESTAMP '2024-01-01 00:00:00'), ('a', TIMESTAMP '2025-02-01 00:00:00'), ('a', TIMESTAMP '2025-03-01 00:00:00');
        SELECT rate FROM sales s LEFT JOIN rates FOR SYSTEM_TIME AS OF s.t AS r ON r.k = s.k ORDER BY s.t;
        SELECT rate FROM rates;";
    assert_eq!(csv(script), "rate\n\n1\n2\nrate\n2\n");
}

#[test]
fn a_misplaced_options_hint_is_not_ignored() {
    for query in [
        "SELECT /*+ OPTIONS('a' = 'b') */ * FROM t",
        "SELECT * FROM t AS u /*+ OPTIONS('a' = 'b') */",
    ] {
        assert!(
            error(&format!("CREATE TABLE t (n INT); {query};"))
                .contains("right after a table's name")
        );
    }
}

#[test]
fn a_mistake_is_named_for_what_it_is() {
    let setup = "CREATE TABLE t (n INT, doc ARRAY<ROW<a INT, b ROW<c DATE>>>) WITH ('connector' = 'confluent', 'error-handling.mode' = 'log');";
    for (statement, message) in [
        (
            "INSERT INTO t VALUES (1, ARRAY[ROW(1, ROW('x'))])",
            "the column `doc[].b.c` is DATE, and the query gives it CHAR(1)",
        ),
        ("SELECT $rowtime FROM (SELECT * FROM t)", "must select it by name"),
        (
            "SELECT 1 FROM t LEFT JOIN t u ON EXISTS (SELECT 1 FROM t v WHERE v.n = t.n + u.n)",
            "a subquery that refers to the outer query or reads a stream is not supported",
        ),
        (
            "SELECT n FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.m > t.n)",
            "there is no column `m` in `u`",
        ),
        (
            "CREATE TABLE u (n INT) WITH ('kafka.retension.time' = '1 d')",
            "did you mean `kafka.retention.time`",
        ),
        (
            "CREATE TABLE u (n INT) WITH ('connector' = 'filesystem', 'path' = 'x', 'format' = 'csv', 'csv.ignore-first-line' = 'true')",
            "'udfkit.skip-lines' = '1'",
        ),
    ] {
        let error = error(&format!("{setup} {statement};"));
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn patterns_and_models_are_refused_by_name() {
    for (statement, name) in [
        (
            "SELECT * FROM t MATCH_RECOGNIZE (PARTITION BY n ORDER BY $rowtime MEASURES A.n AS a ONE ROW PER MATCH
               AFTER MATCH SKIP PAST LAST ROW PATTERN (A B+? C{2,}) WITHIN INTERVAL '1' MINUTE DEFINE A AS A.n > 1) AS m",
            "MATCH_RECOGNIZE",
        ),
        ("CREATE VIEW v AS SELECT * FROM t MATCH_RECOGNIZE (PATTERN (A) DEFINE A AS TRUE)", "MATCH_RECOGNIZE"),
        ("CREATE MODEL m INPUT (s STRING) OUTPUT (r STRING) WITH ('task' = 'embedding')", "CREATE MODEL"),
        ("DROP MODEL m", "DROP MODEL"),
        ("SHOW MODELS", "SHOW MODELS"),
        ("CREATE CONNECTION c WITH ('type' = 'openai')", "'openai'"),
        ("SELECT * FROM t, LATERAL TABLE(ML_PREDICT('m', n))", "ML_PREDICT"),
        ("SELECT * FROM ML_PREDICT(TABLE t, MODEL m, DESCRIPTOR(n))", "ML_PREDICT"),
        ("SELECT * FROM t, LATERAL TABLE(AI_COMPLETE('m', n))", "AI_COMPLETE"),
        ("SELECT ML_FORECAST(n, $rowtime) OVER (ORDER BY $rowtime) FROM t", "ML_FORECAST"),
        ("SELECT * FROM t, LATERAL TABLE(VECTOR_SEARCH_AGG(u, DESCRIPTOR(e), n, 3))", "VECTOR_SEARCH_AGG"),
    ] {
        let error = error(&format!("CREATE TABLE t (n INT); {statement};"));
        assert!(error.contains(name) && error.contains("is not supported"), "{statement}: {error}");
    }
}
