//! Times calls on one thread: `bench-calls CUSTOMERS.jsonl FOLDER_OF_ARTIFACTS`.

mod measure;
mod native;

use std::path::Path;
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use arrow_array::{ArrayRef, BooleanArray, Decimal128Array, Int32Array, StringArray};
use udfkit::Decimal;
use udfkit_runtime::{Argument, Runtime};

use measure::Work;

fn main() -> Result<()> {
    let (customers, runtime) = (measure::customers()?, Runtime::new()?);
    let folder = env::args().nth(2).context("give the folder of the artifacts")?;

    let ids = Int32Array::from_iter_values(customers.iter().map(|c| c.customer_id));
    let cents = customers.iter().map(|c| (c.price * 100.0).round() as i128);
    let prices = Decimal128Array::from_iter_values(cents).with_precision_and_scale(10, 2)?;
    let emails = StringArray::from_iter_values(customers.iter().map(|c| &c.emails));
    let addresses = StringArray::from_iter_values(customers.iter().map(|c| &c.address));
    let rate: Decimal<9, 6> = measure::TAX_RATE.parse().ok().context("the rate is no decimal")?;
    let rate = Decimal128Array::from(vec![rate.unscaled()]).with_precision_and_scale(9, 6)?;
    let (rate, yes): (ArrayRef, ArrayRef) =
        (Arc::new(rate), Arc::new(BooleanArray::from(vec![true])));

    let works: [(_, _, _, ArrayRef, _); 4] = [
        (Work::AddOne, "bench_udfs", "add_one", Arc::new(ids), None),
        (Work::Tax, "pricing_udfs", "price_with_tax", Arc::new(prices), Some(rate)),
        (Work::JsonArray, "json_udfs", "normalize_json_array", Arc::new(emails), Some(yes.clone())),
        (Work::Address, "json_udfs", "json_address_to_row", Arc::new(addresses), Some(yes)),
    ];
    for (work, artifact, name, column, constant) in works {
        let artifact =
            runtime.load(&fs::read(Path::new(&folder).join(artifact).with_extension("wasm"))?)?;
        let function = artifact.find(name).next().context("the artifact lacks the function")?;
        let site = function.call_site(name, &runtime.environment());
        let batch = |rows: std::ops::Range<usize>| {
            let column = Argument::Column(column.slice(rows.start, rows.len()));
            Vec::from_iter([column].into_iter().chain(constant.clone().map(Argument::Constant)))
        };
        work.time("udfkit", batch, |arguments, results| {
            for chunk in site.call(arguments.clone(), arguments[0].array().len()) {
                let chunk = chunk?;
                ensure!(chunk.errors.is_empty(), "{name} failed: {:?}", chunk.errors);
                results.push(chunk.values);
            }
            Ok(())
        })?;
        work.time("native", batch, |arguments, results| {
            let values = native::call(work, arguments);
            results.push(values.map_err(|error| anyhow::anyhow!("{name} failed: {error}"))?);
            Ok(())
        })?;
    }
    Ok(())
}
