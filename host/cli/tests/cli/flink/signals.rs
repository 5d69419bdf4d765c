//! On Linux, wasmtime and the JVM both handle SIGSEGV, SIGILL and SIGFPE. Each must get its own.

use std::fs;

use test_support::scripts::create_functions;

use super::cluster::{Cluster, LIBRARY};
use super::java;
use crate::support::Outcome;

const ROWS: usize = 100;
const IN_JAVA: &str = r#""java":"NullPointerException ArithmeticException StackOverflowError""#;

#[test]
fn faults_in_java_and_in_guests_take_turns_on_one_thread() {
    let Some(cluster) = Cluster::own("flink-signals", "", 1, &[]) else { return };
    let set_up = format!(
        "CREATE FUNCTION jvm_faults AS 'JvmFaults' USING JAR '{}';
         CREATE TABLE t (n BIGINT) WITH ('connector' = 'datagen',
           'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '{ROWS}');",
        java::jar_of(&java::compile("signals/JvmFaults.java", &cluster.folder)).display()
    );
    let both = format!(
        "{set_up}{}SET 'udfkit.on-error' = 'null';
         SELECT panic_at(n, n) AS ill, jvm_faults(n) AS java, recurse_with_buffers(n + 200) AS segv,
           recurse_with_buffers(n - n + 3) AS fine FROM t;",
        create_functions(&["panic_at", "recurse_with_buffers"])
    );
    let expected = format!("{{\"ill\":null,{IN_JAVA},\"segv\":null,\"fine\":3}}\n").repeat(ROWS);

    // Another release's library puts a second handler in front of the first.
    let other = cluster.folder.join(LIBRARY.file_name().unwrap());
    fs::write(&other, [fs::read(&*LIBRARY).unwrap(), vec![0]].concat()).unwrap();
    for library in [&*LIBRARY, &other, &*LIBRARY] {
        let outcome = Outcome::with_input(&mut cluster.runner_with(library), both.as_bytes());
        assert_eq!(outcome.success(), expected);
    }

    // The handlers are still there when the jobs that brought them have been collected.
    let java_alone = cluster.run(&format!("{set_up} SELECT jvm_faults(n) AS java FROM t;"));
    assert_eq!(java_alone.success(), format!("{{{IN_JAVA}}}\n").repeat(ROWS));
    let maps = fs::read_to_string(format!("/proc/{}/maps", cluster.task_managers[0].pid()));
    let is_code = |line: &&str| line.contains("r-xp") && line.contains("libudfkit_flink");
    assert_eq!(maps.unwrap().lines().filter(is_code).count(), 2);
}
