//! Calls straight into an artifact's core module.

use std::fs;

use insta::assert_snapshot;
use serde_json::json;

use crate::support::{Outcome, TEST_UDFS, create_functions, runner};

fn run_with(artifact: &[u8], script: &str) -> Outcome {
    let file = tempfile::NamedTempFile::with_suffix(".wasm").unwrap();
    fs::write(&file, artifact).unwrap();
    let mut command = runner(&["--format=csv"]);
    Outcome::with_input(command.env("TEST_UDFS", file.path()), script.as_bytes())
}

#[test]
fn the_component_gives_what_its_module_gives() {
    let direct = fs::read(&*TEST_UDFS).unwrap();
    let name = b"udfkit_direct_1_call";
    let mut hidden = direct.clone();
    hidden[direct.windows(name.len()).position(|window| window == name).unwrap()] = b'_';

    let functions = ["greet", "chatty", "roll", "clock", "byte_count", "filler", "panic_at"];
    let script = create_functions(&functions)
        + "SET 'pipeline.global-job-parameters' = 'greeting:grüß';
           SELECT * FROM TABLE(greet('you'));
           SELECT chatty(1), roll() <> roll(), clock() > TO_TIMESTAMP_LTZ(0, 3);
           SELECT byte_count(filler(n)) FROM (VALUES (1), (3000000), (5000), (2000000), (2)) t(n);
           SELECT panic_at(3, 3);";
    let [direct, component] = [direct, hidden].map(|artifact| run_with(&artifact, &script));
    assert_eq!((&direct.stdout, &direct.stderr), (&component.stdout, &component.stderr));
    let all = direct.stdout + &direct.stderr;
    for text in ["grüß", "1,true,true", "3000000", "saw 1", "found 3"] {
        assert!(all.contains(text), "no {text} in {all}");
    }
}

fn forged(changes: &[(&str, &str)]) -> Outcome {
    let int = json!({"kind": "INT", "nullable": true});
    let function = json!({"name": "f", "kind": "scalar", "deterministic": false, "arguments": [], "result": int});
    let manifest = format!("{:256}", json!({"version": 1, "functions": [function]}).to_string());
    let mut text = include_str!("../../../../tests/forged/direct.wat")
        .replace("{manifest}", &manifest.replace('"', "\\\""));
    for (place, code) in
        changes.iter().chain(&["more", "realloc", "reserve", "call"].map(|place| (place, "")))
    {
        text = text.replace(&format!("{{{place}}}"), code);
    }
    let script = create_functions(&["f"]) + "SET 'udfkit.limit.time' = '200 ms'; SELECT f() AS v;";
    run_with(&wat::parse_str(text).unwrap(), &script)
}

#[test]
fn no_address_from_a_module_is_trusted() {
    assert_eq!(forged(&[]).success(), "v\n7\n");

    let random = "(call $random (i32.const 8) (i32.const 512))";
    let messages = [
        &[("reserve", "(return (i32.const 65533))")][..],
        &[("reserve", "(return (i32.const -1))")],
        &[("call", "(return (i32.const 65529))")],
        &[("call", "(i32.store (i32.const 4) (i32.const -1))")],
        &[("call", "(call $log (i32.const 1) (i32.const -1) (i32.const 2))")],
        &[("call", "(call $log (i32.const 1) (i32.const 33) (i32.const 1))")],
        &[("call", "(call $now (i32.const 65528))")],
        &[("call", random), ("realloc", "(return (i32.const 65529))")],
        &[("call", random), ("realloc", random)],
    ]
    .map(|changes| forged(changes).failure().lines().next().unwrap().to_owned());
    assert_snapshot!(messages.join("\n"));
}

#[test]
fn loops_calls_and_copies_meet_the_time_limit() {
    let grow = "(drop (memory.grow (i32.const 2000)))";
    let many = |code: &str| grow.to_owned() + &code.repeat(20_000);
    let tree = "(func $tree (param i32) (if (local.get 0) (then
                  (call $tree (i32.sub (local.get 0) (i32.const 1)))
                  (call $tree (i32.sub (local.get 0) (i32.const 1))))))";
    let fills = many("(memory.fill (i32.const 65536) (i32.const 1) (i32.const 100000000))");
    let copies = many("(memory.copy (i32.const 65536) (i32.const 65600) (i32.const 100000000))");
    let logs = many("(call $log (i32.const 5) (i32.const 65536) (i32.const 100000000))");
    for changes in [
        &[("call", "(loop (br 0))")][..],
        &[("call", "(loop (br_table 0 0 (i32.const 1)))")],
        &[("reserve", "(loop (br 0))")],
        &[("call", "(call $random (i32.const 8) (i32.const 512))"), ("realloc", "(loop (br 0))")],
        &[("call", "(call $again)"), ("more", "(func $again (return_call $again))")],
        &[("call", "(call $tree (i32.const 100))"), ("more", tree)],
        &[("call", &fills)],
        &[("call", &copies)],
        &[("call", &logs)],
    ] {
        let message = forged(changes).failure();
        assert!(message.contains("udfkit.limit.time"), "{:.80}: {message}", changes[0].1);
    }
}

#[test]
fn a_module_cannot_reach_its_alarm() {
    let messages = [
        ("call", "(loop (i32.store 1 (i32.const 0) (i32.const 0)) (br 0))"),
        ("call", "(drop (memory.atomic.wait32 (i32.const 0) (i32.const 16) (i64.const -1)))"),
        ("more", r#"(export "udfkit:alarm" (memory 0))"#),
        ("more", r#"(data (memory 1) (i32.const 0) "x")"#),
        ("more", "(func $spin (loop (br 0))) (start $spin)"),
    ]
    .map(|change| forged(&[change]).failure().lines().next().unwrap().to_owned());
    let reasons = messages.map(|message| {
        message.split_once(".wasm: ").unwrap().1.split(" (at").next().unwrap().to_owned()
    });
    assert_snapshot!(reasons.join("\n"));
}
