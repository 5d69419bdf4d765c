//! The limits on time, stack and memory hold, whatever a module does.

use crate::driver::{Failure, Jvm, Limits, SPLIT_LIMITS, translate};

const PAGE: u64 = 1 << 16;

fn kind<T: std::fmt::Debug>(outcome: Result<T, Failure>) -> String {
    outcome.unwrap_err().kind
}

#[test]
fn the_host_can_end_any_endless_call() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    // Each calls the next one twice, and none has a loop.
    let tree =
        String::from_iter((0..60).map(|n| format!("(func $f{n} call $f{0} call $f{0})", n + 1)));
    let module = wat::parse_str(format!(
        r#"(module
          (import "nothing" "nothing" (func $import))
          (memory 256) (table 500000 funcref) (elem (i32.const 0) $indirect)
          {tree} (func $f60)
          (func (export "tree") call $f0)
          (func (export "loop") (loop br 0))
          (func (export "table") (loop (br_table 0 0 (i32.const 1))))
          (func $short (local $n i32)
            (local.set $n (i32.const 4000))
            (loop (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1))))))
          (func (export "short loops") (loop call $short br 0))
          (func $tail (export "tail") return_call $tail)
          (func $indirect (export "indirect") (return_call_indirect (i32.const 0)))
          (func (export "imports") (loop call $import br 0))
          (func (export "fill")
            (loop (memory.fill (i32.const 0) (i32.const 1) (i32.const 0x1000000)) br 0))
          (func (export "copy")
            (loop (memory.copy (i32.const 0) (i32.const 1) (i32.const 0xffffff)) br 0))
          (func (export "fill table")
            (loop (table.fill (i32.const 1) (ref.null func) (i32.const 499999)) br 0)))"#
    ));
    let module = module.unwrap();
    let names = [
        "tree",
        "loop",
        "table",
        "short loops",
        "tail",
        "indirect",
        "imports",
        "fill",
        "copy",
        "fill table",
    ];
    for split_limit in SPLIT_LIMITS {
        let classes = translate(&module, split_limit).unwrap();
        for name in names {
            let instance = jvm.load(&classes, Limits { ticks: 10, ..Limits::LOOSE }).unwrap();
            assert_eq!(jvm.call(instance, name, &[]).unwrap_err().message, "out of time", "{name}");
            jvm.clear();
        }
    }
    let endless_start = "(module (func (loop br 0)) (start 0))";
    let outcome = jvm.load_text(endless_start, Limits { ticks: 10, ..Limits::LOOSE });
    assert_eq!(outcome.unwrap_err().message, "out of time");
}

#[test]
fn ticks_come_in_step_with_the_work() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let module = r#"(module (memory 1)
      (func $spin (export "spin") (param $n i32) (param i32)
        (loop (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1))))))
      (func (export "nest") (param $n i32) (param $inner i32)
        (loop (call $spin (local.get $inner) (i32.const 0))
          (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1))))))
      (func (export "fill") (param $n i32) (param $bytes i32)
        (loop (memory.fill (i32.const 0) (i32.const 0) (local.get $bytes))
          (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))))"#;
    // Each of these is about a million counts.
    for (name, arguments) in
        [("spin", [1 << 20, 0]), ("nest", [1024, 1024]), ("fill", [1024, PAGE])]
    {
        for (ticks, is_enough) in [(12, false), (20, true)] {
            let instance = jvm.load_text(module, Limits { ticks, ..Limits::LOOSE }).unwrap();
            assert_eq!(jvm.call(instance, name, &arguments).is_ok(), is_enough, "{name}");
        }
    }
}

#[test]
fn short_calls_never_tick_unless_one_long_call_makes_them() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let module = r#"(module (import "self" "short" (func $through_host))
      (func (export "short") (local $n i32)
        (local.set $n (i32.const 40000))
        (loop (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1))))))
      (func (export "long") call $through_host call $through_host))"#;
    let instance = jvm.load_text(module, Limits { ticks: 0, ..Limits::LOOSE }).unwrap();
    for _ in 0..10 {
        assert_eq!(jvm.call(instance, "short", &[]), Ok(vec![]));
    }
    assert_eq!(jvm.call(instance, "long", &[]).unwrap_err().message, "out of time");
}

