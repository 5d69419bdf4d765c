//! Sends random values of every type through a real artifact and back.

use arrow_array::Array;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};
use udfkit_runtime::{Argument, DataType, Kind};

use crate::support::{array, call_site};

/// Any whole number between the ends, and the ends themselves more often.
fn between(lowest: i64, highest: i64) -> BoxedStrategy<Value> {
    prop_oneof![Just(lowest), Just(highest), Just(0), lowest..=highest]
        .prop_map(Value::from)
        .boxed()
}

/// Values as arrow-json reads them, with NULLs at every level.
pub fn values(data_type: &DataType) -> BoxedStrategy<Value> {
    let present = match &data_type.kind {
        Kind::Boolean => any::<bool>().prop_map(Value::from).boxed(),
        Kind::TinyInt => between(i8::MIN.into(), i8::MAX.into()),
        Kind::SmallInt => between(i16::MIN.into(), i16::MAX.into()),
        Kind::Int => between(i32::MIN.into(), i32::MAX.into()),
        Kind::BigInt | Kind::Timestamp { precision: 9 } => between(i64::MIN, i64::MAX),
        Kind::Float => prop::num::f32::ANY.prop_map(|number| number.to_string().into()).boxed(),
        Kind::Double => prop::num::f64::ANY.prop_map(|number| format!("{number:e}").into()).boxed(),
        Kind::Decimal { precision, scale } => {
            let whole = precision - scale;
            let digits =
                format!(r"-?0(9{{{whole}}}\.9{{{scale}}}|[0-9]{{0,{whole}}}\.[0-9]{{{scale}}})");
            prop::string::string_regex(&digits).unwrap().prop_map(Value::from).boxed()
        }
        Kind::String => ".{0,6}".prop_map(Value::from).boxed(),
        Kind::Bytes => "([0-9a-f]{2}){0,4}".prop_map(Value::from).boxed(),
        Kind::Date => between(-719_528, 2_932_896),
        Kind::Time { .. } => between(0, 86_399_999),
        Kind::Timestamp { .. } | Kind::TimestampLtz { .. } => {
            between(-62_167_219_200_000_000, 253_402_300_799_999_999)
        }
        Kind::Array { element } => vec(values(element), 0..4).prop_map(Value::from).boxed(),
        Kind::Map { value, .. } => {
            btree_map(".{0,3}", values(value), 0..4).prop_map(|map| json!(map)).boxed()
        }
        Kind::Row { fields } => {
            let fields: Vec<_> = fields
                .iter()
                .map(|field| (Just(field.name.clone()), values(&field.data_type)))
                .collect();
            fields.prop_map(Value::from_iter).boxed()
        }
        other => panic!("no values for {other}"),
    };
    prop_oneof![1 => Just(Value::Null), 5 => present].boxed()
}

fn check(function: &str) {
    let site = call_site(function);
    let data_type = site.function().parameters()[0].data_type.clone();
    let config = Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let slices = (
        vec(values(&data_type), 1..20),
        any::<prop::sample::Index>(),
        any::<prop::sample::Index>(),
    );
    let outcome = TestRunner::new(config).run(&slices, |(values, start, len)| {
        let start = start.index(values.len());
        let sent = array(&data_type, &values).slice(start, 1 + len.index(values.len() - start));
        let returned =
            site.call(vec![Argument::Column(sent.clone())], sent.len()).next().unwrap().unwrap();
        prop_assert_eq!(returned.values.to_data(), sent.to_data(), "{:?}", returned.errors);

        let repeated =
            site.call(vec![Argument::Constant(sent.slice(0, 1))], 2).next().unwrap().unwrap();
        prop_assert_eq!(repeated.values.slice(1, 1).to_data(), sent.slice(0, 1).to_data());
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn scalars() {
    check("echo_scalars");
}

#[test]
fn nested_values() {
    check("echo_nested");
}
