//! A job is stopped, given a later build of its aggregate and its process function, and restored.

use crate::checkpoints::Folder;
use crate::flink::cluster::Cluster;
use crate::kafka::servers::Broker;
use crate::kafka::topic::{BOUNDED, PARTITIONS, Record, Topic};
use crate::servers::wait_until;
use crate::support::{Outcome, Running, json, run, sorted_lines};

const TOTALS: &str = "k INT, so_far STRING, of_sums STRING, PRIMARY KEY (k) NOT ENFORCED";
const FORMATS: &str = "'key.format' = 'json', 'value.format' = 'json'";
const BEFORE: &str = r#"{"k":1,"so_far":"3","of_sums":"4"}
{"k":2,"so_far":"10","of_sums":"10"}"#;
/// The later build adds a unit to its states. Key 2 has no further row.
const AFTER: &str = r#"{"k":1,"so_far":"7 kg","of_sums":"11 kg"}
{"k":2,"so_far":"10","of_sums":"10"}
{"k":3,"so_far":"5 kg","of_sums":"5 kg"}"#;

struct Job {
    input: Topic,
    output: Topic,
}

impl Job {
    fn new(broker: &Broker, name: &str) -> Self {
        let [input, output] = ["in", "out"].map(|end| broker.filled(&format!("{name}-{end}"), []));
        let job = Self { input, output };
        job.send(&[(1, 1), (2, 10), (1, 2)]);
        job
    }

    fn send(&self, rows: &[(i32, i32)]) {
        self.input.add(rows.iter().map(|(k, n)| Record::of(format!(r#"{{"k":{k},"n":{n}}}"#))));
    }

    fn script(&self, build: &str) -> String {
        format!(
            "CREATE FUNCTION total AS '{build}_sum' USING JAR '${{KINDS_UDFS}}';
             CREATE FUNCTION totals AS '{build}_sums' USING JAR '${{KINDS_UDFS}}'; {}{}
             INSERT INTO latest SELECT k, LAST_VALUE(so_far), total(CAST(SPLIT_INDEX(so_far, ' ', 0) AS BIGINT))
             FROM totals(input => TABLE numbers PARTITION BY k, uid => 'totals') AS t(k, so_far) GROUP BY k;",
            self.input.table("numbers", "k INT, n BIGINT", "'format' = 'json'"),
            self.output.upsert("latest", TOTALS, FORMATS),
        )
    }

    fn wait_for(&self, table: &str) {
        let latest = self.output.upsert("latest", TOTALS, &format!("{FORMATS}, {BOUNDED}"));
        wait_until(table, || {
            sorted_lines(&json(&format!("{latest} SELECT * FROM latest;"))) == table
        });
    }
}

#[test]
fn from_a_checkpoint() {
    let Some(broker) = Broker::shared() else { return };
    let (job, folder) = (Job::new(broker, "upgrade-embedded"), Folder::new());
    let script = |build| {
        // A TTL that is new must not expire the state that is there.
        let ttl = if build == "first" { "" } else { "SET 'table.exec.state.ttl' = '1 h';" };
        folder.settings("1 h") + ttl + &job.script(build)
    };
    let run_until = |build, table| {
        let running = Running::start(&script(build), &[]);
        job.wait_for(table);
        running.interrupt().success();
    };
    run_until("first", BEFORE);
    job.send(&[(1, 4), (3, 5)]);

    let refusal = run(&script("changed"), &[]).failure();
    assert!(refusal.contains("the field `old` was BOOLEAN, and is now STRING"), "{refusal}");
    run_until("later", AFTER);
    assert_eq!(job.output.len(), 5, "no row was read again");
}

#[test]
fn timers_are_dropped_by_a_build_without_on_timer() {
    let Some(broker) = Broker::shared() else { return };
    let (job, folder) = (Job::new(broker, "upgrade-timers"), Folder::new());
    let columns = "k INT, n BIGINT, t AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR t AS t";
    let lines = |function: &str, count| {
        let script = format!(
            "{} CREATE FUNCTION f AS '{function}' USING JAR '${{KINDS_UDFS}}'; {}
             CREATE TABLE shown (total STRING) WITH ('connector' = 'print');
             INSERT INTO shown SELECT `EXPR$0` FROM f(input => TABLE numbers PARTITION BY k, on_time => DESCRIPTOR(t));",
            folder.settings("1 h"),
            job.input.table("numbers", columns, "'format' = 'json', 'scan.watermark.idle-timeout' = '100 ms'"),
        );
        let mut running = Running::start(&script, &[]);
        let lines = Vec::from_iter((0..count).map(|_| running.line()));
        running.interrupt().success();
        lines
    };
    assert_eq!(lines("timed_sums", 3), ["+I[1]", "+I[10]", "+I[3]"]);
    job.input.add(
        (0..PARTITIONS).map(|partition| Record { partition, ..Record::of(r#"{"k":2,"n":100}"#) }),
    );
    assert_eq!(lines("first_sums", 3), ["+I[110]", "+I[210]", "+I[310]"]);
}

#[test]
fn from_a_flink_savepoint() {
    let (Some(broker), Some(cluster)) = (Broker::shared(), Cluster::shared()) else { return };
    let job = Job::new(broker, "upgrade-flink");
    let start = |settings: &str, build| {
        let mut runner = cluster.runner();
        let script = format!("SET 'pipeline.name' = '{build}'; {settings} {}", job.script(build));
        Outcome::with_input(runner.arg("--detach"), script.as_bytes()).success();
        cluster.job(build, "RUNNING")
    };
    let first = start("", "first");
    job.wait_for(BEFORE);
    let stopped = cluster.run(&format!(
        "SET 'execution.checkpointing.savepoint-dir' = 'file://{}'; STOP JOB '{first}' WITH SAVEPOINT;",
        cluster.folder.join("savepoints").display()
    ));
    let stopped: serde_json::Value = serde_json::from_str(&stopped.success()).unwrap();
    job.send(&[(1, 4), (3, 5)]);

    let path = stopped["savepoint path"].as_str().unwrap();
    let later = start(&format!("SET 'execution.state-recovery.path' = '{path}';"), "later");
    job.wait_for(AFTER);
    cluster.cancel(&later);
    assert_eq!(job.output.len(), 5, "no row was read again");
}
