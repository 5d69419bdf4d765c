//! Times calls through arrow-udf's runtime: `arrow-udf-host CUSTOMERS.jsonl GUEST.wasm`.

#[path = "../../../calls/src/measure.rs"]
mod measure;

use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result};
use arrow_array::{ArrayRef, BooleanArray, Int32Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use arrow_udf_runtime::wasm::Runtime;

use measure::Work;

fn main() -> Result<()> {
    let customers = measure::customers()?;
    let runtime = Runtime::new(&fs::read(env::args().nth(2).context("give the guest's path")?)?)?;
    let (int, text) =
        (Field::new("n", DataType::Int32, true), Field::new("s", DataType::Utf8, true));
    let flag = Field::new("b", DataType::Boolean, true);
    // arrow-udf passes a decimal as its text.
    let extension = [("ARROW:extension:name".to_owned(), "arrowudf.decimal".to_owned())];
    let decimal = text.clone().with_metadata(extension.into());
    let email = vec![int.clone().with_name("email_index"), text.clone().with_name("email")];

    let column = |values: Vec<String>| -> ArrayRef { Arc::new(StringArray::from(values)) };
    let ids = Arc::new(Int32Array::from_iter_values(customers.iter().map(|c| c.customer_id)));
    let prices = column(customers.iter().map(|c| format!("{:.2}", c.price)).collect());
    let rates = column(vec![measure::TAX_RATE.into(); customers.len()]);
    let emails = column(customers.iter().map(|c| c.emails.clone()).collect());
    let trues = Arc::new(BooleanArray::from(vec![true; customers.len()]));

    for (work, name, fields, columns) in [
        (Work::AddOne, "add_one", vec![int], vec![ids as ArrayRef]),
        (Work::Tax, "price_with_tax", vec![decimal; 2], vec![prices, rates]),
    ] {
        let function = runtime.find_function(name, fields.clone(), fields[0].clone())?;
        let input = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?;
        work.time(
            "arrow-udf",
            |rows| input.slice(rows.start, rows.len()),
            |batch, out| {
                out.push(runtime.call(&function, batch)?.column(0).clone());
                Ok(())
            },
        )?;
    }

    let (fields, email) = (vec![text, flag], DataType::Struct(email.into()));
    let function = runtime.find_table_function("normalize_json_array", fields.clone(), email)?;
    let input = RecordBatch::try_new(Arc::new(Schema::new(fields)), vec![emails, trues])?;
    Work::JsonArray.time(
        "arrow-udf",
        |rows| input.slice(rows.start, rows.len()),
        |batch, out| {
            for rows in runtime.call_table_function(&function, batch)? {
                out.push(rows?.column(1).clone());
            }
            Ok(())
        },
    )
}
