//! A packaged function behaves as it does embedded.

use std::fs;
use std::process::Command;

use insta::assert_snapshot;
use test_support::artifacts::CRATE_UDFS;
use test_support::scripts::create_functions;

use super::cluster::Cluster;
use super::kinds;
use super::overloads::agree_with_the_engine;
use crate::servers::wait_until;
use crate::support::{Outcome, Running, run, sorted_lines};

const SCALARS: &str = "ROW<flag BOOLEAN, `type` TINYINT, small SMALLINT, `int` INT, big BIGINT, single FLOAT,
  `double` DOUBLE, narrow DECIMAL(1, 1), wide DECIMAL(38, 10), borrowed STRING, owned STRING, `bytes` BYTES,
  `day` DATE, clock TIME(3), `local` TIMESTAMP(6), instant TIMESTAMP_LTZ(6), nanos TIMESTAMP(9)>";
const VALUES: [&str; 4] = [
    r#"{"flag":true,"type":-128,"small":32767,"int":-2147483648,"big":9223372036854775807,"single":1.5,"double":-2.5E-300,"narrow":-0.9,"wide":"-1234567890123456789012345678.0123456789","borrowed":"é😀\u0000","owned":"","bytes":"AP8=","day":"0001-01-01","clock":"23:59:59","local":"1969-12-31 23:59:59.999999","instant":"9999-12-31 23:59:59.999999Z","nanos":"1969-12-31 23:59:59.000000001"}"#,
    r#"{"flag":false,"wide":"0.0000000001","narrow":0}"#,
    "{}",
    "null",
];

fn every_type(cluster: &Cluster, runner: Command) {
    let path = cluster.folder.join("every-type.jsonl");
    let line = |value: &str| {
        let nested = format!(
            r#"{{"rows":[{}],"grid":[[true,null],[],null],"by_name":{{"k":["AQ==",null]}}}}"#,
            VALUES.join(",")
        );
        format!(
            "{{\"v\":{value},\"n\":{}}}\n",
            if value == "null" || value == "{}" { value } else { &nested }
        )
    };
    fs::write(&path, VALUES.map(line).concat()).unwrap();
    let rows = cluster.agreed_by(runner, &format!(
        "{}CREATE TABLE t (v {SCALARS}, n ROW<`rows` ARRAY<{SCALARS}>, grid ARRAY<ARRAY<BOOLEAN>>, by_name MAP<STRING, ARRAY<BYTES>>>)
         WITH ('connector' = 'filesystem', 'path' = '{}', 'format' = 'json');
         SELECT echo_scalars(v) AS v, echo_nested(n) AS n, small_primes() AS primes, invert(MAP[1, 'a']) AS m FROM t;",
        create_functions(&["echo_scalars", "echo_nested", "small_primes", "invert"]),
        path.display(),
    ));
    assert_eq!(rows.matches("-1234567890123456789012345678.0123456789").count(), 3, "{rows}");
}

