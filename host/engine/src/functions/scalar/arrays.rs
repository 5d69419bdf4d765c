//! Functions of arrays. Positions count from 1.

use std::cmp::Ordering;
use std::mem;

use udfkit_sql::types::Value::{self, Bool, Float, Int, List, Map, Null, Text};
use udfkit_sql::types::{Kind, Type, rules};
use udfkit_sql::{Error, Result};

use super::Parameter::{Any, Array, Boolean, Integer, String as Str};
use super::{Builtin, Call, as_text, builtin, check_length};
use crate::functions::Typed;
use crate::functions::comparison::compared_as;
use crate::functions::key::Members;

pub const ALL: &[Builtin] = &[
    builtin("ARRAY_APPEND", &[Array, Any], |call| add(call, |length| length)),
    builtin("ARRAY_CONCAT", &[Array], |call| {
        let call = call.unified()?;
        let kind = call.kind(0);
        call.strict(kind, |row| {
            let arrays: Option<Vec<_>> = row.iter_mut().map(take_elements).collect();
            arrays.map(|arrays| List(arrays.into_iter().flatten().collect())).into()
        })
    })
    .last_repeats(),
    builtin("ARRAY_CONTAINS", &[Array, Any], |call| {
        let ty = call.type_as_first(Kind::Boolean);
        of_elements(with_needle(call)?, ty, |elements, rest| Bool(elements.contains(&rest[0])))
    }),
    builtin("ARRAY_DISTINCT", &[Array], |call| {
        require_equality(&call)?;
        rearranged(call, |elements, _| List(unseen(elements, Members::default())))
    }),
    builtin("ARRAY_EXCEPT", &[Array, Array], |call| {
        of_sets(call, |left, right| unseen(left, right[..].into()))
    }),
    builtin("ARRAY_INTERSECT", &[Array, Array], |call| {
        of_sets(call, |left, right| {
            let mut wanted = Members::from(&right[..]);
            left.into_iter().filter(|element| wanted.remove(element)).collect()
        })
    }),
    builtin("ARRAY_JOIN", &[Array, Str, Str], join).last_optional(),
    builtin("ARRAY_MAX", &[Array], |call| extreme(call, Ordering::Greater)),
    builtin("ARRAY_MIN", &[Array], |call| extreme(call, Ordering::Less)),
    builtin("ARRAY_POSITION", &[Array, Any], |call| {
        let ty = call.strict_type(Kind::Int);
        of_elements(with_needle(call)?, ty, |elements, rest| match &rest[0] {
            Null => Null,
            needle => Int(elements.iter().position(|e| e == needle).map_or(0, |at| at as i64 + 1)),
        })
    }),
    builtin("ARRAY_PREPEND", &[Array, Any], |call| add(call, |_| 0)),
    builtin("ARRAY_REMOVE", &[Array, Any], |call| {
        let ty = call.arguments[0].ty.clone();
        of_elements(with_needle(call)?, ty, |elements, rest| {
            List(elements.into_iter().filter(|element| *element != rest[0]).collect())
        })
    }),
    builtin("ARRAY_REVERSE", &[Array], |call| {
        rearranged(call, |elements, _| List(elements.into_iter().rev().collect()))
    }),
    builtin("ARRAY_SLICE", &[Array, Integer, Integer], |call| {
        rearranged(call, |elements, ends| match *ends {
            [Int(first)] => slice(elements, first, -1),
            [Int(first), Int(last)] => slice(elements, first, last),
            _ => Null,
        })
    })
    .last_optional(),
    builtin("ARRAY_SORT", &[Array, Boolean, Boolean], |call| {
        require_order(&call)?;
        rearranged(call, |elements, flags| match *flags {
            [] => sorted(elements, true, true),
            [Bool(ascending)] => sorted(elements, ascending, ascending),
            [Bool(ascending), Bool(nulls_first)] => sorted(elements, ascending, nulls_first),
            _ => Null,
        })
    })
    .last_optional()
    .last_optional(),
    builtin("ARRAY_UNION", &[Array, Array], |call| {
        of_sets(call, |left, right| unseen(left.into_iter().chain(right), Members::default()))
    }),
    builtin("CARDINALITY", &[Any], |call| match call.kind(0) {
        Kind::Array(_) | Kind::Map(..) => call.strict(Kind::Int, |row| match &row[0] {
            List(elements) => Int(elements.len() as i64),
            Map(entries) => Int(entries.len() as i64),
            _ => Null,
        }),
        other => {
            Err(Error::new(format!("CARDINALITY takes an ARRAY or a MAP, and this is {other}")))
        }
    }),
    builtin("ELEMENT", &[Array], |call| {
        let Type { kind, nullable } = call.child_type(0, 0);
        let ty = kind.nullable_if(nullable || call.arguments[0].ty.nullable);
        call.fallible(ty, |row| match take_elements(&mut row[0]).unwrap_or_default() {
            mut elements if elements.len() <= 1 => Ok(elements.pop().into()),
            elements => Err(Error::new(format!(
                "ELEMENT takes an array of one element, and this has {}",
                elements.len()
            ))),
        })
    }),
];

pub fn take_elements<'a>(array: &mut Value<'a>) -> Option<Vec<Value<'a>>> {
    if let List(elements) = array { Some(mem::take(elements)) } else { None }
}

