//! Real artifacts give the bytes that they give in wasmtime, also once the JIT has compiled them.

use std::fs;

use serde_json::Value;
use test_support::artifacts::{CRATE_UDFS, JSON_UDFS, TEST_UDFS};
use wasmparser::{Parser, Payload};
use wasmtime::{Engine, Linker, Module, Store, Val};

use crate::driver::{Instance, Jvm, Limits, SPLIT_LIMITS, translate};

/// Each method is compiled as soon as it is hot, so C2's code is sure to run.
const EAGER_JIT: [&str; 2] = ["-Xbatch", "-XX:-TieredCompilation"];

/// The first core module of an artifact.
pub fn core_module(artifact: &str) -> Vec<u8> {
    let component = fs::read(artifact).unwrap();
    let range = Parser::new(0).parse_all(&component).find_map(|section| match section.unwrap() {
        Payload::ModuleSection { unchecked_range, .. } => Some(unchecked_range),
        _ => None,
    });
    component[range.unwrap()].to_vec()
}

#[test]
fn large_crates_agree_with_wasmtime() {
    let Some(jvm) = Jvm::start(&EAGER_JIT) else { return };
    let mut twins = Twins::new(jvm, &CRATE_UDFS, SPLIT_LIMITS[0]);
    let text = |row: usize| {
        let filler = "Grüße, 世界! ".repeat(row % 7);
        format!(
            "{filler}write to user{row}@Mail{}.example.org{}",
            row % 13,
            " or not".repeat(row % 23)
        )
    };
    twins.compare("email_domain", 30_000, |row| vec![text(row)], b"Mail12.example.org");
    twins.compare("digests", 20_000, |row| vec![text(row).repeat(row % 3)], b"e3b0c44298fc1c14");

    let patterns =
        [r"\p{Han}+", r"(?i)GRÜ\w+|not$", r"\b\d{2,}", "write|user|example", "(o", "[^ -~]"];
    let search = |row: usize| vec![text(row), patterns[row % patterns.len()].to_owned()];
    twins.compare("mark_matches", 60, search, "<世界>".as_bytes());

    let zones =
        ["Europe/Paris", "America/St_Johns", "Asia/Kathmandu", "Australia/Lord_Howe", "Mars"];
    let time = |row: usize| {
        let timestamp =
            format!("{}-{:02}-28T{:02}:30:00Z", 1900 + row % 149, 1 + row % 12, row % 24);
        vec![timestamp, zones[row % zones.len()].to_owned()]
    };
    twins.compare("local_time", 30_000, time, b"CEST");
}

#[test]
fn json_agrees_with_wasmtime_at_each_split_limit() {
    for split_limit in SPLIT_LIMITS {
        let Some(jvm) = Jvm::start(&[]) else { return };
        let address = |row: usize| {
            let json = format!(
                r#"{{"street": "{row} Rue de l'\u00c9t\u00e9", "city": "Zürich", "x": [1e{row}]}}"#
            );
            vec![json[..json.len() - usize::from(row.is_multiple_of(9))].to_owned()]
        };
        let mut twins = Twins::new(jvm, &JSON_UDFS, split_limit);
        twins.compare("json_address_to_row", 3000, address, "Zürich".as_bytes());
    }
}

#[test]
fn functions_of_every_shape_describe_themselves() {
    let Some(jvm) = Jvm::start(&[]) else { return };
    assert!(Twins::new(jvm, &TEST_UDFS, SPLIT_LIMITS[0]).functions.len() > 20);
}

/// One instance in each engine. They get the same calls, and must give the same answers.
struct Twins {
    jvm: Jvm,
    translated: Instance,
    store: Store<()>,
    oracle: wasmtime::Instance,
    functions: Vec<Value>,
}

