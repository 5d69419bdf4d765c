//! Times one engine on one work, and prints that with a digest of its results as a line of JSON.
//!
//! benches/arrow-udf compiles this file too, against its own Arrow.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::time::{Duration, Instant};
use std::{env, fs};

use anyhow::{Context, Result};
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Int32Type};
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use serde::{Deserialize, Serialize};

/// That of the `udfkit` command, for every engine.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pub const TAX_RATE: &str = "1.15";
const ROWS: usize = 4096;
const SAMPLING: Duration = Duration::from_millis(150);

#[derive(Deserialize)]
#[allow(dead_code, reason = "arrow-udf has no address function")]
pub struct Customer {
    pub customer_id: i32,
    pub emails: String,
    pub address: String,
    pub price: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[allow(dead_code, reason = "arrow-udf has no address function")]
pub enum Work {
    AddOne,
    Tax,
    JsonArray,
    Address,
}

/// From the file that the first argument names.
pub fn customers() -> Result<Vec<Customer>> {
    let text = fs::read_to_string(env::args().nth(1).context("give the path of the customers")?)?;
    text.lines().take(ROWS).map(|line| Ok(serde_json::from_str(line)?)).collect()
}

impl Work {
    /// With all rows in one batch, and with each in its own. Making the batches is not timed.
    pub fn time<B>(
        self,
        engine: &str,
        batch: impl Fn(Range<usize>) -> B,
        call: impl Fn(&B, &mut Vec<ArrayRef>) -> Result<()>,
    ) -> Result<()> {
        for size in [ROWS, 1] {
            let batches: Vec<_> =
                (0..ROWS).step_by(size).map(|row| batch(row..row + size)).collect();
            let (mut results, mut digest) = (Vec::new(), DefaultHasher::new());
            batches.iter().try_for_each(|batch| call(batch, &mut results))?;
            for values in results.drain(..) {
                (0..values.len()).for_each(|row| text(&values, row).hash(&mut digest));
            }

            // On a shared machine, the best time is the one that repeats.
            let (mut best, sampling) = (Duration::MAX, Instant::now());
            while sampling.elapsed() < SAMPLING {
                let started = Instant::now();
                for batch in &batches {
                    call(batch, &mut results)?;
                    results.clear();
                }
                best = best.min(started.elapsed());
            }
            let nanos = best.as_nanos() as f64 / ROWS as f64;
            let (work, digest) = (self, digest.finish());
            println!(
                "{}",
                serde_json::json!({ "engine": engine, "work": work, "batch": size, "nanos": nanos, "digest": digest })
            );
        }
        Ok(())
    }
}

fn text(values: &dyn Array, row: usize) -> String {
    match values.data_type() {
        _ if values.is_null(row) => "NULL".into(),
        DataType::Int32 => values.as_primitive::<Int32Type>().value(row).to_string(),
        DataType::Decimal128(..) => values.as_primitive::<Decimal128Type>().value_as_string(row),
        DataType::Utf8 => values.as_string::<i32>().value(row).into(),
        _ => values.as_struct().columns().iter().map(|field| text(field, row) + "|").collect(),
    }
}
