//! Flink's JDBC driver, its SQL client and `--on-flink`, and the answers of Flink's own gateway.

use std::fs;
use std::process::Command;

use insta::assert_snapshot;
use serde_json::Value;
use test_support::ROOT;
use test_support::scripts::{create_functions, create_kinds, stream};

use super::served::{Api, Served, serve};
use crate::flink::cluster::Cluster;
use crate::servers::{empty_folder, has_jdk, jars, without_places};
use crate::support::{Outcome, Running, json, runner};

fn java() -> Command {
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "-cp", &(jars("flink,clients") + "/*")]);
    java
}

#[test]
fn flinks_jdbc_driver_reads_and_writes() {
    if !has_jdk() {
        return;
    }
    let server = Served::with(&create_functions(&["split_words"]));
    // The driver drops a URL's path, so the token goes in a header.
    let token = format!("Authorization:Bearer {}", server.url.split('/').nth(3).unwrap());
    let mut jdbc = java();
    jdbc.arg(ROOT.join("tests/jvm/programs/Jdbc.java")).env("FLINK_REST_CLIENT_HEADERS", token);
    jdbc.arg(format!("jdbc:flink://{}", server.address())).args([
        "CREATE TABLE t (id INT, text STRING)",
        "INSERT INTO t VALUES (1, 'two words'), (2, NULL)",
        "SELECT id, word FROM t LEFT JOIN LATERAL TABLE(split_words(text)) ON TRUE",
        "SELECT 1.10 AS d, DATE '2020-01-02' AS `day`, TIMESTAMP '2020-01-01 00:00:00.5' AS ts, x'01' AS b, MAP['a', 1] AS m",
        "SELECT nope FROM t",
        "USE examples.marketplace",
    ]);
    assert_snapshot!(Outcome::of(&mut jdbc).success(), @r"
    job id STRING 00000000000000000000000000000003
    id INT 1 | word STRING two
    id INT 1 | word STRING words
    id INT 2 | word STRING null
    d DECIMAL(3, 2) NOT NULL 1.10 | day DATE NOT NULL 2020-01-02 | ts TIMESTAMP(1) NOT NULL 2020-01-01 00:00:00.5 | b BINARY(1) NOT NULL [1] | m MAP<CHAR(1) NOT NULL, INT NOT NULL> NOT NULL {a=1}
    failed: [there is no column `nope`,
    Caused by: udfkit.StatementException: At line 1, column 8: there is no column `nope`
    help: the columns are: id, text
    	at udfkit]
    in examples.marketplace
    TABLE_SCHEM STRING NOT NULL default_database | TABLE_CATALOG STRING default_catalog
    TABLE_SCHEM STRING NOT NULL marketplace | TABLE_CATALOG STRING examples
    ");
}

#[test]
fn flinks_sql_client_runs_a_script() {
    if !has_jdk() {
        return;
    }
    let (server, folder) = (Served::start(), empty_folder("sql-client"));
    let script = "SET 'sql-client.execution.result-mode' = 'tableau';
        CREATE TABLE t (id INT, tags ARRAY<STRING>);
        EXECUTE STATEMENT SET BEGIN
        INSERT INTO t VALUES (1, ARRAY['a;', NULL]);
        INSERT INTO t (id) VALUES (2);
        END;
        SELECT * FROM t;
        SELECT nope FROM t;";
    fs::write(folder.join("script.sql"), script)
        .and(fs::write(folder.join("config.yaml"), ""))
        .unwrap();
    let mut client = java();
    client.args([
        "org.apache.flink.table.client.SqlClient",
        "gateway",
        "-e",
        &server.url,
        "-f",
        "script.sql",
        "-hist",
        "history",
    ]);
    let output = Outcome::of(client.current_dir(&folder).env("FLINK_CONF_DIR", &folder)).stdout;
    let told = output
        .lines()
        .filter(|line| ["|", "Job ID", "udfkit."].iter().any(|it| line.starts_with(it)));
    assert_snapshot!(Vec::from_iter(told).join("\n"), @r"
    Job ID: 00000000000000000000000000000005
    | op |          id |                           tags |
    | +I |           1 |                     [a;, NULL] |
    | +I |           2 |                         <NULL> |
    udfkit.StatementException: At line 1, column 16: there is no column `nope`
    ");
}

fn on_flink(server: &Served) -> Command {
    runner(&["--format=json", "--on-flink", &server.url])
}

#[test]
fn on_flink_gives_the_embedded_answers() {
    let script = create_functions(&["pad", "count_to"]) + &create_kinds(&["mean"])
        + "CREATE OR REPLACE FUNCTION pad AS 'pad' USING JAR '${TEST_UDFS}';
           CREATE CONNECTION unused WITH ('type' = 'REST', 'endpoint' = 'http://127.0.0.1:1');
           CREATE TABLE t AS SELECT n, pad('x', CAST(n AS INT)) AS text FROM LATERAL TABLE(count_to(3)) AS c(n);
           INSERT INTO t VALUES (4, NULL);
           SELECT n, text, 1.10 AS d, MAP[n, ROW(n, x'ff')] AS nested FROM t ORDER BY n DESC;
           SET 'table.local-time-zone' = 'Asia/Tokyo';
           SELECT mean(n) AS mean, CAST(TO_TIMESTAMP_LTZ(0, 0) AS STRING) AS `start` FROM t;";
    let server = Served::with("SET 'udfkit.memory-table.follow' = 'true';");
    assert_eq!(
        Outcome::with_input(&mut on_flink(&server), script.as_bytes()).success(),
        json(&script)
    );
}

#[test]
fn on_flink_follows_streams_and_tells_why_a_job_fails() {
    let server = Served::with(&(stream(100) + &create_functions(&["panic_at"])));
    let mut run = Running::of(&mut on_flink(&server), "SELECT k, COUNT(*) AS n FROM s GROUP BY k;");
    while !run.line().contains(r#""$op":"+U""#) {}
    run.interrupt().success();

    let script = "CREATE TABLE sink (v BIGINT) WITH ('connector' = 'blackhole'); INSERT INTO sink SELECT panic_at(v, 3) FROM s;";
    let failure =
        without_places(&Outcome::with_input(&mut on_flink(&server), script.as_bytes()).failure());
    assert!(failure.starts_with("error: the function panic_at failed"), "{failure}");
    let failure = Outcome::with_input(&mut on_flink(&server), b"\nSELECT nope FROM s;").failure();
    assert!(
        failure.starts_with("error: there is no column `nope`") && failure.contains("<stdin>:2:8"),
        "{failure}"
    );
}

#[test]
fn results_are_written_as_flinks_gateway_writes_them() {
    let Some(cluster) = Cluster::shared() else { return };
    let ours = Served::of(&mut serve(&["--port=0", "--no-auth"]));
    let flink = Api { url: format!("http://127.0.0.1:{}/", cluster.gateway) };
    let values = "SELECT TRUE AS b, CAST(1 AS TINYINT) AS i8, CAST(1 AS SMALLINT) AS i16, 1 AS i32, 9007199254740993 AS i64,
        CAST(1.5 AS FLOAT) AS f32, 1.0E10 AS f64, CAST('NaN' AS DOUBLE) AS nan, 1.25 AS d, 'é\"' AS c, CAST(NULL AS STRING) AS s,
        x'01ff' AS bin, DATE '2020-01-02' AS `day`, TIME '12:00:01' AS t, TIMESTAMP '2020-01-02 03:04:05.600' AS ts,
        TO_TIMESTAMP_LTZ(1500, 3) AS ltz, ARRAY[1, NULL] AS a, MAP['k', ARRAY[x'01']] AS m, ROW(1, CAST(NULL AS DATE)) AS r";
    for (sql, format) in [
        (values, "JSON"),
        (values, "PLAIN_TEXT"),
        ("SET 'a' = 'b'", "JSON"),
        ("SHOW CURRENT CATALOG", "PLAIN_TEXT"),
    ] {
        let [ours, flink] = [&ours.api, &flink].map(|api| {
            let session = api.session();
            session.rows("SET 'table.local-time-zone' = 'UTC'");
            let mut operation = session.submit(sql);
            let mut pages = std::iter::repeat_with(|| operation.page(format).unwrap());
            let mut page =
                pages.find(|page| page["results"]["data"] != Value::Array(Vec::new())).unwrap();
            api.ok("DELETE", &session.path, Value::Null);
            for varying in ["jobID", "nextResultUri"] {
                page[varying] = page[varying].is_string().into();
            }
            page
        });
        assert_eq!(ours, flink, "{sql}");
    }
}
