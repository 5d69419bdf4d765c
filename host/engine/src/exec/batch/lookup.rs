//! A table in memory as a table function, so that a lateral join can look rows up in it.

use std::fmt;
use std::ops::Range;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take_arrays;
use udfkit_runtime::Argument;
use udfkit_sql::Result;

use super::table::ROWS_PER_BATCH;
use crate::expr::wide_values::shared_if_wide;
use crate::functions::table::{Rows, TableFunction};

type Find = dyn Fn(&[ArrayRef]) -> Result<Vec<Range<usize>>> + Send + Sync;

pub struct Lookup {
    columns: Vec<ArrayRef>,
    find: Box<Find>,
}

impl Lookup {
    /// The table has the `rows` of these columns, in that order. `find` gets columns of arguments,
    /// and gives for each row of them the table's rows that match.
    pub fn new(
        columns: &[ArrayRef],
        rows: &UInt32Array,
        find: impl Fn(&[ArrayRef]) -> Result<Vec<Range<usize>>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let columns =
            take_arrays(columns, rows, None)?.iter().map(shared_if_wide).collect::<Result<_>>()?;
        Ok(Self { columns, find: Box::new(find) })
    }
}

impl TableFunction for Lookup {
    fn call(
        &self,
        arguments: Vec<Argument>,
        rows: usize,
    ) -> Box<dyn Iterator<Item = Result<Rows>> + Send> {
        let arguments: Vec<_> = arguments.iter().map(|argument| argument.array().clone()).collect();
        let found = match (self.find)(&arguments) {
            Ok(found) => found,
            Err(error) => return Box::new(std::iter::once(Err(error))),
        };
        let pairs =
            (0_u32..).zip(found).flat_map(|(row, found)| found.map(move |at| (row, at as u32)));
        let (mut pairs, columns, mut is_done) = (pairs.peekable(), self.columns.clone(), false);
        Box::new(std::iter::from_fn(move || {
            if is_done {
                return None;
            }
            let (input_rows, positions): (Vec<_>, Vec<_>) =
                pairs.by_ref().take(ROWS_PER_BATCH).unzip();
            let finished = pairs.peek().map_or(rows, |&(row, _)| row as usize);
            is_done = finished == rows;
            let columns = take_arrays(&columns, &UInt32Array::from(positions), None);
            Some(
                columns
                    .map(|columns| Rows { finished, input_rows: input_rows.into(), columns })
                    .map_err(Into::into),
            )
        }))
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Lookup")
    }
}
