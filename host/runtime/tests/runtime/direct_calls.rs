//! Calls straight into an artifact's core module.

use std::fs;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::artifacts::TEST_UDFS;
use test_support::forgery;
use test_support::logs::Logs;
use udfkit_runtime::{Argument, Runtime};

use crate::support::{RUNTIME, call, call_once, limited, numbers};

/// The results and logs of calls that use every import, and buffers of several sizes.
fn transcript(artifact: &[u8]) -> String {
    let (logs, artifact) = (Logs::capture(), RUNTIME.load(artifact).unwrap());
    let parameters = [("greeting".into(), "grüß".into())].into();
    let environment = RUNTIME.environment().with_job_parameters(parameters);
    let site = |name| artifact.find(name).next().unwrap().call_site(name, &environment);

    let rolls = call(&site("roll"), vec![], 2).unwrap();
    assert_ne!(rolls[0], rolls[1]);
    let time = site("clock").call(vec![], 1).next().unwrap().unwrap().values;
    assert!(time.as_primitive::<TimestampMicrosecondType>().value(0) > 0);

    let (sizes, byte_count) = ([1, 3_000_000, 5000, 2_000_000, 2], site("byte_count"));
    let fillers = site("filler").call(vec![Argument::Column(numbers(sizes))], sizes.len());
    let counts = fillers.map(|chunk| chunk.unwrap().values).flat_map(|bytes| {
        call(&byte_count, vec![Argument::Column(bytes.clone())], bytes.len()).unwrap()
    });
    assert_eq!(Vec::from_iter(counts), sizes);

    let results = [
        call_once(&site("greet"), &[json!("you")]),
        call_once(&site("chatty"), &[json!(1)]),
        call_once(&site("panic_at"), &[json!(3), json!(3)]),
    ];
    format!("{results:?}{}", logs.take())
}

#[test]
fn the_component_gives_what_its_module_gives() {
    let direct = fs::read(&*TEST_UDFS).unwrap();
    let name = b"udfkit_direct_1_call";
    let mut hidden = direct.clone();
    hidden[direct.windows(name.len()).position(|window| window == name).unwrap()] = b'_';

    let [direct, component] = [direct, hidden].map(|artifact| transcript(&artifact));
    assert_eq!(direct, component);
    for text in ["grüß", "saw 1", "found 3"] {
        assert!(direct.contains(text), "no {text} in {direct}");
    }
}

/// Loads tests/forged/direct.wat with these changes, and calls its function.
fn forged(changes: &[(&str, &str)]) -> Result<Vec<Value>, String> {
    let int = json!({"kind": "INT", "nullable": true});
    let function = json!({"name": "f", "kind": "scalar", "deterministic": false, "arguments": [], "result": int});
    let text = forgery::direct(&[function], changes);
    let artifact = Runtime::new().unwrap().load(&wat::parse_str(text).unwrap());
    let artifact = artifact.map_err(|error| error.to_string())?;
    call_once(&artifact.functions()[0].call_site("f", &limited("time", "200 ms")), &[])
}

#[test]
fn no_address_from_a_module_is_trusted() {
    assert_eq!(forged(&[]), Ok(vec![json!(7)]));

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
    .map(|changes| forged(changes).unwrap_err());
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
        let message = forged(changes).unwrap_err();
        assert!(message.contains("udfkit.limit.time"), "{:.80}: {message}", changes[0].1);
    }
}

#[test]
fn a_module_cannot_reach_its_interrupt_flag() {
    let messages = [
        ("call", "(loop (i32.store 1 (i32.const 0) (i32.const 0)) (br 0))"),
        ("call", "(drop (memory.atomic.wait32 (i32.const 0) (i32.const 16) (i64.const -1)))"),
        ("more", r#"(export "udfkit:interrupt" (memory 0))"#),
        ("more", r#"(data (memory 1) (i32.const 0) "x")"#),
        ("more", "(func $spin (loop (br 0))) (start $spin)"),
    ]
    .map(|change| forged(&[change]).unwrap_err());
    let reasons = messages.map(|message| message.split(" (at").next().unwrap().to_owned());
    assert_snapshot!(reasons.join("\n"));
}