/// `body` gets the elements of the first argument, unless that is NULL, and the other arguments.
fn of_elements(
    call: Call,
    ty: Type,
    body: impl for<'a> Fn(Vec<Value<'a>>, &mut [Value<'a>]) -> Value<'a> + Send + Sync + 'static,
) -> Result<Typed> {
    call.typed(ty, move |row| take_elements(&mut row[0]).map(|all| body(all, &mut row[1..])).into())
}

/// As [`of_elements`], for a result of the array's own type.
fn rearranged(
    call: Call,
    body: for<'a> fn(Vec<Value<'a>>, &mut [Value<'a>]) -> Value<'a>,
) -> Result<Typed> {
    let ty = call.strict_type(call.kind(0));
    of_elements(call, ty, body)
}

fn of_sets(
    call: Call,
    combine: for<'a> fn(Vec<Value<'a>>, Vec<Value<'a>>) -> Vec<Value<'a>>,
) -> Result<Typed> {
    let call = call.unified()?;
    require_equality(&call)?;
    let ty = call.strict_type(call.kind(0));
    of_elements(call, ty, move |left, rest| {
        take_elements(&mut rest[0]).map(|right| List(combine(left, right))).into()
    })
}

fn require_equality(call: &Call) -> Result<()> {
    compared_as(&call.kind(0), &call.kind(0), true).map(drop)
}

fn require_order(call: &Call) -> Result<()> {
    match call.child_type(0, 0).kind {
        kind if kind.is_nested() || kind == Kind::Boolean => {
            Err(Error::new(format!("{} cannot put values of {kind} in order", call.name)))
        }
        _ => Ok(()),
    }
}

/// Casts the second argument to the type of the elements. As in Flink, that may shorten a string.
fn with_element(call: Call) -> Result<Call> {
    let (name, element) = (call.name, call.child_type(0, 0).kind);
    let [array, value] = call.exactly();
    if !rules::casts_implicitly(value.kind(), &element) {
        let message = format!("{name} cannot take {} for an {}", value.kind(), array.kind());
        return Err(Error::new(message).with_help("CAST the value or the array"));
    }
    Ok(Call { name, arguments: vec![array, value.cast(&element)?] })
}

fn with_needle(call: Call) -> Result<Call> {
    require_equality(&call)?;
    with_element(call)
}

/// `place` turns the array's length into the index of the new element.
fn add(call: Call, place: fn(usize) -> usize) -> Result<Typed> {
    let Type { kind, nullable } = call.child_type(0, 0);
    let element = kind.nullable_if(nullable || call.arguments[1].ty.nullable);
    let ty = call.strict_type(Kind::Array(element.into()));
    of_elements(with_element(call)?, ty, move |mut elements, rest| {
        elements.insert(place(elements.len()), mem::take(&mut rest[0]));
        List(elements)
    })
}

/// The first of each value that is not among the `seen`.
fn unseen<'a>(
    values: impl IntoIterator<Item = Value<'a>>,
    mut seen: Members<'a>,
) -> Vec<Value<'a>> {
    values.into_iter().filter(|value| seen.insert(value)).collect()
}

/// NULL elements are left out, unless there is a text to stand for them.
fn join(call: Call) -> Result<Typed> {
    if !call.child_type(0, 0).kind.is_text() {
        let message = format!("ARRAY_JOIN takes an array of text, and this is {}", call.kind(0));
        return Err(Error::new(message).with_help("write CAST(… AS ARRAY<STRING>)"));
    }
    call.checked(Kind::STRING, |row| {
        let (List(elements), Text(separator), for_null @ (None | Some(Text(_)))) =
            (&row[0], &row[1], row.get(2))
        else {
            return Ok(Null);
        };
        let for_null = for_null.and_then(as_text);
        let added = separator.len() + for_null.map_or(0, str::len);
        check_length("ARRAY_JOIN", added.saturating_mul(elements.len()))?;
        let parts: Vec<_> = elements.iter().filter_map(|e| as_text(e).or(for_null)).collect();
        Ok(parts.join(separator).into())
    })
}

fn extreme(call: Call, wanted: Ordering) -> Result<Typed> {
    require_order(&call)?;
    let ty = call.child_type(0, 0).or_null();
    of_elements(call, ty, move |elements, _| {
        let known = elements.into_iter().filter(|element| !element.is_null());
        known
            .reduce(|best, next| if next.partial_cmp(&best) == Some(wanted) { next } else { best })
            .into()
    })
}

/// Both ends count from 1 and are included. A negative one counts from the end, and 0 is 1.
fn slice(elements: Vec<Value<'_>>, first: i64, last: i64) -> Value<'_> {
    let len = elements.len() as i64;
    let position = |index: i64| match if index < 0 { len + index + 1 } else { index } {
        0 => 1,
        position => position,
    };
    let (first, last) = (position(first).max(1), position(last).max(0));
    List(elements.into_iter().take(last as usize).skip(first as usize - 1).collect())
}

fn sorted(mut elements: Vec<Value<'_>>, ascending: bool, nulls_first: bool) -> Value<'_> {
    let is_nan = |value: &Value<'_>| matches!(value, Float(number) if number.is_nan());
    elements.sort_by(|a, b| {
        let order = a.partial_cmp(b).unwrap_or_else(|| is_nan(a).cmp(&is_nan(b)));
        // NULL is less than any value.
        let keeps_order = if a.is_null() || b.is_null() { nulls_first } else { ascending };
        if keeps_order { order } else { order.reverse() }
    });
    List(elements)
}
