//! A function that misbehaves fails its task, and no more than that.

use test_support::scripts::create_functions;

use super::cluster::{Cluster, LIBRARY, failure_text};
use crate::servers::{wait_until, without_places};
use crate::support::{Outcome, Running, error};

#[test]
fn a_function_that_misbehaves_fails_with_the_embedded_message_and_the_task_manager_lives() {
    // The smallest stack that Flink runs on, which is less than a guest may use.
    let Some(cluster) = Cluster::own("flink-faults", "", 1, &["-Xss256k"]) else { return };
    for (function, call, reason) in [
        ("spin", "spin(1)", "udfkit.limit.time"),
        ("recurse", "recurse(100000000)", "stack"),
        ("recurse_with_buffers", "recurse_with_buffers(100000)", "stack"),
        ("leak", "leak(1, 2000)", "udfkit.limit.memory"),
        ("filler", "filler(100000)", "udfkit.limit.output"),
        ("panic_at", "panic_at(3, 3)", "found 3"),
    ] {
        let script = format!(
            "{}SET 'udfkit.limit.time' = '1 s'; SET 'udfkit.limit.output' = '64 kb'; SELECT {call};",
            create_functions(&[function])
        );
        let embedded = without_places(&error(&script));
        for mut runner in cluster.both_runners() {
            let message = failure_text(Outcome::with_input(&mut runner, script.as_bytes()));
            assert_eq!(
                message.lines().take(2).collect::<Vec<_>>(),
                embedded.lines().take(2).collect::<Vec<_>>()
            );
            assert!(message.contains(reason), "{message}");
        }
    }
    // How much deeper translated code gets on so small a stack depends on the JIT.
    assert_eq!(
        cluster.agreed(&(create_functions(&["recurse"]) + "SELECT recurse(101) AS n;")),
        r#"{"n":1}"#
    );
}

#[test]
fn slow_failures_end_a_query_and_a_flood_of_logs_is_cut() {
    let cluster = cluster!();
    let script = create_functions(&["spin"])
        + "SET 'udfkit.on-error' = 'null'; SET 'udfkit.limit.time' = '100 ms';
           SET 'udfkit.limit.failure-time' = '150 ms'; SELECT spin(n) FROM (VALUES (1), (2), (3), (4)) t(n);";
    let first_line =
        |text: String| text.lines().find(|line| line.starts_with("error")).map(String::from);
    assert_eq!(first_line(cluster.error_text(&script)), first_line(error(&script)));

    let script = "CREATE FUNCTION flood AS 'chatty' USING JAR '${TEST_UDFS}'; SET 'udfkit.limit.log-rate' = '0';
                  SELECT flood(1) AS n;";
    assert_eq!(cluster.agreed(script), r#"{"n":1}"#);
    let report =
        "udfkit.function.flood - 1 more not shown, over the log rate limit of 0 records a second";
    wait_until("the dropped record is counted", || cluster.logs().contains(report));
    assert!(!cluster.logs().contains("flood - saw"));
}

#[test]
fn cancelling_a_job_ends_a_call_that_would_go_on() {
    let cluster = cluster!();
    for (back_end, mut runner) in cluster.both_runners().into_iter().enumerate() {
        let name = format!("spinning-{back_end}");
        let script = create_functions(&["spin"])
            + &format!(
                "SET 'pipeline.name' = '{name}'; SET 'udfkit.limit.time' = '1 h'; SELECT spin(1);"
            );
        let running = Running::of(&mut runner, &script);
        let job = cluster.job(&name, "RUNNING");
        wait_until("the task runs", || {
            cluster.get(&format!("jobs/{job}"))["vertices"][0]["status"] == "RUNNING"
        });
        running.interrupt().success();
        cluster.job(&name, "CANCELED");
    }
    assert_eq!(cluster.get("overview")["taskmanagers"], 2);
}

#[test]
#[cfg(target_os = "linux")]
fn twenty_jobs_leave_native_memory_flat() {
    // With a heap of a fixed size, all growth is native.
    let options = ["-Xms512m", "-XX:+AlwaysPreTouch"];
    let Some(cluster) = Cluster::own("flink-memory", "", 1, &options) else { return };
    let read = |file| {
        std::fs::read_to_string(format!("/proc/{}/{file}", cluster.task_managers[0].pid())).unwrap()
    };
    let mebibytes_after = |jobs: usize| {
        let script = create_functions(&["filler", "byte_count"])
            + &"SELECT byte_count(filler(12000000)) AS n;".repeat(jobs);
        let outcome = Outcome::with_input(&mut cluster.runner_with(&LIBRARY), script.as_bytes());
        assert_eq!(outcome.success(), "{\"n\":12000000}\n".repeat(jobs));
        let status = read("status");
        let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        resident.trim_end_matches("kB").trim().parse::<i64>().unwrap() / 1024
    };
    let (before, after) = (mebibytes_after(4), mebibytes_after(20));
    // Each job has had over 50 MiB in its two instances and their buffers.
    assert!(after - before < 50, "from {before} MiB to {after} MiB");

    let maps = read("maps");
    let copies =
        maps.lines().filter(|line| line.contains("r-xp") && line.contains("libudfkit_flink"));
    assert_eq!(copies.count(), 1);
}

#[test]
fn on_another_platform_the_portable_jar_runs_and_the_native_one_names_both() {
    let Some(cluster) = Cluster::own("flink-platform", "", 1, &["-Dos.arch=riscv64"]) else {
        return;
    };
    let script = create_functions(&["answer"]) + "SELECT answer() AS n;";
    assert_eq!(cluster.agreed(&script), r#"{"n":42}"#);
    let message =
        Outcome::with_input(&mut cluster.runner_with(&LIBRARY), script.as_bytes()).failure();
    let (system, architecture) = (std::env::consts::OS, std::env::consts::ARCH);
    let both = format!(
        "packaged for {system}-{architecture}, and this TaskManager runs on {system}-riscv64"
    );
    assert!(message.contains(&both) && message.contains("--native-lib"), "{message}");
}
