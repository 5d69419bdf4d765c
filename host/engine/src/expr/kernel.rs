//! A function as a plan holds it: a closure over arguments that are already of the right types.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use udfkit_runtime::Argument;
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::{ColumnBuilder, Value};

use super::context::Context;
use super::wide_values::{self, Runs, as_dictionary, value_at};

/// What the optimizer must assume of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purity {
    /// It may run on any row, any number of times.
    Total,
    /// It must not fail the query for a row that the query excludes first.
    Fallible,
    /// It can also log, or have its failure counted, so it must not even be tried on such a row.
    Observable,
    /// It must run once for each row, where the query puts it.
    Random,
}

type Body = dyn Fn(Vec<Argument>, usize, &mut Context) -> Result<ArrayRef> + Send + Sync;

/// Two kernels are equal if their names and result types are. So a name must include whatever else
/// the closure depends on.
#[derive(Clone)]
pub struct Kernel {
    name: Arc<str>,
    data_type: DataType,
    purity: Purity,
    /// Whether one result may serve several rows that have the same arguments.
    shares_results: bool,
    /// Whether it reads its arguments through [`wide_values`], and so need not get them flat.
    takes_dictionaries: bool,
    place: Option<Place>,
    body: Arc<Body>,
}

impl Kernel {
    /// `body` gets the arguments and the number of rows.
    pub fn by_batch(
        name: &str,
        data_type: DataType,
        body: impl Fn(Vec<Argument>, usize, &mut Context) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            data_type,
            purity: Purity::Total,
            shares_results: true,
            takes_dictionaries: false,
            place: None,
            body: Arc::new(body),
        }
    }

    /// `body` gets one row's arguments, NULLs included, and may take them.
    pub fn by_row(
        name: &str,
        data_type: DataType,
        body: impl for<'a> Fn(&mut [Value<'a>], &mut Context) -> Result<Value<'a>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        let can_be_large = !data_type.is_primitive() && data_type != DataType::Boolean;
        let kernel = Self::by_batch(name, data_type.clone(), move |arguments, rows, context| {
            let mut results = ColumnBuilder::new(&data_type, rows);
            let mut values = Vec::with_capacity(arguments.len());
            context.reading(&arguments, |context| {
                (0..rows).try_for_each(|row| {
                    values.clear();
                    values.extend(arguments.iter().map(|argument| value_at(argument, row)));
                    results.push(&body(&mut values, context)?);
                    if can_be_large { context.check_size(results.bytes(), row + 1) } else { Ok(()) }
                })
            })?;
            results.finish()
        });
        kernel.taking_dictionaries()
    }

    pub fn with_purity(self, purity: Purity) -> Self {
        Self { purity, ..self }
    }

    pub fn for_every_row(self) -> Self {
        Self { shares_results: false, ..self }
    }

    pub fn taking_dictionaries(self) -> Self {
        Self { takes_dictionaries: true, ..self }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn data_type(&self) -> &DataType {
        &self.data_type
    }

    pub(super) fn purity(&self) -> Purity {
        self.purity
    }

    pub(super) fn needs_place(&self) -> bool {
        self.purity != Purity::Total && self.place.is_none()
    }

    pub(super) fn at(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }

    pub(super) fn evaluate(
        &self,
        arguments: Vec<Argument>,
        rows: usize,
        context: &mut Context,
    ) -> Result<Argument> {
        if rows == 0 {
            return Ok(Argument::Column(new_empty_array(&self.data_type)));
        }
        if !self.shares_results || self.purity == Purity::Random {
            return self.run(arguments, rows, context).map(Argument::Column);
        }
        if arguments.iter().all(|argument| matches!(argument, Argument::Constant(_))) {
            let value = self.run(arguments, 1, context)?;
            return Ok(Argument::Constant(wide_values::flat(&value)?));
        }
        let columns = arguments.iter().filter(|argument| matches!(argument, Argument::Column(_)));
        let Some(Runs { firsts, run_of_row }) = Runs::of(columns.map(Argument::array))? else {
            return self.run(arguments, rows, context).map(Argument::Column);
        };
        let first_rows = arguments.into_iter().map(|argument| match argument {
            Argument::Column(values) => Ok(Argument::Column(take(&values, &firsts, None)?)),
            constant => Ok(constant),
        });
        let results = self.run(first_rows.collect::<Result<_>>()?, firsts.len(), context)?;
        wide_values::gather(&results, &run_of_row).map(Argument::Column)
    }

    fn run(
        &self,
        mut arguments: Vec<Argument>,
        rows: usize,
        context: &mut Context,
    ) -> Result<ArrayRef> {
        for argument in arguments.iter_mut().filter(|_| !self.takes_dictionaries) {
            if let Argument::Column(values) = argument {
                *values = flattened(values, context)?;
            }
        }
        (self.body)(arguments, rows, context).map_err(|error| match &self.place {
            Some(place) => error.at(place),
            None => error,
        })
    }
}

/// As [`wide_values::flat`], unless the batch must be split for that.
pub(super) fn flattened(values: &ArrayRef, context: &mut Context) -> Result<ArrayRef> {
    if as_dictionary(values).is_some() {
        let bytes = (0..values.len()).map(|row| wide_values::bytes_to_flatten(values, row));
        context.check_size(bytes.sum(), values.len())?;
    }
    wide_values::flat(values)
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.data_type) == (&other.name, &other.data_type)
    }
}