fn overloads(cluster: &Cluster) {
    let arguments = [
        "CAST(1 AS TINYINT)",
        "1",
        "3000000000",
        "1.5",
        "1.555",
        "CAST(1 AS FLOAT)",
        "'x'",
        "ARRAY['x']",
    ];
    let calls = arguments.map(|argument| format!("kind_of({argument})")).join(" || ' ' || ");
    let rows =
        cluster.agreed(&format!("{}SELECT {calls} AS kinds;", create_functions(&["kind_of"])));
    assert_eq!(rows, r#"{"kinds":"int int big cents double double text texts"}"#);
}

fn set_up_and_job_parameters(cluster: &Cluster) {
    let script = create_functions(&["is_allowed", "greet"])
        + "SET 'pipeline.global-job-parameters' = 'greeting:hi';
           SELECT is_allowed(n, '1,' || '2') AS a, is_allowed(n, '3') AS b, word
           FROM (VALUES (1), (3)) v(n), LATERAL TABLE(greet('you')) t(word) WHERE word <> 'you';";
    assert_eq!(
        cluster.agreed(&script),
        "{\"a\":false,\"b\":true,\"word\":\"hi\"}\n{\"a\":true,\"b\":false,\"word\":\"hi\"}"
    );
}

fn two_jars(cluster: &Cluster) {
    let script = r#"CREATE FUNCTION elements AS 'NormalizeJsonArray' USING JAR '${JSON_UDFS}';
        CREATE FUNCTION taxed AS 'PriceWithTax' LANGUAGE RUST USING JAR '${PRICING_UDFS}';
        SELECT taxed(CAST(email AS DECIMAL(10, 2)), 1.15) AS total
        FROM (VALUES ('["10.10"]'), ('[]')) v(list) LEFT JOIN LATERAL TABLE(elements(list, TRUE)) ON TRUE;"#;
    assert_eq!(cluster.agreed(script), "{\"total\":11.62}\n{\"total\":null}");
}

#[test]
fn every_type_goes_there_and_back() {
    let cluster = cluster!();
    cluster.both_runners().into_iter().for_each(|runner| every_type(cluster, runner));
}

#[test]
fn a_key_of_bytes_is_found_by_its_content() {
    let script =
        create_functions(&["length_by_bytes"]) + "SELECT length_by_bytes('ab')[x'6162'] AS n;";
    assert_eq!(cluster!().agreed(&script), r#"{"n":2}"#);
}

#[test]
fn an_overload_is_chosen_as_embedded() {
    let cluster = cluster!();
    overloads(cluster);
    assert_snapshot!(
        cluster.error_text(&(create_functions(&["kind_of"]) + "SELECT kind_of(TRUE);"))
    );
}

#[test]
fn each_call_sets_itself_up_with_its_constants_and_the_jobs_parameters() {
    let cluster = cluster!();
    set_up_and_job_parameters(cluster);
    let script = create_functions(&["is_allowed"])
        + "SELECT is_allowed(1, s) FROM (VALUES ('1'), ('2')) v(s);";
    assert_snapshot!(cluster.error_text(&script));
}

#[test]
fn large_crates_give_the_same_answers() {
    let create = |name| format!("CREATE FUNCTION {name} AS '{name}' USING JAR '{}';", *CRATE_UDFS);
    let script = ["mark_matches", "digests", "local_time"].map(create).concat()
        + r"SELECT mark_matches('née 1815', '\pL+') AS marked, SUBSTRING(digests('abc'), 1, 8) AS digest,
              local_time('2024-07-01T12:00:00Z', 'Asia/Kathmandu') AS there;";
    assert_eq!(
        cluster!().agreed(&script),
        r#"{"marked":"<née> 1815","digest":"ba7816bf","there":"Mon  1 Jul 2024 17:45:00 +0545"}"#
    );
}

#[test]
fn two_jars_work_in_one_job() {
    two_jars(cluster!());
}

fn defaults(cluster: &Cluster) {
    // Flink plans a call on a column in another way than one on constants.
    let set_up = create_functions(&["pad", "or_default"])
        + "CREATE TABLE t (i INT, s AS REPEAT('a', i), n AS NULLIF(i, 1)) WITH ('connector' = 'datagen',
             'fields.i.kind' = 'sequence', 'fields.i.start' = '1', 'fields.i.end' = '1');";
    let constants = "(VALUES ('a', CAST(NULL AS INT))) v(s, n)";
    let agreed = |columns: &str, expected: &str| {
        let query = |table| format!("SELECT {columns} FROM {table};");
        let rows = cluster.agreed(&format!("{set_up}{}{}", query("t"), query(constants)));
        assert_eq!(rows, [expected; 2].join("\n"));
    };
    agreed(
        "pad(s) AS a, pad(s, 3) AS b, pad(s, CAST(NULL AS INT)) AS c, pad(s, NULL, '-') AS d, pad(s, n) AS e,
         or_default(CAST(n AS STRING), 'none') AS f",
        r#"{"a":"a....","b":"a..","c":null,"d":null,"e":null,"f":"none"}"#,
    );
    agreed(
        "pad(s) AS a, pad(s, 3) AS b, pad(filler => '-', text => s) AS c, pad(s, n) AS d",
        r#"{"a":"a....","b":"a..","c":"a----","d":null}"#,
    );
}

#[test]
fn a_default_is_for_an_argument_that_is_left_out_and_not_for_null() {
    let cluster = cluster!();
    defaults(cluster);
    let script = create_functions(&["pad"])
        + "SELECT pad('a', NULL) AS a, pad(width => CAST(NULL AS INT), text => 'a') AS b;";
    assert_eq!(cluster.agreed(&script), r#"{"a":null,"b":null}"#);
    let warning = cluster.run(&script).stderr;
    assert!(warning.contains("its default in place of a NULL"), "{warning}");
}

fn on_release(version: &'static str) {
    let Some(cluster) = Cluster::own(&format!("flink-{version}"), version, 1, &[]) else { return };
    cluster.both_runners().into_iter().for_each(|runner| every_type(&cluster, runner));
    for check in [overloads, set_up_and_job_parameters, two_jars, defaults, agree_with_the_engine] {
        check(&cluster);
    }
    kinds::aggregates(&cluster, cluster.runner());
    kinds::any_number_and_type_of_arguments(&cluster);
    if version < "2.1" {
        let refusal = cluster.error_text(&kinds::random_commands(&cluster, 0));
        assert!(refusal.contains("needs Flink 2.1 or later"), "{refusal}");
    } else {
        cluster.agreed(&kinds::random_commands(&cluster, 0));
    }
}

#[test]
fn the_same_jars_work_on_flink_1_20_and_2_0() {
    ["1.20.3", "2.0.0"].into_iter().for_each(on_release);
}

#[test]
fn the_same_jars_work_on_flink_2_1_and_2_2() {
    ["2.1.1", "2.2.0"].into_iter().for_each(on_release);
}

#[test]
fn a_table_function_gives_rows_beyond_one_chunk() {
    let script = create_functions(&["count_to", "split_words", "roll"])
        + "SELECT COUNT(*) AS c, SUM(n * `position`) AS total, COUNT(DISTINCT roll()) AS rolls
           FROM (VALUES (20000)) v(last), LATERAL TABLE(count_to(last)) t(n), LATERAL TABLE(split_words('a b'));";
    assert_eq!(cluster!().agreed(&script), r#"{"c":40000,"total":600030000,"rolls":40000}"#);
}

#[test]
fn tolerated_failures_give_the_same_rows_and_dead_letters() {
    let cluster = cluster!();
    let path = cluster.folder.join("dead-letters.jsonl");
    let script = format!(
        "{}SET 'udfkit.on-error' = 'null'; SET 'udfkit.dead-letter-path' = '{}';
         SELECT s, parse_int(s) AS i, n, panic_at(CHAR_LENGTH(s), 3) AS p
         FROM (VALUES ('7'), ('1,2'), ('1,\"x')) v(s) LEFT JOIN LATERAL TABLE(parse_each(s)) t(n) ON TRUE;",
        create_functions(&["parse_int", "parse_each", "panic_at"]),
        path.display(),
    );
    let with_letters = |outcome: Outcome| {
        let texts = [outcome.success(), fs::read_to_string(&path).unwrap()];
        fs::remove_file(&path).unwrap();
        texts.map(|lines| sorted_lines(&lines)).join("\n\n")
    };
    let on_flink = with_letters(cluster.run(&script));
    assert_eq!(on_flink, with_letters(run(&script, &["--format=json"])));
    assert_snapshot!(on_flink);
}

#[test]
fn logs_reach_flinks_log_and_calls_and_errors_are_metrics() {
    let cluster = cluster!();
    let script = create_functions(&["chatty", "parse_int"])
        + "SET 'pipeline.name' = 'metrics'; SET 'udfkit.on-error' = 'null';
           CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '5', 'fields.n.min' = '4711', 'fields.n.max' = '4711');
           SELECT chatty(n) AS n, parse_int('x' || CAST(n AS STRING)) AS i FROM t;";
    let mut running = Running::of(&mut cluster.runner(), &script);
    assert_eq!(running.line(), r#"{"n":4711,"i":null}"#);
    let job = cluster.job("metrics", "RUNNING");
    let vertex = cluster.get(&format!("jobs/{job}"))["vertices"][0]["id"].take();
    let metrics = format!("jobs/{job}/vertices/{}/subtasks/metrics", vertex.as_str().unwrap());
    let count = |name: &str| {
        let all = cluster.get(&metrics);
        let mut ids = all.as_array()?.iter().filter_map(|metric| metric["id"].as_str());
        let id = ids.find(|id| id.ends_with(&format!(".udfkit.function.{name}")))?;
        cluster.get(&format!("{metrics}?get={}", id.replace('[', "%5B").replace(']', "%5D")))[0]["sum"].as_f64()
    };
    wait_until("the calls are counted", || {
        count("chatty.calls") > Some(0.0) && count("parse_int.errors") > Some(0.0)
    });
    assert_eq!(count("chatty.errors"), Some(0.0));
    assert!(cluster.logs().contains("WARN udfkit.function.chatty - saw 4711"));

    running.interrupt().success();
    cluster.job("metrics", "CANCELED");
}
