//! The portable back end repeats the runtime's limits, checks and messages in Java.

use std::fs;
use std::path::Path;

use insta::assert_snapshot;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use test_support::artifacts::TEST_UDFS;
use test_support::forgery::{function, plain};
use udfkit_runtime::row_by_row::{Next, RowByRow};
use udfkit_runtime::{DataType, Kind, Limits, Runtime};

use super::java;
use crate::servers::{empty_folder, has_jdk};
use crate::support::{Outcome, run, sorted_lines};

/// The answers of BareHost.java to these lines, with the artifact's portable JAR.
fn bare_host(artifact: &Path, folder: &Path, lines: &[String]) -> Vec<String> {
    let (jar, input) = (folder.join("functions.jar"), folder.join("input"));
    Outcome::of(&mut java::package(artifact, &jar)).success();
    fs::write(&input, String::from_iter(lines.iter().map(|it| format!("com.acme.udf.{it}\n"))))
        .unwrap();
    let output =
        java::program("BareHost", &jar).stdin(fs::File::open(input).unwrap()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let answers: Vec<_> =
        String::from_utf8(output.stdout).unwrap().lines().map(Into::into).collect();
    assert_eq!(answers.len(), lines.len());
    answers
}

/// A column that is mostly valid, with values at the edges of their types.
fn column(data_type: &DataType, count: usize, rng: &mut Xoshiro256PlusPlus, out: &mut Vec<u8>) {
    let has_nulls = rng.random_ratio(1, 3);
    out.push(has_nulls.into());
    out.extend(
        (0..count.div_ceil(8) * usize::from(has_nulls)).map(|_| !(1_u8 << rng.random_range(0..8))),
    );
    let mut offsets = |rng: &mut Xoshiro256PlusPlus| {
        let mut end = 0_u32;
        out.extend(end.to_le_bytes());
        for _ in 0..count {
            end += rng.random_range(0..3);
            out.extend(end.to_le_bytes());
        }
        end as usize
    };
    let (width, edges): (usize, &[i128]) = match &data_type.kind {
        Kind::String | Kind::Bytes => {
            let length = offsets(rng);
            return out
                .extend(["abc", "aéb", "😀"].choose(rng).unwrap().bytes().cycle().take(length));
        }
        Kind::Array { element } => return column(element, offsets(rng), rng, out),
        Kind::Map { key, value } => {
            let entries = offsets(rng);
            return [key, value].into_iter().for_each(|part| column(part, entries, rng, out));
        }
        Kind::Row { fields } => {
            return fields.iter().for_each(|field| column(&field.data_type, count, rng, out));
        }
        Kind::Boolean => return out.extend(vec![5; count.div_ceil(8)]),
        Kind::TinyInt => (1, &[7]),
        Kind::Int | Kind::Time { .. } => (4, &[0, 86_399_999]),
        Kind::Date => (4, &[-719_528, 2_932_896]),
        Kind::Decimal { precision, .. } => {
            (16, &[1, -1].map(|sign| sign * (10_i128.pow((*precision).into()) - 1)))
        }
        _ => (8, &[-62_167_219_200_000_000, 253_402_300_799_999_999]),
    };
    for _ in 0..count {
        let beyond = if rng.random_ratio(1, 12) { rng.random_range(-1..=1) } else { 0 };
        out.extend(&(edges.choose(rng).unwrap() + beyond).to_le_bytes()[..width]);
    }
}

fn random_chunk(result: &DataType, is_table: bool, rng: &mut Xoshiro256PlusPlus) -> Vec<u8> {
    // A table function's rows would need a collector, so its valid chunks have none.
    let mut chunk = [1, u32::from(!is_table)].map(u32::to_le_bytes).concat();
    column(result, (!is_table).into(), rng, &mut chunk);
    let error = [&[1, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0], &b"a\xffb"[..]].concat();
    chunk.extend(if rng.random_ratio(1, 5) { error } else { vec![0; 4] });
    for _ in 0..rng.random_range(0..3) {
        let at = rng.random_range(0..chunk.len());
        chunk[at] = *[0, 1, 2, 0xff, rng.random()].choose(rng).unwrap();
    }
    chunk
}

#[test]
fn a_damaged_chunk_gets_the_runtimes_verdict() {
    if !has_jdk() {
        return;
    }
    let types: Vec<Value> =
        serde_json::from_str(include_str!("../../../../../tests/forged/types.json")).unwrap();
    let forger = |(number, element)| {
        let list = json!({"kind": "ARRAY", "nullable": true, "element": element});
        function(&format!("f{number}"), "scalar", &plain("BYTES"), &list)
    };
    let mut functions: Vec<_> = types.iter().enumerate().map(forger).collect();
    functions.push(function("t", "table", &plain("BYTES"), &plain("INT")));
    // Each gives its argument as the chunk, without the 13 bytes before it.
    let echo = "(i32.store (i32.const 0) (i32.const 2061))
                (i32.store (i32.const 4) (i32.sub (local.get 1) (i32.const 13)))";
    let folder = empty_folder("chunks");
    let path = java::forge(folder.join("echo.wasm"), &functions, &[("call", echo)]);

    let (runtime, mut rng) = (Runtime::new().unwrap(), Xoshiro256PlusPlus::seed_from_u64(1));
    let (mut lines, mut verdicts) = (Vec::new(), Vec::new());
    for function in runtime.load(&fs::read(&path).unwrap()).unwrap().functions() {
        let name = function.name();
        let mut calls = RowByRow::new(function.call_site(name, &runtime.environment())).unwrap();
        for _ in 0..1000 {
            let chunk = random_chunk(function.result(), name == "t", &mut rng);
            let length = (chunk.len() as u32).to_le_bytes();
            let batch = [&[1, 0, 0, 0, 0, 0, 0, 0, 0], &length[..], &chunk].concat();
            let failure = match calls.call(&batch).map(|part| part.next) {
                Ok(Next::Failure(why)) if why.contains(char::is_control) => continue,
                Ok(Next::Failure(why)) => Some(why),
                Ok(_) => None,
                Err(error) => Some(error.to_string()),
            };
            verdicts.push(failure.map(|why| format!("the function {name} failed: {why}")));
            let digits: String = chunk.iter().map(|byte| format!("{byte:02x}")).collect();
            lines.push(format!("{}\tbytes:{digits}", name.to_uppercase()));
        }
    }
    let accepted = verdicts.iter().filter(|verdict| verdict.is_none()).count();
    assert!(accepted > 2000 && verdicts.len() - accepted > 2000, "{accepted}");
    for ((line, verdict), answer) in
        lines.iter().zip(verdicts).zip(bare_host(&path, &folder, &lines))
    {
        assert_eq!(answer.starts_with("the function").then_some(answer), verdict, "{line}");
    }
}

#[test]
fn a_limit_is_read_and_shown_as_in_the_runtime() {
    if !has_jdk() {
        return;
    }
    let values = "0|1|40|41|-1|+2|1.5||x|1 x|999 µs|1000 micros|1000000ns|0.5 ms|86400 S|86401 seconds|1440min|\
                  1441 m|24 h|25 hours|1 day|365d|366d|1023|1 kb|1025 bytes|16K|1.5 MiB|3000000 b|3000001|\
                  1 g|1.1 gb|4 GiB|5 gb|0.001 tb| 7 mb ";
    let (mut lines, mut expected) = (Vec::new(), Vec::new());
    for key in Limits::settings().chain(["udfkit.limit.speed"]) {
        for value in values.split('|') {
            let mut limits = Limits::default();
            expected.push(match limits.set(key, value) {
                Ok(()) => limits.check_artifact_size(u64::MAX).unwrap_err().to_string(),
                Err(error) => error.to_string(),
            });
            lines.push(format!("Answer\tlimit\t{key}\t{value}"));
        }
    }
    let answers = bare_host(TEST_UDFS.as_ref(), &empty_folder("limits"), &lines);
    for ((line, expected), answer) in lines.iter().zip(expected).zip(answers) {
        assert_eq!(answer, expected, "{line}");
    }
}

#[test]
fn a_host_that_does_not_specialize_gets_overloads_defaults_and_set_up() {
    if !has_jdk() {
        return;
    }
    let mut lines = Vec::from(
        [
            "KindOf\tint:1",
            "KindOf\tlong:1",
            "KindOf\ttext:a",
            "Pad\ttext:a\tnull:\tnull:",
            "Pad\ttext:a\tint:3\ttext:-",
            "positional.Pad\ttext:a\tnull:",
            "positional.Pad\ttext:a\tint:2",
            "IsAllowed\tlong:1\ttext:1,2",
            "IsAllowed\tlong:1\ttext:3",
            "PanicAt\tlong:3\tlong:3",
            "PanicAt\tlong:4\tlong:3",
        ]
        .map(String::from),
    );
    lines.extend((4..=18).map(|list| format!("IsAllowed\tlong:1\ttext:{list}")));
    let mut answers = bare_host(TEST_UDFS.as_ref(), &empty_folder("bare-host"), &lines);
    answers.dedup();
    assert_snapshot!(answers.join("\n"));
}

#[test]
fn a_hostile_module_fails_each_row_as_it_does_embedded() {
    let cluster = cluster!();
    let random = "(call $random (i32.const 8) (i32.const 512))";
    let many = |code: &str| "(drop (memory.grow (i32.const 500)))".to_owned() + &code.repeat(2000);
    let faults = [
        "(return (i32.const 65529))",
        "(i32.store (i32.const 4) (i32.const -1))",
        "(i32.store (i32.const 4) (i32.const 2000))",
        "(call $log (i32.const 1) (i32.const -1) (i32.const 2))",
        "(call $log (i32.const 1) (i32.const 33) (i32.const 1))",
        "(call $now (i32.const 65528))",
        random,
        "(drop (i32.load offset=4 (i32.const -2)))",
        "(drop (i32.div_u (i32.const 1) (i32.const 0)))",
        "unreachable",
        "(drop (memory.grow (i32.const 60000)))",
        "(call $deep)",
        "(loop (br 0))",
        "(call $again)",
        "(call $tree (i32.const 100))",
        &many("(memory.fill (i32.const 65536) (i32.const 1) (i32.const 30000000))"),
        &many("(call $log (i32.const 5) (i32.const 65536) (i32.const 30000000))"),
        "",
    ];
    let more = "(func $deep (call $deep)) (func $again (return_call $again))
        (func $tree (param i32) (if (local.get 0) (then
          (call $tree (i32.sub (local.get 0) (i32.const 1)))
          (call $tree (i32.sub (local.get 0) (i32.const 1))))))";
    let case = |(number, code)| {
        format!("(if (i32.eq (i32.load (i32.const 2053)) (i32.const {number})) (then {code}))")
    };
    let call: String = faults.iter().enumerate().map(case).collect();
    let mut f = function("f", "scalar", &plain("INT"), &plain("INT"));
    f["deterministic"] = false.into();
    let changes = [("call", &*call), ("more", more), ("realloc", random)];
    let artifact = java::forge(cluster.folder.join("hostile.wasm"), &[f], &changes);

    let path = cluster.folder.join("hostile.jsonl");
    let rows: Vec<_> = (0..faults.len()).map(|number| format!("({number})")).collect();
    let script = format!(
        "CREATE FUNCTION f AS 'f' USING JAR '{}';
         SET 'udfkit.on-error' = 'null'; SET 'udfkit.dead-letter-path' = '{}';
         SET 'udfkit.limit.time' = '300 ms'; SET 'udfkit.limit.output' = '1 kb';
         SET 'udfkit.limit.failure-time' = '1 h';",
        artifact.display(),
        path.display(),
    );
    let with_letters = |outcome: Outcome| {
        let texts = [outcome.success(), fs::read_to_string(&path).unwrap()];
        fs::remove_file(&path).unwrap();
        texts.map(|lines| sorted_lines(&lines))
    };
    let query = format!("SELECT f(n) AS v FROM (VALUES {}) t(n);", rows.join(","));
    let [rows, letters] = with_letters(cluster.run(&(script.clone() + &query)));
    assert_eq!(letters.lines().count(), faults.len() - 1, "{letters}");
    // The module answers for one row, so the engine must pass one at a time.
    let one_by_one: String = (0..faults.len()).map(|n| format!("SELECT f({n}) AS v;")).collect();
    assert_eq!([rows, letters], with_letters(run(&(script + &one_by_one), &["--format=json"])));
}
