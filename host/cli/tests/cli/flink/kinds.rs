//! Aggregates, process functions and variadic ones behave on Flink as they do embedded.

use std::fs;
use std::process::Command;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use test_support::scripts::{COMMANDS, create_kinds};

use super::cluster::Cluster;
use crate::servers::without_places;
use crate::support::error;

const TOLERANT: &str = "SET 'udfkit.on-error' = 'null'; SET 'udfkit.limit.key-state' = '1 kb';";

pub fn aggregates(cluster: &Cluster, runner: Command) {
    let script = create_kinds(&["tally", "joined", "mean", "largest", "nanos"])
        + TOLERANT
        + "SELECT tally(n) AS a, largest(n) AS b, largest(s) AS c, mean(n, 1, 2) AS d, nanos() AS e,
             joined(s, 'and') AS f, joined(s, '-', n) FILTER (WHERE n > 0) AS g
           FROM (VALUES (2, 'b'), (-1, 'c'), (-2, 'a'), (2000, 'd'), (1, 'e')) v(n, s);";
    assert_eq!(
        cluster.agreed_by(runner, &script),
        r#"{"a":2003,"b":2000,"c":"e","d":134.33333333333334,"e":5000,"f":"bANDcANDaANDdANDe","g":"bb-e"}"#
    );
}

pub fn any_number_and_type_of_arguments(cluster: &Cluster) {
    let script = create_kinds(&["larger", "first_of", "prefixed"])
        + &format!(
            "SELECT larger(n, 2) AS a, larger(n, 7.5) AS b, larger(s) AS c, first_of({} n) AS d, first_of(s) AS e, p
             FROM (VALUES (7, 'x')) v(n, s), LATERAL TABLE(prefixed(s, n, 3000000000)) t(p) WHERE p <> 'x7';",
            "CAST(NULL AS INT), ".repeat(20)
        );
    assert_eq!(
        cluster.agreed(&script),
        r#"{"a":7,"b":7.5,"c":"x","d":7,"e":"x","p":"x3000000000"}"#
    );
}

/// A script that runs `scripted`. Its timers fire only at the end, since Flink's watermarks follow the clock.
pub fn random_commands(cluster: &Cluster, seed: u64) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    // Before 2.3, Flink ignores a timer that is due as it is set.
    let twice = if cluster.version.is_empty() { "set twice" } else { "set c" };
    let operations =
        ["set a", "set b", twice, "set bad", "clear a", "clear", "forget", "grow", "show"];
    let command = |second: i64| {
        let (op, n) = match *operations.choose(&mut rng).unwrap() {
            _ if rng.random_ratio(1, 8) => ("fail", rng.random_range(-2..0)),
            "grow" => ("grow", rng.random_range(0..600)),
            "show" => ("show", rng.random_range(0..3)),
            // No two timers have the same time, since their order would be open.
            op => (op, 1000 * rng.random_range(1..9)),
        };
        json!({"k": rng.random_range(0..12), "op": op, "n": n, "s": second}).to_string() + "\n"
    };
    let path = cluster.folder.join(format!("commands-{seed}.jsonl"));
    fs::write(&path, String::from_iter((0..300).map(command))).unwrap();
    format!(
        "{}{TOLERANT} CREATE TABLE commands ({}) WITH ('connector' = 'filesystem', 'path' = '{}', 'format' = 'json');
         SELECT k, event, total, rowtime
         FROM scripted(input => TABLE commands PARTITION BY k, factor => CAST(2 AS BIGINT), on_time => DESCRIPTOR(t));",
        create_kinds(&["scripted"]),
        COMMANDS.replace("n BIGINT", "n INT"),
        path.display()
    )
}

#[test]
fn aggregates_agree_through_failures_and_limits() {
    let cluster = cluster!();
    cluster.both_runners().into_iter().for_each(|runner| aggregates(cluster, runner));
}

#[test]
fn generic_and_variadic_functions_agree() {
    any_number_and_type_of_arguments(cluster!());
}

#[test]
fn random_rows_timers_and_failures_of_a_process_function_agree() {
    let cluster = cluster!();
    for (seed, runner) in (1..).zip(cluster.both_runners()) {
        let rows = cluster.agreed_by(runner, &random_commands(cluster, seed));
        assert!(rows.contains("timer again") && !rows.contains("timer never"), "{rows}");
    }
}

#[test]
fn a_failed_step_has_the_embedded_message() {
    let cluster = cluster!();
    for n in [-1, 13] {
        let script =
            create_kinds(&["tally"]) + &format!("SELECT tally(n) FROM (VALUES ({n})) v(n);");
        let embedded = without_places(&error(&script));
        let (message, on_flink) = (embedded.lines().next().unwrap(), cluster.error_text(&script));
        assert!(on_flink.contains(message.trim_start_matches("error: ")), "{on_flink}\n{message}");
    }
}