/// Functions that recurse without end and count their depth, with frames of many kinds.
fn recursions() -> Vec<u8> {
    let repeat =
        |count: usize, text: &dyn Fn(usize) -> String| String::from_iter((0..count).map(text));
    let count = "(global.set $depth (i32.add (global.get $depth) (i32.const 1)))";
    let longs = " i64".repeat(120);
    let load = repeat(120, &|n| format!("(local.set {n} (i64.load offset={n} (i32.const 0)))"));
    let store = repeat(120, &|n| format!("(i64.store offset={n} (i32.const 0) (local.get {n}))"));
    let pass = repeat(120, &|n| format!("local.get {n} "));
    let zeros = "i64.const 0 ".repeat(120);
    let accesses = "i32.load ".repeat(400);
    let lanes = "local.get 0 i8x16.add_sat_s local.get 0 i8x16.min_s ".repeat(60);
    let leaves = "call $leaf ".repeat(400);
    let module = format!(
        r#"(module
          (import "self" "host" (func $host))
          (memory 1) (table funcref (elem $indirect))
          (global $depth (export "depth") (mut i32) (i32.const 0))
          (func (export "reset") (global.set $depth (i32.const 0)))
          (func $small (export "small") {count} call $small)
          (func $indirect (export "indirect") {count} (call_indirect (i32.const 0)))
          (func $hop return_call $tail)
          (func $tail (export "tail") {count} call $hop)
          (func (export "host") {count} call $host)
          (func $locals (export "locals") (local{longs}) {count} {load} call $locals {store})
          (func $params (param{longs}) {count} {pass} call $params)
          (func (export "params") {zeros} call $params)
          (func $accesses (export "accesses") {count} i32.const 0 {accesses} drop call $accesses)
          (func $lanes (export "lanes") (local v128) {count} local.get 0 {lanes} drop call $lanes)
          (func $leaf (param i32) (result i32) (i32.load (i32.load (local.get 0))))
          (func $inlined (export "inlined") {count} i32.const 0 {leaves} drop call $inlined))"#
    );
    wat::parse_str(module).unwrap()
}

#[test]
fn the_stack_limit_comes_at_one_depth_however_the_jvm_runs_the_code() {
    let names =
        ["small", "indirect", "tail", "host", "locals", "params", "accesses", "lanes", "inlined"];
    let classes = translate(&recursions(), SPLIT_LIMITS[0]).unwrap();
    let mut depths = Vec::new();
    for mode in
        ["-Xint", "-XX:TieredStopAtLevel=1", "-XX:TieredStopAtLevel=3", "-XX:-TieredCompilation"]
    {
        let Some(mut jvm) = Jvm::start(&[mode, "-Xbatch", "-XX:CompileThresholdScaling=0.1"])
        else {
            return;
        };
        let instance = jvm.load(&classes, Limits::LOOSE).unwrap();
        for _ in 0..if mode == "-Xint" { 1 } else { 8 } {
            depths.push(names.map(|name| {
                jvm.call(instance, "reset", &[]).unwrap();
                assert_eq!(kind(jvm.call(instance, name, &[])), "STACK_LIMIT", "{name}, {mode}");
                jvm.global(instance, "depth").unwrap()[0]
            }));
        }
    }
    depths.dedup();
    assert_eq!(depths.len(), 1, "{depths:?}");
    assert!(depths[0][0] > 2000, "{depths:?}");
}

#[test]
fn the_end_of_the_threads_stack_is_a_trap_too() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let classes = translate(&recursions(), SPLIT_LIMITS[0]).unwrap();
    let instance = jvm.load(&classes, Limits { stack: 1 << 30, ..Limits::LOOSE }).unwrap();
    for name in ["small", "host", "locals"] {
        let failure = jvm.call(instance, name, &[]).unwrap_err();
        assert_eq!(failure.kind, "THREAD_STACK");
        assert_eq!(failure.message, wasmtime::Trap::StackOverflow.to_string());
    }
    assert_eq!(jvm.call(instance, "reset", &[]), Ok(vec![]));
}

const GROWING: &str = r#"(module (memory 129 8000) (table 0 10000000 funcref)
  (func (export "grow") (param i32) (result i32) (memory.grow (local.get 0)))
  (func (export "grow table") (param i32) (result i32) (table.grow (ref.null func) (local.get 0)))
  (func (export "leak") (loop (drop (memory.grow (i32.const 1))) br 0))
  (func (export "pages") (result i32) memory.size)
  (func (export "load8") (param i32) (drop (i32.load8_u (local.get 0))))
  (func (export "load16") (param i32) (drop (i32.load16_u (local.get 0))))
  (func (export "load32") (param i32) (drop (i32.load (local.get 0))))
  (func (export "load64") (param i32) (drop (i64.load (local.get 0))))
  (func (export "load128") (param i32) (drop (v128.load (local.get 0))))
  (func (export "store8") (param i32) (i32.store8 (local.get 0) (i32.const 1)))
  (func (export "store16") (param i32) (i32.store16 (local.get 0) (i32.const 1)))
  (func (export "store32") (param i32) (i32.store (local.get 0) (i32.const 1)))
  (func (export "store64") (param i32) (i64.store (local.get 0) (i64.const 1)))
  (func (export "store128") (param i32) (v128.store (local.get 0) (v128.const i64x2 1 1)))
  (func (export "fill32") (param i32) (memory.fill (local.get 0) (i32.const 1) (i32.const 4)))
  (func (export "copy32") (param i32) (memory.copy (i32.const 0) (local.get 0) (i32.const 4)))
  (func (export "offset") (param i32) (drop (i32.load offset=16 (local.get 0)))))"#;

