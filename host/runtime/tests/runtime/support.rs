//! Loads artifacts and calls them, with values written as JSON.

use std::fs;
use std::sync::{Arc, LazyLock};

use arrow_array::{Array, ArrayRef, Int64Array, RecordBatch};
use arrow_json::writer::JsonArray;
use arrow_json::{ReaderBuilder, WriterBuilder};
use arrow_schema::{Field, Schema};
use serde_json::{Value, json};
use test_support::artifacts::TEST_UDFS;
use udfkit_runtime::{Argument, Artifact, CallSite, DataType, Environment, Limits, Runtime};

pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    Runtime::new().unwrap().with_cache(concat!(env!("CARGO_TARGET_TMPDIR"), "/cache"))
});

static ARTIFACT: LazyLock<Artifact> =
    LazyLock::new(|| RUNTIME.load(&fs::read(&*TEST_UDFS).unwrap()).unwrap());

/// An environment with one `udfkit.limit.*` setting.
pub fn limited(limit: &str, value: &str) -> Environment {
    let mut limits = Limits::default();
    limits.set(&format!("udfkit.limit.{limit}"), value).unwrap();
    RUNTIME.environment().with_limits(limits)
}

/// For a function of tests/guest.
pub fn call_site(name: &str) -> CallSite {
    call_site_in(&RUNTIME.environment(), name)
}

pub fn call_site_in(environment: &Environment, name: &str) -> CallSite {
    ARTIFACT.find(name).next().unwrap().call_site(name, environment)
}

pub fn numbers(values: impl IntoIterator<Item = i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values))
}

pub fn array(data_type: &DataType, values: &[Value]) -> ArrayRef {
    let schema = Arc::new(Schema::new(vec![Field::new("v", data_type.to_arrow(), true)]));
    let lines: String = values.iter().map(|value| json!({ "v": value }).to_string()).collect();
    ReaderBuilder::new(schema)
        .build(lines.as_bytes())
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .column(0)
        .clone()
}

/// The values of a call, or its first error.
pub fn call(site: &CallSite, arguments: Vec<Argument>, rows: usize) -> Result<Vec<Value>, String> {
    let mut values = Vec::new();
    for chunk in site.call(arguments, rows) {
        let chunk = chunk.map_err(|error| error.to_string())?;
        if let Some(error) = chunk.errors.first() {
            return Err(error.message.clone());
        }
        values.extend(to_json(chunk.values));
    }
    Ok(values)
}

/// The same for one row of arguments.
pub fn call_once(site: &CallSite, arguments: &[Value]) -> Result<Vec<Value>, String> {
    let columns = site.function().parameters().iter().zip(arguments).map(|(parameter, value)| {
        Argument::Column(array(&parameter.data_type, std::slice::from_ref(value)))
    });
    call(site, columns.collect(), 1)
}

fn to_json(values: ArrayRef) -> Vec<Value> {
    if values.is_empty() {
        return Vec::new();
    }
    let mut writer = WriterBuilder::new().build::<_, JsonArray>(Vec::new());
    writer.write(&RecordBatch::try_from_iter([("v", values)]).unwrap()).unwrap();
    writer.finish().unwrap();
    let rows: Vec<Value> = serde_json::from_slice(&writer.into_inner()).unwrap();
    rows.into_iter().map(|mut row| row["v"].take()).collect()
}
