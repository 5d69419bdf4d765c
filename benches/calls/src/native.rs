//! The same functions as plain Rust, from Arrow arrays to Arrow arrays, with no sandbox and no checks.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Int32Type};
use arrow_array::{Array, ArrayRef, Decimal128Array, Int32Array, StringArray, StructArray};
use udfkit::{Decimal, Result};
use udfkit_runtime::Argument;

use crate::measure::Work;

pub fn call(work: Work, arguments: &[Argument]) -> Result<ArrayRef> {
    let column = arguments[0].array();
    let flag = || Some(arguments[1].array().as_boolean().value(0));
    match work {
        Work::AddOne => Ok(Arc::new(
            column.as_primitive::<Int32Type>().unary::<_, Int32Type>(bench_udfs::add_one),
        )),
        Work::Tax => tax(column.as_primitive(), arguments[1].array().as_primitive()),
        Work::JsonArray => emails(column.as_string(), flag()),
        Work::Address => addresses(column.as_string(), flag()),
    }
}

fn tax(prices: &Decimal128Array, rate: &Decimal128Array) -> Result<ArrayRef> {
    let rate = Decimal::from_unscaled(rate.value(0))?;
    let total = |price| pricing_udfs::price_with_tax(Decimal::from_unscaled(price)?, rate);
    let totals =
        prices.try_unary::<_, Decimal128Type, _>(|price| total(price).map(Decimal::unscaled))?;
    Ok(Arc::new(totals.with_precision_and_scale(10, 2)?))
}

fn emails(lists: &StringArray, fail_on_error: Option<bool>) -> Result<ArrayRef> {
    let (mut indices, mut emails) = (Vec::with_capacity(lists.len()), builder_for(lists));
    for list in lists.iter().flatten() {
        for row in json_udfs::normalize_json_array(list, fail_on_error)? {
            indices.push(row.email_index);
            emails.append_option(row.email);
        }
    }
    rows([
        ("email_index", Arc::new(Int32Array::from(indices))),
        ("email", Arc::new(emails.finish())),
    ])
}

fn addresses(objects: &StringArray, fail_on_error: Option<bool>) -> Result<ArrayRef> {
    let [mut streets, mut postcodes, mut cities] = [objects; 3].map(builder_for);
    for object in objects.iter().flatten() {
        if let Some(address) = json_udfs::json_address_to_row(object, fail_on_error)? {
            streets.append_option(address.street);
            postcodes.append_option(address.postcode);
            cities.append_option(address.city);
        }
    }
    let fields = [("street", streets), ("postcode", postcodes), ("city", cities)];
    rows(fields.map(|(name, mut values)| (name, Arc::new(values.finish()) as ArrayRef)))
}

fn builder_for(input: &StringArray) -> StringBuilder {
    let offsets = input.value_offsets();
    StringBuilder::with_capacity(input.len(), (offsets[input.len()] - offsets[0]) as usize)
}

fn rows<const N: usize>(fields: [(&str, ArrayRef); N]) -> Result<ArrayRef> {
    Ok(Arc::new(StructArray::try_from(Vec::from(fields))?))
}
