//! The stored states of aggregates and process functions.

use std::fs;
use std::sync::Arc;

use arrow_array::BinaryArray;
use arrow_array::cast::AsArray;
use insta::assert_snapshot;
use serde_json::json;
use test_support::artifacts::KINDS_UDFS;
use test_support::forgery::{Forgery, chunk, function, plain};
use udfkit_runtime::stateful::{Action, Effect, States, Step};
use udfkit_runtime::{Argument, direct_module};

use crate::support::{RUNTIME, numbers};

/// That of `first_sum` after the number 7. If it changes, the format needs a new version.
const FORMAT_1: &[u8] =
    b"\x01\x17\0\0\0sum\tBIGINT\nold\tBOOLEAN\n\x09\0\0\0\0\x07\0\0\0\0\0\0\0\x02\0\0\0\0\x01";

fn states(function: &str) -> States {
    let artifact = RUNTIME.load(&fs::read(&*KINDS_UDFS).unwrap()).unwrap();
    let function = artifact.find(function).next().unwrap();
    States::new(function.call_site(function.name(), &RUNTIME.environment()))
}

/// The result that a build gives for a stored state, or why it cannot.
fn value_of(states: &mut States, stored: &[u8]) -> String {
    if let Err(error) = states.restore(vec![stored.into()]) {
        return error.to_string();
    }
    let mut value = String::new();
    let keep = |_, effect: Effect<'_>| match effect {
        Effect::Value(values, at) => value = values.as_string::<i32>().value(at).into(),
        _ => panic!("it has no value"),
    };
    states.run_all(&[Step { key: 0, action: Action::Value }], &[], keep).unwrap();
    value
}

#[test]
fn a_state_is_stored_in_format_1() {
    let (mut states, step) = (states("first_sum"), Step { key: 0, action: Action::Accumulate });
    states.run_all(&[step], &[Argument::Column(numbers([7]))], |_, _| ()).unwrap();
    assert_eq!(states.stored(), [FORMAT_1]);
}

#[test]
fn a_later_build_finds_its_fields_by_their_names() {
    assert_eq!(value_of(&mut states("first_sum"), FORMAT_1), "7");
    assert_eq!(value_of(&mut states("later_sum"), FORMAT_1), "7 kg");
    assert_snapshot!(value_of(&mut states("changed_sum"), FORMAT_1), @"it cannot read its stored state: the field `old` was BOOLEAN, and is now STRING. Change it back, and give a field of the new type a new name");
    assert_snapshot!(value_of(&mut states("first_sum"), b"\x02"), @"it cannot read its stored state: it has the format 2, which needs a later SDK");
}

#[test]
fn a_state_that_is_cut_off_is_an_error_and_never_a_default() {
    for mut states in ["first_sum", "later_sum"].map(states) {
        for length in 1..FORMAT_1.len() {
            let answer = value_of(&mut states, &FORMAT_1[..length]);
            assert!(answer.contains("state"), "{length} bytes: {answer}");
        }
    }
}

#[test]
fn an_artifact_with_state_and_connections_keeps_direct_calls() {
    assert!(direct_module(&fs::read(&*KINDS_UDFS).unwrap()).is_some());
}

#[test]
fn a_forged_effect_is_an_invalid_result() {
    let mut function = function("f", "aggregate", &plain("BYTES"), &plain("INT"));
    let fields = json!([{"name": "n", "type": plain("INT")}]);
    function["state"] = json!({"type": {"kind": "ROW", "nullable": false, "fields": fields}});
    // Its chunk is its argument, without the columns of the step.
    let call = "(return (call $list (i32.add (local.get $at) (i32.const 13)) (i32.load offset=9 (local.get $at))))";
    let forgery = Forgery { call, ..Forgery::of(&[function]) };
    let artifact = RUNTIME.load(&wat::parse_str(forgery.to_wat()).unwrap()).unwrap();
    let answer = |(start, effect): (&str, &str)| {
        let chunk = chunk(&format!("{start} 00 00 {effect} 00 7 00 0 1 ff 00 0 0 0"));
        let mut states =
            States::new(artifact.functions()[0].call_site("f", &RUNTIME.environment()));
        let (step, argument) =
            (Step { key: 0, action: Action::Accumulate }, BinaryArray::from_vec(vec![&chunk]));
        match states.run_all(&[step], &[Argument::Column(Arc::new(argument))], |_, _| ()) {
            Ok(()) => format!("{:?}", states.stored()),
            Err(error) => error.to_string(),
        }
    };
    let chunks =
        [("1 1 0", "01"), ("1 1 0", "09"), ("1 1 0", "02"), ("1 1 1", "01"), ("0 1 0", "01")];
    assert_snapshot!(chunks.map(answer).join("\n"), @r"
    [[255]]
    it returned an invalid result: a step has an effect that it cannot have
    it returned an invalid result: invalid utf-8 sequence of 1 bytes from index 0
    it returned an invalid result: its input row indices are out of order or out of range
    it returned an invalid result: its steps take more than one chunk
    ");
}
