//! A set of values that are equal when Flink's `=` says so.

use std::collections::HashSet;
use std::hash::{Hash, Hasher};

use udfkit_sql::types::Value;

#[derive(Default)]
pub struct Members<'a>(HashSet<Member<'a>>);

impl<'a> Members<'a> {
    /// Says whether the value is new. NULL is a value like any other, and NaN is always new.
    pub fn insert(&mut self, value: &Value<'a>) -> bool {
        let equals_itself = value.partial_cmp(value).is_some();
        !equals_itself || self.0.insert(Member(value.clone()))
    }

    /// Says whether the value was there.
    pub fn remove(&mut self, value: &Value<'a>) -> bool {
        self.0.remove(&Member(value.clone()))
    }
}

impl<'a> From<&[Value<'a>]> for Members<'a> {
    fn from(values: &[Value<'a>]) -> Self {
        let mut members = Self::default();
        values.iter().for_each(|value| _ = members.insert(value));
        members
    }
}

#[derive(PartialEq)]
struct Member<'a>(Value<'a>);

impl Eq for Member<'_> {}

impl Hash for Member<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        hash(&self.0, state);
    }
}

fn hash(value: &Value<'_>, state: &mut impl Hasher) {
    match value {
        Value::Bool(bit) => bit.hash(state),
        Value::Int(number) => number.hash(state),
        // The sum turns -0.0 into 0.0, which it equals.
        Value::Float(number) => (number + 0.0).to_bits().hash(state),
        Value::Decimal(unscaled) => unscaled.hash(state),
        Value::Text(text) => text.hash(state),
        Value::Bytes(bytes) => bytes.hash(state),
        Value::Date(date) => date.hash(state),
        Value::Time(time) => time.hash(state),
        Value::Timestamp(at) => at.hash(state),
        Value::List(items) => items.iter().for_each(|item| hash(item, state)),
        _ => {}
    }
}
