//! Artifacts that break the contract, built from tests/forged.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, BinaryArray};
use insta::assert_snapshot;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};
use test_support::forgery::{Forgery, chunk, function, plain};
use udfkit_runtime::{Argument, Artifact, CallError, Environment, LoadError, Runtime};

use crate::round_trips::values;
use crate::support::{RUNTIME, array, call, limited};

/// Without the cache, where forgeries would displace the real artifacts.
fn load(forgery: &Forgery, environment: &Environment) -> Result<Artifact, LoadError> {
    Runtime::new()?.load_in(environment, &wat::parse_str(forgery.to_wat()).unwrap())
}

#[test]
fn a_forged_chunk_is_an_error() {
    let (text, int) = (plain("STRING"), plain("INT"));
    let decimal = json!({"kind": "DECIMAL", "nullable": true, "precision": 2, "scale": 0});
    let list = json!({"kind": "ARRAY", "nullable": true, "element": int});
    let call = |kind, result, words| {
        let artifact = load(&Forgery::returning(kind, result), &RUNTIME.environment()).unwrap();
        let site = artifact.functions()[0].call_site("f", &RUNTIME.environment());
        call(&site, vec![Argument::Column(Arc::new(BinaryArray::from_vec(vec![&chunk(words)])))], 1)
    };
    assert_eq!(call("scalar", &text, "1 1 00 0 2 6869 0"), Ok(vec![json!("hi")]));
    assert_eq!(call("table", &int, "1 2 0 0 00 7 8 0"), Ok(vec![json!(7), json!(8)]));

    let messages = [
        ("scalar", &text, "1 1 00 2 0 6869 0"),
        ("scalar", &text, "1 1 00 0 ffffff7f 6869 0"),
        ("scalar", &text, "1 1 00 0 ffffffff 6869 0"),
        ("scalar", &text, "1 1 00 0 2 68ff 0"),
        ("scalar", &list, "1 1 00 0 ffffff7f 00 7 0"),
        ("scalar", &decimal, "1 1 00 64000000 0 0 0 0"),
        ("scalar", &int, "1 2 00 7 8 0"),
        ("scalar", &int, "2 2 00 7 8 0"),
        ("scalar", &int, "1 1 00 7 ffffffff"),
        ("scalar", &int, "1 1 00 7 1 5 0"),
        ("table", &int, "1 1 1 00 7 0"),
        ("table", &int, "1 ffffffff 0 00 7 0"),
        ("table", &int, "0 0 00 0"),
    ]
    .map(|(kind, result, words)| call(kind, result, words).unwrap_err());
    assert_snapshot!(messages.join("\n"));
}

#[test]
fn a_damaged_chunk_is_refused_or_is_a_valid_array() {
    let types: Vec<Value> =
        serde_json::from_str(include_str!("../../../../tests/forged/types.json")).unwrap();
    let (environment, bytes) = (RUNTIME.environment(), plain("BYTES"));
    let (accepted, refused) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    for element in types {
        let list = json!({"kind": "ARRAY", "nullable": true, "element": element});
        let forgery = Forgery::of(&[
            function("f", "scalar", &bytes, &list),
            function("g", "scalar", &list, &bytes),
        ]);
        let artifact = load(&forgery, &environment).unwrap();
        let [forge, encode] = [0, 1].map(|f| artifact.functions()[f].call_site("f", &environment));
        let list = forge.function().result();

        let byte = prop_oneof![any::<u8>(), 0..4_u8, Just(0xff)];
        let cases = (values(list), vec((any::<Index>(), byte), 0..4));
        let config = Config {
            cases: 300,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&cases, |(value, damage)| {
            let batch = encode
                .call(vec![Argument::Column(array(list, &[value]))], 1)
                .next()
                .unwrap()
                .unwrap();
            // A batch of one row is its count and a column, and a chunk has two counts before that.
            let mut chunk =
                [&[1, 0, 0, 0], batch.values.as_binary::<i32>().value(0), &[0; 4]].concat();
            damage.iter().for_each(|(at, byte)| *at.get_mut(&mut chunk) = *byte);

            let chunk = Arc::new(BinaryArray::from_vec(vec![&chunk]));
            match forge.call(vec![Argument::Column(chunk)], 1).next().unwrap() {
                Ok(chunk) => {
                    prop_assert!(chunk.values.to_data().validate_full().is_ok());
                    prop_assert_eq!(
                        (chunk.values.len(), chunk.values.data_type()),
                        (1, &list.to_arrow())
                    );
                    accepted.update(|count| count + 1);
                }
                Err(CallError::InvalidOutput(_)) => refused.update(|count| count + 1),
                Err(other) => prop_assert!(false, "{other}"),
            }
            Ok(())
        });
        outcome.unwrap();
    }
    assert!(accepted.get() > 500 && refused.get() > 500, "{accepted:?} {refused:?}");
}

fn nested(depth: usize) -> Forgery {
    let open = r#"{"kind":"ARRAY","nullable":true,"element":"#.repeat(depth - 1);
    let result = format!("{open}{}{}", plain("INT"), "}".repeat(depth - 1));
    let manifest = Forgery::returning("scalar", &json!(0)).manifest.unwrap();
    Forgery {
        manifest: Some(manifest.replace("\"result\":0", &format!("\"result\":{result}"))),
        ..Forgery::default()
    }
}

#[test]
fn an_artifact_that_cannot_be_trusted_is_refused() {
    let int = plain("INT");
    let with = |imports, start| Forgery { imports, start, ..Forgery::default() };
    let messages = [
        Forgery { manifest: Some("not JSON".into()), ..Forgery::default() },
        Forgery::returning("window", &int),
        Forgery::returning("aggregate", &int),
        Forgery::returning(
            "scalar",
            &json!({"kind": "DECIMAL", "nullable": true, "precision": 99, "scale": 0}),
        ),
        Forgery::returning("table", &json!({"kind": "ROW", "nullable": true, "fields": []})),
        Forgery::of(&[function("f", "scalar", &int, &int), function("F", "table", &int, &int)]),
        nested(33),
        nested(10_000),
        with(r#"(import "wasi:http/outgoing-handler@0.2.0" (instance))"#, ""),
        with(r#"(import "wasi:cli/stdout@0.3.0" (instance))"#, ""),
        with(r#"(import "run-shell" (func))"#, ""),
        with(r#"(import "udfkit:udf/host@1.0.0" (instance (export "read-file" (func))))"#, ""),
        with("(type $own (resource (rep i32))) (core func (canon resource.new $own))", ""),
        with("", "(loop $again (br $again))"),
        with("", "(drop (memory.grow (i32.const 60000)))"),
        with("(core module $m (table 100000000 funcref)) (core instance (instantiate $m))", ""),
        with("", "(call $start)"),
        with("", "unreachable"),
    ]
    .map(|forgery| load(&forgery, &limited("time", "1 s")).unwrap_err().to_string());
    assert_snapshot!(messages.join("\n"));
    assert!(load(&nested(33), &limited("type-nesting", "33")).is_ok());
}
