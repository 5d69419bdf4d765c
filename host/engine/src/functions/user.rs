//! Calls of the functions that `CREATE FUNCTION` registered.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::compute::concat;
use udfkit_runtime::{
    Argument, CallError, CallSite, Chunk, Environment, Function, FunctionKind, RowError,
};

use super::overloads::{self, Given, Overload};
use super::table::{self, Rows, TableCall, TableFunction};
use super::{Kernel, Purity, Typed};
use crate::error::{Error, Result};
use crate::exec::value_at;
use crate::script::Place;
use crate::types::{Field, text};

/// A function of an artifact with all its overloads, under its SQL name.
#[derive(Clone, Debug)]
pub struct UserFunction {
    name: String,
    /// Never empty, and all of one kind.
    overloads: Vec<Arc<Overload>>,
}

impl UserFunction {
    /// None without functions.
    pub fn new<'f>(
        name: &str,
        functions: impl Iterator<Item = &'f Function>,
    ) -> Result<Option<Self>> {
        let overloads: Vec<_> = functions
            .map(|function| Overload::new(function).map(Arc::new))
            .collect::<Result<_>>()?;
        Ok((!overloads.is_empty()).then(|| Self { name: name.to_owned(), overloads }))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn overloads(&self) -> impl Iterator<Item = &Function> {
        self.overloads.iter().map(|overload| &overload.function)
    }

    pub fn is_table_function(&self) -> bool {
        self.overloads().all(|function| function.kind() == FunctionKind::Table)
    }

    /// `path` tells this function from another of the same name in another database.
    pub fn call_scalar(
        &self,
        path: &str,
        given: &[Given],
        place: &Place,
        environment: &Environment,
    ) -> Result<Typed> {
        let (site, arguments) = self.site(given, place, environment)?;
        let Overload { function, result, .. } = &*site.overload.clone();
        let purity = if function.is_deterministic() { Purity::Fallible } else { Purity::Random };
        let kernel =
            Kernel::by_batch(function.signature(path), result.clone(), move |arguments, rows| {
                site.scalars(arguments, rows)
            });
        Ok(kernel.with_purity(purity).call(arguments))
    }

    pub fn call_table(
        &self,
        given: &[Given],
        place: &Place,
        environment: &Environment,
    ) -> Result<TableCall> {
        let (site, arguments) = self.site(given, place, environment)?;
        Ok(TableCall {
            columns: table::columns_of(&site.overload.result),
            function: Arc::new(site),
            arguments,
        })
    }

    fn site(
        &self,
        given: &[Given],
        place: &Place,
        environment: &Environment,
    ) -> Result<(Site, Vec<Typed>)> {
        let (position, arguments) = overloads::resolve(&self.name, &self.overloads, given)?;
        let overload = self.overloads[position].clone();
        let calls = overload.function.call_site(&self.name, environment);
        Ok((
            Site { name: self.name.as_str().into(), calls, overload, place: place.clone() },
            arguments,
        ))
    }
}

/// One call in a query, with what its errors need.
#[derive(Clone, Debug)]
struct Site {
    calls: CallSite,
    name: Arc<str>,
    overload: Arc<Overload>,
    place: Place,
}

impl Site {
    fn scalars(&self, arguments: Vec<Argument>, rows: usize) -> Result<ArrayRef> {
        let mut parts = Vec::new();
        for chunk in self.calls.call(arguments.clone(), rows) {
            let chunk = chunk.map_err(|error| self.broken(&error))?;
            if let Some(error) = chunk.errors.first() {
                return Err(self.failed(error, &arguments));
            }
            parts.push(chunk.values);
        }
        Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?)
    }

    /// A chunk's rows up to its first failure, and then that failure.
    fn table_rows(&self, chunk: Chunk, arguments: &[Argument]) -> Vec<Result<Rows>> {
        let input_rows = chunk.input_rows.map(|rows| rows.into_parts().1).unwrap_or_default();
        let rows =
            Rows { finished: chunk.finished, input_rows, columns: table::spread(chunk.values) };
        let Some(error) = chunk.errors.first() else { return vec![Ok(rows)] };
        let (before, _) =
            rows.split_at(rows.input_rows.partition_point(|&row| row as usize <= error.row));
        vec![Ok(Rows { finished: error.row, ..before }), Err(self.failed(error, arguments))]
    }

    fn failed(&self, error: &RowError, arguments: &[Argument]) -> Error {
        let shown = self
            .overload
            .parameters
            .iter()
            .zip(arguments)
            .filter(|(_, argument)| !argument.is_omitted())
            .map(|(Field { name, ty }, argument)| {
                format!("{name} => {}", text::for_message(&value_at(argument, error.row), &ty.kind))
            });
        let call = format!("the call was {}({})", self.name, shown.collect::<Vec<_>>().join(", "));
        self.broken(&error.message).with_note(call)
    }

    fn broken(&self, why: &dyn std::fmt::Display) -> Error {
        Error::new(format!("the function {} failed: {why}", self.name)).at(&self.place)
    }
}

impl TableFunction for Site {
    fn call(
        &self,
        arguments: Vec<Argument>,
        rows: usize,
    ) -> Box<dyn Iterator<Item = Result<Rows>> + Send> {
        let site = self.clone();
        Box::new(self.calls.call(arguments.clone(), rows).flat_map(
            move |chunk: Result<_, CallError>| match chunk {
                Ok(chunk) => site.table_rows(chunk, &arguments),
                Err(error) => vec![Err(site.broken(&error))],
            },
        ))
    }
}
