//! The stored states of aggregates and process functions.

use std::fs;

use arrow_array::cast::AsArray;
use insta::assert_snapshot;
use test_support::artifacts::KINDS_UDFS;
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
