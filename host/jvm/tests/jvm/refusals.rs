//! What cannot be translated is refused by name, and nothing makes the translator panic.

use test_support::artifacts::PRICING_UDFS;

use crate::driver::{SPLIT_LIMITS, translate};
use crate::guests::core_module;

fn refusal(text: &str) -> String {
    let error = translate(&wat::parse_str(text).unwrap(), SPLIT_LIMITS[0]).map(drop).unwrap_err();
    error.to_string()
}

#[test]
fn a_missing_feature_is_named() {
    for (fields, feature) in [
        ("(memory 1 1 shared)", "threads"),
        ("(memory 1) (func (drop (i32.atomic.load (i32.const 0))))", "threads"),
        ("(tag) (func throw 0)", "exceptions"),
        ("(func (block (try_table (catch_all 0))))", "exceptions"),
        ("(func try catch_all end)", "exceptions"),
        ("(type (struct))", "garbage collection (GC)"),
        ("(func (drop (ref.i31 (i32.const 0))))", "garbage collection (GC)"),
        ("(type (func)) (func (param (ref 0)))", "typed function references"),
        ("(memory i64 1)", "memory64"),
        ("(memory 1) (memory 1)", "several memories"),
        ("(memory 1 (pagesize 1))", "custom page sizes"),
        ("(func (result i64 i64) (i64.mul_wide_s (i64.const 1) (i64.const 1)))", "wide arithmetic"),
        (r#"(import "a" "b" (memory 1))"#, "imported memories"),
        (r#"(import "a" "b" (table 1 funcref))"#, "imported tables"),
        (r#"(import "a" "b" (global i32))"#, "imported globals"),
    ] {
        assert_eq!(refusal(&format!("(module {fields})")), format!("it uses {feature}"));
    }
    assert_eq!(refusal("(component)"), "it uses the component model");
}

#[test]
fn an_invalid_module_is_told_why() {
    let message = refusal("(module (func (result i32)))");
    assert!(message.starts_with("it is not valid WebAssembly: type mismatch"), "{message}");
}

#[test]
fn what_the_jvm_cannot_hold_is_named() {
    let many = format!("(module (func (param{})))", " i64".repeat(127));
    assert_eq!(refusal(&many), "it has a function type with more parameters than a method takes");
    let functions = "(func (type 0))".repeat(9000);
    let wide = format!("(module (type (func (param{}))) {functions})", " i32".repeat(250));
    assert_eq!(refusal(&wide), "it has too much code");
    let long = format!(r#"(module (func (export "{}")))"#, "x".repeat(65_536));
    assert_eq!(refusal(&long), "it has a name of more than 65,535 bytes");
}

#[test]
fn a_damaged_module_is_translated_or_refused() {
    let module = core_module(&PRICING_UDFS);
    for at in (0..module.len()).step_by(module.len() / 150) {
        let mut damaged = module.clone();
        damaged[at] ^= 1 << (at % 8);
        _ = translate(&damaged, SPLIT_LIMITS[0]);
        _ = translate(&module[..at], SPLIT_LIMITS[0]);
    }
}