impl Twins {
    fn new(mut jvm: Jvm, artifact: &str, split_limit: usize) -> Self {
        let bytes = core_module(artifact);
        let translated = jvm.load(&translate(&bytes, split_limit).unwrap(), Limits::LOOSE).unwrap();
        let mut store = Store::new(&Engine::default(), ());
        let module = Module::new(store.engine(), bytes).unwrap();
        let mut linker = Linker::new(store.engine());
        linker.define_unknown_imports_as_default_values(&mut store, &module).unwrap();
        let oracle = linker.instantiate(&mut store, &module).unwrap();
        let mut this = Self { jvm, translated, store, oracle, functions: Vec::new() };
        let manifest = this.call_for_list("udfkit:udf/functions@1.0.0#describe", &[]);
        let manifest: Value = serde_json::from_slice(&manifest).unwrap();
        this.functions.clone_from(manifest["functions"].as_array().unwrap());
        this
    }

    /// Calls a function on rows of strings, with NULL for its other arguments.
    fn compare(
        &mut self,
        name: &str,
        rows: usize,
        row: impl Fn(usize) -> Vec<String>,
        sample: &[u8],
    ) {
        let index = self.functions.iter().position(|function| function["name"] == name).unwrap();
        let arity = self.functions[index]["arguments"].as_array().unwrap().len();
        let memory = self.oracle.get_memory(&mut self.store, "memory").unwrap();
        let mut has_sample = false;
        for rows in Vec::from_iter((0..rows).map(row)).chunks(1000) {
            let batch = batch(rows, arity);
            let address = self.call("udfkit_direct_1_reserve", &[batch.len() as u32]);
            self.jvm.write(self.translated, address, &batch);
            memory.write(&mut self.store, address as usize, &batch).unwrap();
            let chunk =
                self.call_for_list("udfkit_direct_1_call", &[index as u32, batch.len() as u32]);
            assert_eq!(chunk[..4], (rows.len() as u32).to_le_bytes());
            has_sample = has_sample || chunk.windows(sample.len()).any(|bytes| bytes == sample);
        }
        assert!(has_sample, "{name} never gave {}", sample.escape_ascii());
        assert!(self.jvm.memory(self.translated) == memory.data(&self.store), "after {name}");
    }

    fn call(&mut self, name: &str, arguments: &[u32]) -> u32 {
        let function = self.oracle.get_func(&mut self.store, name).unwrap();
        let values = Vec::from_iter(arguments.iter().map(|&value| Val::I32(value as i32)));
        let mut result = [Val::I32(0)];
        function.call(&mut self.store, &values, &mut result).unwrap();
        let bits = Vec::from_iter(arguments.iter().map(|&value| value.into()));
        let actual = self.jvm.call(self.translated, name, &bits).unwrap()[0] as u32;
        assert_eq!(actual, result[0].unwrap_i32() as u32, "{name}");
        actual
    }

    fn call_for_list(&mut self, name: &str, arguments: &[u32]) -> Vec<u8> {
        let list = self.call(name, arguments);
        let list = self.read(list, 8);
        let [address, length] = [0, 1].map(|at| u32::from_le_bytes(list.as_chunks().0[at]));
        self.read(address, length)
    }

    fn read(&mut self, address: u32, length: u32) -> Vec<u8> {
        let memory = self.oracle.get_memory(&mut self.store, "memory").unwrap();
        let bytes = self.jvm.read(self.translated, address, length);
        assert!(bytes == memory.data(&self.store)[address as usize..][..length as usize]);
        bytes
    }
}

/// As docs/boundary.md lays it out. The arguments after the strings are constant NULL booleans.
fn batch(rows: &[Vec<String>], arity: usize) -> Vec<u8> {
    let mut batch = Vec::from((rows.len() as u32).to_le_bytes());
    for column in 0..rows[0].len() {
        batch.extend([0; 5]);
        let mut end = 0;
        for row in rows {
            end += row[column].len() as u32;
            batch.extend(end.to_le_bytes());
        }
        rows.iter().for_each(|row| batch.extend_from_slice(row[column].as_bytes()));
    }
    (rows[0].len()..arity).for_each(|_| batch.extend([3, 0, 0]));
    batch
}
