//! The scripts in examples/kafka/.

use super::servers::{Broker, registry};
use super::wait_until;
use crate::examples::example;
use crate::support::{Outcome, Running, run, runner};

fn on(broker: &Broker, arguments: &[&str]) -> std::process::Command {
    let mut command = runner(arguments);
    command.env("KAFKA_BOOTSTRAP_SERVERS", &broker.address).env("SCHEMA_REGISTRY_URL", registry());
    command
}

#[test]
fn rentals_and_warehouse_give_on_topics_what_they_give_without() {
    let broker = broker!();
    for name in ["rentals.sql", "warehouse.sql"] {
        let (expected, script) =
            (run(&example(name), &[]).success(), example(&format!("kafka/{name}")));
        for _ in 0..2 {
            let tables = Outcome::with_input(&mut on(broker, &[]), script.as_bytes()).success();
            // These two are in different partitions, so either may come first in an ARRAY_AGG.
            let (load, unload) = ("(11, Load, 120.00)", "(12, Unload, 95.50)");
            assert_eq!(
                tables.replace(&format!("{unload}, {load}"), &format!("{load}, {unload}")),
                expected
            );
        }
    }
}

#[test]
fn a_topic_is_filled_watched_and_worked_on() {
    let broker = broker!();
    let start = |name| Running::of(&mut on(broker, &["--format", "json"]), &example(name));
    let (customers, emails) = (broker.topic("customers"), broker.topic("emails"));
    let filling = start("kafka/fill.sql");
    wait_until("there are customers", || customers.len() > 0);
    assert!(start("kafka/watch.sql").line().contains('@'));
    filling.interrupt().success();

    let pipeline = start("kafka/pipeline.sql");
    wait_until("each email is written", || emails.len() == 2 * customers.len());
    pipeline.interrupt().success();
    assert_eq!(customers.committed("emails"), Some(customers.len()));
}