#[test]
fn a_leak_reaches_the_limit_in_a_heap_of_twice_its_size() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let instance = jvm.load_text(GROWING, Limits { memory: 256 << 20, ..Limits::LOOSE }).unwrap();
    assert_eq!(kind(jvm.call(instance, "leak", &[])), "MEMORY_LIMIT");
    assert_eq!(jvm.call(instance, "pages", &[]), Ok(vec![(256 << 20) / PAGE]));
}

#[test]
fn memory_and_tables_share_a_limit_that_comes_before_their_own() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let limits = |memory| Limits { memory, ..Limits::LOOSE };
    assert_eq!(kind(jvm.load_text(GROWING, limits(129 * PAGE - 1))), "MEMORY_LIMIT");
    assert_eq!(kind(jvm.load_text("(module (table 1000 funcref))", limits(7999))), "MEMORY_LIMIT");

    let instance = jvm.load_text(GROWING, limits(131 * PAGE)).unwrap();
    assert_eq!(kind(jvm.call(instance, "grow", &[9000])), "MEMORY_LIMIT");
    assert_eq!(jvm.call(instance, "grow table", &[PAGE / 8]), Ok(vec![0]));
    assert_eq!(jvm.call(instance, "grow", &[1]), Ok(vec![129]));
    assert_eq!(kind(jvm.call(instance, "grow", &[1])), "MEMORY_LIMIT");
    assert_eq!(kind(jvm.call(instance, "grow table", &[1])), "MEMORY_LIMIT");

    let instance = jvm.load_text(GROWING, Limits::LOOSE).unwrap();
    assert_eq!(jvm.call(instance, "grow", &[9000]).unwrap()[0] as i32, -1);
    assert_eq!(kind(jvm.call(instance, "grow", &[7800])), "NO_MEMORY");
    assert_eq!(jvm.call(instance, "pages", &[]), Ok(vec![129]));
    assert_eq!(kind(jvm.load_text("(module (memory 40000))", Limits::LOOSE)), "NO_MEMORY");
}

#[test]
fn nothing_past_the_end_of_memory_can_be_reached_while_it_grows() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let instance = jvm.load_text(GROWING, Limits::LOOSE).unwrap();
    let loads = [8, 16, 32, 64, 128].map(|bits| [("load", bits), ("store", bits)]);
    for pages in 129..229 {
        for &(name, bits) in loads.as_flattened().iter().chain(&[("fill", 32), ("copy", 32)]) {
            let (name, last) = (format!("{name}{bits}"), pages * PAGE - bits / 8);
            assert_eq!(jvm.call(instance, &name, &[last]), Ok(vec![]), "{name}");
            for address in [last + 1, i32::MAX as u64, 1 << 31, u32::MAX.into()] {
                assert_eq!(kind(jvm.call(instance, &name, &[address])), "MEMORY_OUT_OF_BOUNDS");
            }
        }
        assert_eq!(kind(jvm.call(instance, "offset", &[(1 << 32) - 16])), "MEMORY_OUT_OF_BOUNDS");
        jvm.call(instance, "grow", &[1]).unwrap();
    }
}

#[test]
fn a_check_is_left_out_only_where_an_earlier_one_covers_it() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let load = |offset| format!("(drop (i32.load offset={offset} (local.get 0)))");
    let (near, far) = (load(0), load(1));
    let step = "(local.set 0 (i32.add (local.get 0) (i32.const 1)))";
    // Each starts at the last four bytes, and then reaches one byte into the spare capacity.
    for body in [
        format!("{near} {far}"),
        format!("{near} (drop (i64.load32_u (i32.add (local.get 0) (i32.const 1))))"),
        format!("{near} {step} {near}"),
        format!("{near} (if (local.get 0) (then {step})) {near}"),
        format!("(if (i32.eqz (local.get 0)) (then {far}) (else {near})) {far}"),
        format!("{near} (loop {near} {step} (br_if 0 (i32.and (local.get 0) (i32.const 1))))"),
        format!("(drop (i32.load offset=1 (i32.const {})))", 16 * PAGE - 4),
    ] {
        let module = format!(r#"(module (memory 16) (func (export "f") (param i32) {body}))"#);
        let instance = jvm.load_text(&module, Limits::LOOSE).unwrap();
        assert_eq!(kind(jvm.call(instance, "f", &[16 * PAGE - 4])), "MEMORY_OUT_OF_BOUNDS");
    }
}

#[test]
fn mistakes_between_host_and_guest_keep_their_names() {
    let Some(mut jvm) = Jvm::start(&[]) else { return };
    let module = r#"(module
      (func (export "throws") (import "throw" "the host's own"))
      (func (export "gives nothing") (import "nothing" "nothing") (result i32)))"#;
    let instance = jvm.load_text(module, Limits::LOOSE).unwrap();
    let failure = jvm.call(instance, "throws", &[]).unwrap_err();
    assert_eq!([failure.kind, failure.message], ["IndexOutOfBoundsException", "the host's own"]);
    assert_eq!(kind(jvm.call(instance, "throws", &[1])), "BAD_SIGNATURE");
    assert_eq!(kind(jvm.call(instance, "gives nothing", &[])), "BAD_SIGNATURE");
}
