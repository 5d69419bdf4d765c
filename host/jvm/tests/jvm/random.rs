//! Modules from wasm-smith give what they give in wasmtime.

use std::fs;
use std::io::Write;
use std::process::Command;

use test_support::ROOT;
use wasmtime::{Config, Engine, Instance, Module, OptLevel, Store, Trap, V128, Val, ValType};

use crate::driver::{Jvm, Limits, SPLIT_LIMITS, translate};

const SEEDS: u64 = 150;
const LIMITS: Limits = Limits { stack: 32 << 20, ..Limits::LOOSE };

#[test]
fn random_modules_agree_with_wasmtime() {
    let Some(mut jvm) = Jvm::start(&["-XX:TieredStopAtLevel=1", "-Xss64m"]) else { return };
    let seeds = std::env::var("UDFKIT_SEEDS").map_or(SEEDS, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let mut generate = Command::new(env!("CARGO"));
    generate.args(["run", "--quiet", "--locked", "-p", "random-modules", "--features", "smith"]);
    generate.arg(folder.path()).arg(seeds.to_string()).current_dir(&*ROOT);
    assert!(generate.status().unwrap().success());

    let engine = Engine::new(Config::new().cranelift_opt_level(OptLevel::None)).unwrap();
    let mut tally = Tally::default();
    for seed in 0..seeds {
        let module = fs::read(folder.path().join(format!("{seed}.wasm"))).unwrap();
        compare(&mut jvm, &engine, seed, &module, &mut tally);
        jvm.clear();
    }
    let Tally { modules, returned, trapped } = tally;
    let summary = format!("of {modules} modules, {returned} calls returned and {trapped} trapped");
    _ = writeln!(std::io::stderr(), "{summary}");
    assert!(modules > seeds * 3 / 4 && returned > seeds && trapped > seeds, "{summary}");
}

#[derive(Default)]
struct Tally {
    modules: u64,
    returned: u64,
    trapped: u64,
}

/// Calls each function, and compares its outcome and the state that it leaves.
fn compare(jvm: &mut Jvm, engine: &Engine, seed: u64, bytes: &[u8], tally: &mut Tally) {
    let instances = SPLIT_LIMITS.map(|limit| jvm.load(&translate(bytes, limit).unwrap(), LIMITS));
    let module = match Module::new(engine, bytes) {
        Err(error) if format!("{error:?}").contains("gc") => return,
        module => module.unwrap(),
    };
    tally.modules += 1;
    let mut store = Store::new(engine, ());
    let started = Instance::new(&mut store, &module, &[]).map_err(|error| message(&error));
    for instance in &instances {
        let failure = instance.as_ref().err().map(|failure| &failure.message);
        assert_eq!(failure, started.as_ref().err(), "seed {seed}");
    }
    let Ok(mut oracle) = started else { return };
    let instances = instances.map(Result::unwrap);

    for (noise, name) in (seed << 8..).zip(module.exports().map(|export| export.name())) {
        let Some(function) = oracle.get_func(&mut store, name) else { continue };
        let ty = function.ty(&store);
        let arguments = Vec::from_iter((noise..).zip(ty.params()).map(argument));
        let mut results = vec![Val::I32(0); ty.results().len()];
        let outcome = function.call(&mut store, &arguments, &mut results);
        let expected = outcome.map(|()| bits(&results)).map_err(|error| message(&error));
        for instance in instances {
            let place = format!("seed {seed}, function {name:?}");
            let actual = jvm.call(instance, name, &bits(&arguments));
            let actual = actual.map(|values| normalized(values, &results)).map_err(|f| f.message);
            assert_eq!(actual, expected, "{place}");
            for export in module.exports() {
                if let Some(global) = oracle.get_global(&mut store, export.name()) {
                    let value = [global.get(&mut store)];
                    let actual = jvm.global(instance, export.name()).unwrap();
                    assert_eq!(normalized(actual, &value), bits(&value), "{place}");
                } else if let Some(memory) = oracle.get_memory(&mut store, export.name()) {
                    assert!(jvm.memory(instance) == memory.data(&store), "{place}");
                }
            }
        }
        if expected.is_ok() {
            tally.returned += 1;
        } else {
            // Most traps are for want of the module's own fuel, which only a new start refills.
            tally.trapped += 1;
            oracle = Instance::new(&mut store, &module, &[]).unwrap();
            instances.iter().for_each(|&instance| jvm.restart(instance));
        }
    }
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
