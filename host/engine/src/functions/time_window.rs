//! The windows of time that a row falls into. All amounts are milliseconds of local time.

use std::ops::Range;

use arrow::array::ArrayRef;
use chrono::DateTime;
use udfkit_sql::types::{ColumnBuilder, Field, Kind, Value};
use udfkit_sql::{Error, Result};

use super::{Scalar, Typed};
use crate::expr::Purity;

/// How many windows one row may be in.
const MAX_OVERLAP: i64 = 100_000;

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// Windows of a size that start at every slide. A tumbling window slides by its size.
    Sliding { size: i64, slide: i64 },
    /// Windows that start together, and end at every step up to the size.
    Growing { size: i64, step: i64 },
}

/// A window's start, its end and its last instant.
pub fn bounds() -> Kind {
    let field = |name| Field::new(name, Kind::Timestamp(3).not_null());
    Kind::Row(["window_start", "window_end", "window_time"].map(field).into())
}

fn window(start: i64, end: i64) -> Value<'static> {
    let time = |millis| {
        DateTime::from_timestamp_millis(millis).map(|time| Value::Timestamp(time.naive_utc()))
    };
    Value::List([start, end, end - 1].map(|millis| time(millis).into()).into())
}

fn millis(time: &Value<'_>) -> Result<i64> {
    match time {
        Value::Timestamp(time) => Ok(time.and_utc().timestamp_millis()),
        _ => Err(Error::new("a row's event time is NULL, so it belongs to no window")),
    }
}

/// An array of the [`bounds`] of each window that holds the time.
pub fn windows(time: Typed, shape: Shape, offset: i64) -> Result<Typed> {
    let (Shape::Sliding { size, slide: step } | Shape::Growing { size, step }) = shape;
    if matches!(shape, Shape::Growing { .. }) && size % step != 0 {
        return Err(Error::new("the size of CUMULATE must be a whole number of steps"));
    }
    if size / step > MAX_OVERLAP {
        return Err(Error::unsupported(format!("a row in more than {MAX_OVERLAP} windows")));
    }
    let ty = Kind::Array(bounds().not_null().into()).not_null();
    let kernel = Scalar::by_row(format!("WINDOWS {shape:?} + {offset}"), ty, move |row| {
        let time = millis(&row[0])?;
        let aligned = |period: i64| time - (time - offset).rem_euclid(period);
        Ok(Value::List(match shape {
            Shape::Sliding { .. } => {
                let starts = (0..).map(|slides| aligned(step) - slides * step);
                starts
                    .take_while(|start| start + size > time)
                    .map(|start| window(start, start + size))
                    .collect()
            }
            Shape::Growing { .. } => {
                let ends = (aligned(step) + step..=aligned(size) + size).step_by(step as usize);
                ends.map(|end| window(aligned(size), end)).collect()
            }
        }))
    });
    Ok(kernel.with_purity(Purity::Fallible).call(vec![time.cast(&Kind::Timestamp(3))?]))
}

/// The [`bounds`] of each row's session. The times of each partition are in order.
pub fn sessions(times: &ArrayRef, partitions: &[Range<usize>], gap: i64) -> Result<ArrayRef> {
    let times: Vec<_> =
        (0..times.len()).map(|row| millis(&Value::of(times, row))).collect::<Result<_>>()?;
    let mut windows = ColumnBuilder::new(&bounds().to_arrow(), times.len());
    let sessions =
        |rows: &Range<usize>| times[rows.clone()].chunk_by(|time, next| next - time <= gap);
    for session in partitions.iter().flat_map(sessions) {
        let window = window(session[0], session[session.len() - 1] + gap);
        session.iter().for_each(|_| windows.push(&window));
    }
    windows.finish()
}
