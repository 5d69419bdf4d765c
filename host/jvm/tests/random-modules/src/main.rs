//! Usage: `random-modules FOLDER COUNT`. Writes `SEED.wasm` for each seed below the count.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

use arbitrary::Unstructured;
use wasm_smith::{Config, Module};

/// The loops and calls after which a module traps by itself, before any stack ends.
const FUEL: u32 = 500;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, folder, count] = &Vec::from_iter(env::args())[..] else {
        return Err("usage: random-modules FOLDER COUNT".into());
    };
    for seed in 0..count.parse()? {
        let noise = noise(seed);
        let mut module = Module::new(config(seed), &mut Unstructured::new(&noise))?;
        module.ensure_termination(FUEL)?;
        fs::write(Path::new(folder).join(format!("{seed}.wasm")), module.to_bytes())?;
    }
    Ok(())
}

fn config(seed: u64) -> Config {
    Config {
        // Most modules that may trap do so within a few instructions.
        disallow_traps: !seed.is_multiple_of(4),
        simd_enabled: seed.is_multiple_of(2),
        // These bring `externref`, which our build of wasmtime lacks. The JVM still verifies them.
        reference_types_enabled: seed.is_multiple_of(11),
        canonicalize_nans: true,
        export_everything: true,
        min_types: 4,
        min_funcs: 8,
        max_funcs: 16,
        min_globals: 4,
        max_globals: 16,
        max_imports: 0,
        max_instructions: 1000,
        min_memories: 1,
        max_memories: 1,
        max_memory32_bytes: 4 << 16,
        memory_max_size_required: true,
        max_tables: 2,
        max_table_elements: 100,
        table_max_size_required: true,
        max_data_segments: 4,
        max_element_segments: 4,
        allow_start_export: seed.is_multiple_of(5),
        // Its results may differ between engines.
        relaxed_simd_enabled: false,
        custom_descriptors_enabled: false,
        custom_page_sizes_enabled: false,
        exceptions_enabled: false,
        gc_enabled: false,
        memory64_enabled: false,
        shared_everything_threads_enabled: false,
        threads_enabled: false,
        wide_arithmetic_enabled: false,
        ..Config::default()
    }
}

/// SplitMix64, so that a seed means the same module on every machine.
fn noise(seed: u64) -> Vec<u8> {
    let words = (1..=4096).map(|index: u64| {
        let x = (seed << 32 | index).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ x >> 31
    });
    words.flat_map(u64::to_le_bytes).collect()
}
