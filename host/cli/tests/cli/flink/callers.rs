//! Flink calls functions from other places than a task's one thread.

use std::fs;
use std::process::Command;

use test_support::artifacts::PRICING_UDFS;
use test_support::scripts::create_functions;

use super::cluster::Cluster;
use super::java;
use crate::servers::{empty_folder, has_jdk, wait_until};
use crate::support::{Outcome, json, sorted_lines};

fn add_connector(cluster: &Cluster, name: &str) -> String {
    let classes = java::compile("connector/TestConnector.java", &cluster.folder.join(name));
    let services = classes.join("META-INF/services");
    fs::create_dir_all(&services).unwrap();
    fs::write(services.join("org.apache.flink.table.factories.Factory"), "TestConnector").unwrap();
    format!("ADD JAR '{}'; SET 'table.dml-sync' = 'true';", java::jar_of(&classes).display())
}

fn on_both_back_ends(cluster: &Cluster, script: &str) -> [String; 2] {
    cluster
        .both_runners()
        .map(|mut runner| Outcome::with_input(&mut runner, script.as_bytes()).success())
}

#[test]
fn the_threads_of_an_asynchronous_lookup_share_a_function() {
    let cluster = cluster!();
    let script = add_connector(cluster, "lookup")
        + &create_functions(&["filler", "byte_count"])
        + "CREATE TABLE numbers (n BIGINT, now AS PROCTIME()) WITH ('connector' = 'numbers');
           CREATE TABLE lookups (n BIGINT) WITH ('connector' = 'numbers');
           SELECT a.n FROM numbers a JOIN lookups FOR SYSTEM_TIME AS OF a.now b
             ON a.n = b.n AND byte_count(filler(b.n * 100)) = a.n * 100;";
    let expected: String = (1..=2000).map(|n| format!("{{\"n\":{n}}}\n")).collect();
    for rows in on_both_back_ends(cluster, &script) {
        assert!(rows == expected, "{rows}");
    }
}

#[test]
fn a_watermark_in_a_source_is_never_closed_and_leaves_nothing_behind() {
    let Some(cluster) = Cluster::own("flink-watermark", "", 1, &[]) else { return };
    let table = add_connector(&cluster, "source")
        + &create_functions(&["chatty"])
        + "CREATE TABLE numbers (n BIGINT, ts AS TO_TIMESTAMP_LTZ(n, 3),
             WATERMARK FOR ts AS TO_TIMESTAMP_LTZ(chatty(UNIX_TIMESTAMP(CAST(ts AS STRING)) + 4710), 0) - INTERVAL '1' DAY)
           WITH ('connector' = 'numbers');";
    let query = "SELECT COUNT(*) AS c FROM TABLE(TUMBLE(TABLE numbers, DESCRIPTOR(ts), INTERVAL '1' MINUTE))
                 GROUP BY window_start, window_end;";
    let plan = cluster.run(&format!("{table} EXPLAIN {query}")).success();
    assert!(plan.contains("numbers, watermark=["), "{plan}");
    assert_eq!(on_both_back_ends(&cluster, &(table + query)), ["{\"c\":2000}\n"; 2]);
    assert!(cluster.logs().contains("udfkit.function.chatty - saw 4710"));

    // That thread runs while the native library has an instance.
    let jcmd = |command: &str| {
        Outcome::of(Command::new("jcmd").args([&*cluster.task_managers[0].pid(), command]))
            .success()
    };
    wait_until("the instance is freed", || {
        jcmd("GC.run");
        !jcmd("Thread.print").contains("udfkit-cancellation")
    });
}

#[test]
fn the_planner_prunes_partitions_with_a_function() {
    let cluster = cluster!();
    let folder = cluster.folder.join("partitions");
    for (part, text) in [(1, "{\"n\":10}"), (2, "never read")] {
        fs::create_dir_all(folder.join(format!("part={part}"))).unwrap();
        fs::write(folder.join(format!("part={part}/rows.json")), text).unwrap();
    }
    let script = format!(
        "{}CREATE TABLE t (n INT, part BIGINT) PARTITIONED BY (part)
           WITH ('connector' = 'filesystem', 'path' = '{}', 'format' = 'json');
         SELECT n FROM t WHERE is_allowed(part, '1,3');",
        create_functions(&["is_allowed"]),
        folder.display()
    );
    assert_eq!(on_both_back_ends(cluster, &script), ["{\"n\":10}\n"; 2]);
}

#[test]
fn a_table_api_program_adds_tax_to_the_marketplaces_prices() {
    if !has_jdk() {
        return;
    }
    let folder = empty_folder("table-api");
    let (jar, orders) = (folder.join("pricing.jar"), folder.join("orders.jsonl"));
    let rows = json("SELECT order_id, price FROM examples.marketplace.orders LIMIT 20;");
    fs::write(&orders, rows).unwrap();
    Outcome::of(&mut java::package(&*PRICING_UDFS, &jar)).success();
    let mut program = java::program("MarketplacePrices", &jar);
    let printed = Outcome::of(program.arg("com.acme.udf.PriceWithTax").arg(&orders)).success();

    let embedded = json(&format!(
        "CREATE FUNCTION taxed AS 'PriceWithTax' USING JAR '${{PRICING_UDFS}}';
         CREATE TABLE orders (order_id STRING, price DOUBLE)
           WITH ('connector' = 'filesystem', 'path' = '{}', 'format' = 'json');
         SELECT '+I[' || order_id || ', ' || total || ', ' || total || ']' AS line
         FROM (SELECT order_id, CAST(taxed(price, 1.15) AS STRING) AS total FROM orders);",
        orders.display()
    ));
    let expected = embedded.replace("{\"line\":\"", "").replace("\"}", "");
    assert_eq!(printed.lines().count(), 20);
    assert_eq!(sorted_lines(&printed), sorted_lines(&expected));
}
