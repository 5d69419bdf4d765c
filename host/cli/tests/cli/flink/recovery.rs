//! examples/flink/warehouse.sql, with a TaskManager that dies.

use std::ops::Range;

use serde_json::{Value, json};

use super::cluster::Cluster;
use crate::examples::example;
use crate::kafka::servers::Broker;
use crate::kafka::topic::{Record, Topic};
use crate::servers::wait_until;
use crate::support::{Outcome, runner, sorted_lines};

const BOUNDED: &str = "'scan.bounded.mode' = 'latest-offset', 'topic' =";

fn change(before: Value, after: Value) -> Record {
    let op = if before.is_null() {
        "c"
    } else if after.is_null() {
        "d"
    } else {
        "u"
    };
    Record::of(json!({ "before": before, "after": after, "op": op }).to_string())
}

/// Adds picks with these ids, and changes or deletes earlier rows of each table.
fn send([picks, mappings, drops, skus]: &[Topic; 4], ids: Range<i64>) {
    let pick = |id: i64, qty: i64| {
        let tags = ["[]", r#"["cold"]"#, r#"["dry", "tall"]"#][id as usize % 3];
        json!({ "id": id, "whId": 4, "skuId": format!("S{}", id % 7), "qty": qty, "tags": tags, "pickedAtMillis": id * 60_000 })
    };
    let mapping = |id: i64| json!({ "id": id, "whId": 4, "pickId": id, "dropId": id / 2 });
    let drop = |id: i64, bay: &str| json!({ "id": id, "whId": 4, "bay": bay });
    let earlier = |step: i64| ids.clone().filter(move |id| id % step == 0).map(move |id| id / step);

    picks.add(ids.clone().map(|id| change(Value::Null, pick(id, 1))));
    mappings.add(ids.clone().map(|id| change(Value::Null, mapping(id))));
    drops.add(ids.clone().map(|id| change(Value::Null, drop(id, "A"))));
    picks.add(earlier(2).map(|id| change(pick(id, 1), pick(id, id % 9))));
    mappings.add(earlier(5).map(|id| change(mapping(id), Value::Null)));
    drops.add(earlier(4).map(|id| change(drop(id, "A"), drop(id, "B"))));
    skus.add((0..6).map(|sku| {
        let (price, at) = (
            format!("{}.10", ids.end / 100 + sku),
            format!("{}-01-01T00:00:00Z", 2000 + ids.end / 100),
        );
        Record::of(
            json!({ "id": format!("S{sku}"), "label": at, "price": price, "updatedAt": at })
                .to_string(),
        )
    }));
}

#[test]
fn the_warehouse_survives_a_task_manager_and_ends_with_the_embedded_table() {
    let Some(broker) = Broker::own("warehouse-broker", &[]) else { return };
    let Some(mut cluster) = Cluster::own("flink-recovery", "", 2, &[]) else { return };
    let topics = ["picks", "mappings", "drops", "skus"].map(|name| broker.topic(name));
    let output = broker.topic("priced-drops");
    let run = |mut command: std::process::Command, script: &str| {
        Outcome::with_input(
            command.env("KAFKA_BOOTSTRAP_SERVERS", &broker.address),
            script.as_bytes(),
        )
        .success()
    };
    let script = example("flink/warehouse.sql");

    send(&topics, 1..1000);
    let mut submit = cluster.runner();
    submit.arg("--detach");
    // More than one TaskManager has slots for.
    run(submit, &format!("SET 'parallelism.default' = '5';\n{script}"));
    let job = cluster.job("warehouse", "RUNNING");
    let checkpoints = |cluster: &Cluster, count: &str| {
        cluster.get(&format!("jobs/{job}/checkpoints"))["counts"][count].as_i64().unwrap_or(0)
    };
    wait_until("rows are written", || output.len() > 0);
    let so_far = checkpoints(&cluster, "completed");
    wait_until("a checkpoint has them", || checkpoints(&cluster, "completed") > so_far + 1);

    send(&topics, 1000..2000);
    cluster.task_managers.remove(0);
    cluster.add_task_manager(&[]);
    send(&topics, 2000..3000);
    wait_until("the job has recovered", || checkpoints(&cluster, "restored") > 0);

    let bounded = script.replace("'topic' =", BOUNDED);
    let table = |script: &str| {
        sorted_lines(&run(
            runner(&["--format=json"]),
            &format!("{script} SELECT * FROM priced_drops;"),
        ))
    };
    let expected = table(&bounded.replace("priced-drops", "embedded"));
    assert!(expected.lines().count() > 3000, "{expected}");
    let definitions = bounded.split("INSERT INTO").next().unwrap();
    wait_until("Flink's table is the embedded one", || table(definitions) == expected);

    let so_far = checkpoints(&cluster, "completed");
    wait_until("all is processed", || checkpoints(&cluster, "completed") > so_far + 1);
    assert_eq!(table(definitions), expected);
}
