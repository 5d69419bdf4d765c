//! Modules that are large in each way give methods that the JIT compiles, and the right answers.

use test_support::artifacts::{CRATE_UDFS, JSON_UDFS};
use udfkit_jvm::Options;

use crate::driver::{Classes, Jvm, Limits, SPLIT_LIMITS, translate};
use crate::guests::core_module;

/// HotSpot's `HugeMethodLimit`.
const HUGE_METHOD: usize = 8000;

fn repeat(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// Each module exports `f`, which must map each argument to its result.
fn check(fields: &str, cases: &[(u64, u64)]) {
    let module = wat::parse_str(format!("(module {fields})")).unwrap();
    let classes = translate(&module, usize::MAX).unwrap();
    assert!(largest_method(&classes) < HUGE_METHOD);
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let instance = jvm.load(&classes, Limits::LOOSE).unwrap();
    for &(argument, result) in cases {
        assert_eq!(jvm.call(instance, "f", &[argument]), Ok(vec![result]), "f({argument})");
    }
}

const F: &str = r#"func (export "f") (param i32) (result i32)"#;

#[test]
fn deep_nesting() {
    let [blocks, loops, ends] = ["block ", "loop ", "end "].map(|word| word.repeat(20_000));
    let leave = "(br_if 39999 (local.get 0)) (return (i32.const 1))";
    check(&format!("({F} {blocks} {loops} {leave} {ends} {ends} i32.const 2)"), &[(0, 1), (1, 2)]);
}

#[test]
fn long_expressions_and_deep_stacks() {
    let chain = "i32.const 3 i32.add ".repeat(50_000);
    let [operands, sums] = ["local.get 0 ", "i32.add "].map(|text| text.repeat(5000));
    check(&format!("({F} local.get 0 {chain} {operands} {sums})"), &[(1, 155_001)]);
}

#[test]
fn more_variables_than_short_instructions_reach() {
    let locals = " i64".repeat(300);
    let set = repeat(300, |n| format!("(local.set {} (i64.extend_i32_u (local.get 0)))", n + 1));
    let sum = repeat(300, |n| format!("local.get {} i64.add ", n + 1)).repeat(6);
    check(&format!("({F} (local{locals}) {set} i64.const 0 {sum} i32.wrap_i64)"), &[(2, 3600)]);
}

#[test]
fn a_large_branch_table() {
    let blocks = "block ".repeat(3000);
    let targets = repeat(30_000, |n| format!("{} ", n % 3000));
    let arms = repeat(3000, |n| format!("end i32.const {n} return "));
    let cases = [(0, 0), (245, 245), (246, 246), (29_999, 2999), (30_000, 7), (1 << 31, 7)];
    check(&format!("({F} {blocks} local.get 0 br_table {targets} 7 {arms})"), &cases);
}

#[test]
fn many_functions_constants_and_exports() {
    let function = |n| format!(r#"(func (export "{n}") (result i64) i64.const {})"#, n + 100_000);
    let (functions, indexes) = (repeat(40_000, function), repeat(40_000, |n| format!("{n} ")));
    let call = "(i32.wrap_i64 (call_indirect (result i64) (local.get 0)))";
    let fields = format!("{functions} (table funcref (elem {indexes})) ({F} {call})");
    check(&fields, &[(0, 100_000), (20_001, 120_001), (39_999, 139_999)]);
}

#[test]
fn the_most_parameters_and_many_results() {
    let (params, results) = (" i32".repeat(252), " i32".repeat(1000));
    let spread = repeat(1000, |n| format!("local.get {} ", n % 252));
    let [arguments, sums] = ["local.get 0 ".repeat(252), "i32.add ".repeat(999)];
    let callee = format!("(func (type 0) {spread}) (table funcref (elem 0 0))");
    let call = format!("({F} {arguments} (call_indirect (type 0) (i32.const 1)) {sums})");
    check(
        &format!("(type (func (param{params}) (result{results}))) {callee} {call}"),
        &[(3, 3000)],
    );
}

#[test]
fn data_of_every_byte_in_many_strings() {
    let data = repeat(200_000, |n| format!("\\{:02x}", n % 256));
    let fields = format!(r#"(memory (data "{data}")) ({F} (i32.load8_u (local.get 0)))"#);
    check(&fields, &[0, 128, 32_766, 32_767, 199_999].map(|address| (address, address % 256)));
}

#[test]
fn no_method_of_a_real_guest_is_too_large_to_compile() {
    let classes = translate(&core_module(&CRATE_UDFS), SPLIT_LIMITS[0]).unwrap();
    assert!((HUGE_METHOD / 2..HUGE_METHOD).contains(&largest_method(&classes)));
}

#[test]
fn the_same_module_gives_the_same_classes_under_the_given_names() {
    let module = core_module(&JSON_UDFS);
    let options = Options::new("a/b/Guest", "udfkit/r12ab/wasm");
    let [first, second] = [(); 2].map(|()| udfkit_jvm::translate(&module, &options).unwrap());
    assert!(first == second);
    assert!(first.contains_key("a/b/Guest.class"));
    for (path, bytes) in first {
        assert!(path.starts_with("a/b/Guest") && path.ends_with(".class"), "{path}");
        assert!(!String::from_utf8_lossy(&bytes).contains("udfkit/wasm"), "{path}");
    }
}

/// In bytes of code, as the class files state it.
fn largest_method(classes: &Classes) -> usize {
    fn take(bytes: &mut &[u8], count: usize) -> usize {
        let taken = bytes.split_off(..count).unwrap();
        taken.iter().fold(0, |number, &byte| number << 8 | usize::from(byte))
    }
    let mut largest = 0;
    for class in classes.values() {
        let bytes = &mut &class[8..];
        let mut constants = take(bytes, 2) - 1;
        while constants > 0 {
            let (length, places) = match take(bytes, 1) {
                1 => (take(bytes, 2), 1),
                5 | 6 => (8, 2),
                7 | 8 => (2, 1),
                _ => (4, 1),
            };
            take(bytes, length);
            constants -= places;
        }
        // There are no interfaces or fields, and a method's one attribute is its code.
        take(bytes, 10);
        for _ in 0..take(bytes, 2) {
            take(bytes, 10);
            let length = take(bytes, 4);
            largest = largest.max(take(&mut &bytes[4..], 4));
            take(bytes, length);
        }
    }
    largest
}
