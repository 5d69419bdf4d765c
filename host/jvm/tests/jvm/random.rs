//! Modules from wasm-smith give what they give in wasmtime.

use std::fs;
use std::io::Write;
use std::process::Command;

use test_support::ROOT;
use wasmtime::{
    Config, Engine, Extern, Instance, Module, OptLevel, Store, Trap, V128, Val, ValType,
};

use crate::driver::{Jvm, Limits, SPLIT_LIMITS, translate};

const SEEDS: u64 = 200;

/// The values, or the message of a trap.
type Outcome = Result<Vec<u64>, String>;

#[test]
fn random_modules_agree_with_wasmtime() {
    let Some(mut jvm) = Jvm::start(&["-XX:TieredStopAtLevel=1"]) else { return };
    let seeds = std::env::var("UDFKIT_SEEDS").map_or(SEEDS, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let mut generate = Command::new(env!("CARGO"));
    generate.args(["run", "--quiet", "--locked", "-p", "random-modules", "--features", "smith"]);
    generate.arg(folder.path()).arg(seeds.to_string()).current_dir(&*ROOT);
    assert!(generate.status().unwrap().success());

    let engine = Engine::new(Config::new().cranelift_opt_level(OptLevel::None)).unwrap();
    let (mut compared, mut returned, mut trapped) = (0, 0, 0);
    for seed in 0..seeds {
        let bytes = fs::read(folder.path().join(format!("{seed}.wasm"))).unwrap();
        let classes = SPLIT_LIMITS.map(|limit| translate(&bytes, limit).unwrap());
        let instances = classes.map(|classes| jvm.load(&classes, Limits::LOOSE));
        // Our build of wasmtime has no `externref`.
        let Ok(module) = Module::new(&engine, &bytes) else { continue };
        compared += 1;
        let mut store = Store::new(&engine, ());
        let oracle = match Instance::new(&mut store, &module, &[]) {
            Ok(oracle) => oracle,
            Err(error) => {
                for instance in instances {
                    assert_eq!(
                        instance.map_err(|f| f.message),
                        Err(message(&error)),
                        "seed {seed}"
                    );
                }
                continue;
            }
        };
        let instances = instances.map(|instance| instance.unwrap());
        let exports = oracle.exports(&mut store).map(|e| (e.name().to_owned(), e.into_extern()));
        let mut exports = Vec::from_iter(exports);
        // The state is compared after the calls.
        exports.sort_by_key(|(_, export)| !matches!(export, Extern::Func(_)));

        for (noise, (name, export)) in (seed << 8..).zip(exports) {
            let place = format!("seed {seed}, export {name:?}");
            match export {
                Extern::Func(function) => {
                    let ty = function.ty(&store);
                    let arguments = Vec::from_iter((noise..).zip(ty.params()).map(argument));
                    let mut results = vec![Val::I32(0); ty.results().len()];
                    let outcome = function.call(&mut store, &arguments, &mut results);
                    let expected: Outcome =
                        outcome.map(|()| bits(&results)).map_err(|e| message(&e));
                    // The engines run out of stack at different depths, and so differ from here on.
                    let mut is_exhausted = false;
                    for instance in instances {
                        let actual = jvm.call(instance, &name, &bits(&arguments));
                        is_exhausted |= actual.as_ref().is_err_and(|f| f.kind == "STACK_LIMIT");
                        let actual = actual.map(|v| normalized(v, &results)).map_err(|f| f.message);
                        assert!(
                            is_exhausted || actual == expected,
                            "{place}: {actual:x?} is not {expected:x?}"
                        );
                    }
                    if is_exhausted {
                        break;
                    }
                    *if expected.is_ok() { &mut returned } else { &mut trapped } += 1;
                }
                Extern::Global(global) => {
                    let value = [global.get(&mut store)];
                    for instance in instances {
                        let actual = normalized(jvm.global(instance, &name).unwrap(), &value);
                        assert_eq!(actual, bits(&value), "{place}");
                    }
                }
                Extern::Memory(memory) => {
                    assert!(
                        instances.iter().all(|&i| jvm.memory(i) == memory.data(&store)),
                        "{place}"
                    );
                }
                _ => {}
            }
        }
        jvm.clear();
    }
    let summary = format!("of {compared} modules, {returned} calls returned and {trapped} trapped");
    _ = writeln!(std::io::stderr(), "{summary}");
    assert!(compared > seeds / 2 && returned > seeds && trapped > 0, "{summary}");
}

fn message(error: &wasmtime::Error) -> String {
    error.downcast_ref::<Trap>().unwrap().to_string()
}

/// Small numbers are often valid addresses, and large ones have many bits set.
fn argument((noise, ty): (u64, ValType)) -> Val {
    let bits = noise.wrapping_mul(0x9e37_79b9_7f4a_7c15) as i64 >> (noise % 4 * 18);
    match ty {
        ValType::I32 => Val::I32(bits as i32),
        ValType::I64 => Val::I64(bits),
        ValType::F32 => Val::from(bits as f32 / 8.0),
        ValType::F64 => Val::from(bits as f64 / 8.0),
        ValType::V128 => Val::V128(V128::from((bits as u128).wrapping_pow(3))),
        ValType::Ref(_) => Val::FuncRef(None),
    }
}

/// Of a reference, only whether it is null.
fn bits(values: &[Val]) -> Vec<u64> {
    let bits = values.iter().flat_map(|value| match *value {
        Val::I32(value) => vec![(value as u32).into()],
        Val::I64(value) => vec![value as u64],
        Val::F32(bits) => vec![bits.into()],
        Val::F64(bits) => vec![bits],
        Val::V128(value) => vec![value.as_u128() as u64, (value.as_u128() >> 64) as u64],
        _ => vec![value.unwrap_funcref().is_some().into()],
    });
    bits.collect()
}

/// Drops the bits that [`bits`] leaves out of values of the same types.
fn normalized(mut actual: Vec<u64>, like: &[Val]) -> Vec<u64> {
    let types = like.iter().flat_map(|value| vec![value; bits(&[*value]).len()]);
    for (bits, ty) in actual.iter_mut().zip(types) {
        match ty {
            Val::I32(_) | Val::F32(_) => *bits &= u64::from(u32::MAX),
            Val::FuncRef(_) => *bits = (*bits != 0).into(),
            _ => {}
        }
    }
    actual
}
