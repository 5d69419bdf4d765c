//! Calls of the functions that `CREATE FUNCTION` registered.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::compute::concat;
use udfkit_runtime::{Argument, CallError, CallSite, Chunk, Function, FunctionKind, RowError};

use super::table::{self, Rows, TableCall, TableFunction};
use super::{Kernel, Purity, Typed};
use crate::error::{Error, Result};
use crate::exec::value_at;
use crate::script::Place;
use crate::types::{Field, Type, rules, text};

/// A function of an artifact, under its SQL name.
#[derive(Clone, Debug)]
pub struct UserFunction {
    pub name: String,
    pub function: Function,
    parameters: Vec<Field>,
    result: Type,
}

/// An argument as it was written.
pub struct Given {
    pub name: Option<String>,
    pub value: Typed,
    pub place: Place,
}

impl UserFunction {
    pub fn new(name: &str, function: Function) -> Result<Self> {
        Ok(Self {
            name: name.to_owned(),
            parameters: function
                .arguments()
                .iter()
                .map(Field::from_runtime)
                .collect::<Result<_>>()?,
            result: Type::from_runtime(function.result())?,
            function,
        })
    }

    pub fn is_table_function(&self) -> bool {
        self.function.kind() == FunctionKind::Table
    }

    /// As Flink shows it: `name(argument => TYPE, …)`.
    pub fn signature(&self, name: &str) -> String {
        let parameters: Vec<_> =
            self.parameters.iter().map(|p| format!("{} => {}", p.name, p.ty)).collect();
        format!("{name}({})", parameters.join(", "))
    }

    /// `identity` tells this function from another of the same name in another database.
    pub fn call_scalar(&self, identity: &str, given: Vec<Given>, place: &Place) -> Result<Typed> {
        let arguments = self.match_arguments(given)?;
        let site = self.site(place);
        let kernel = Kernel::by_batch(identity, self.result.clone(), move |arguments, rows| {
            site.scalars(arguments, rows)
        });
        Ok(kernel.with_purity(Purity::Fallible).call(arguments))
    }

    pub fn call_table(&self, given: Vec<Given>, place: &Place) -> Result<TableCall> {
        let arguments = self.match_arguments(given)?;
        Ok(TableCall {
            function: Arc::new(self.site(place)),
            arguments,
            columns: table::columns_of(&self.result),
        })
    }

    fn site(&self, place: &Place) -> Site {
        Site {
            calls: self.function.call_site(&self.name),
            function: Arc::new(self.clone()),
            place: place.clone(),
        }
    }

    /// Puts the arguments in the parameters' order, cast to their types.
    fn match_arguments(&self, given: Vec<Given>) -> Result<Vec<Typed>> {
        let (name, parameters) = (&self.name, &self.parameters);
        let mismatch = |message| {
            Error::new(message).with_note(format!("the signature is {}", self.signature(name)))
        };
        let mut slots: Vec<Option<Typed>> = vec![None; parameters.len()];
        let count = given.len();
        for (position, Given { name: label, value, place }) in given.into_iter().enumerate() {
            let index = match &label {
                Some(label) => {
                    parameters.iter().position(|p| p.name == *label).ok_or_else(|| {
                        mismatch(format!("{name} has no argument named `{label}`")).at(&place)
                    })?
                }
                None if position < parameters.len() => position,
                None => {
                    let message = format!(
                        "too many arguments: {name} takes {}, and got {count}",
                        parameters.len()
                    );
                    return Err(mismatch(message).at(&place));
                }
            };
            let Field { name: parameter, ty } = &parameters[index];
            if !rules::casts_implicitly(value.kind(), &ty.kind) {
                let error = mismatch(format!(
                    "{name} takes {} for `{parameter}`, and this is {}",
                    ty.kind,
                    value.kind()
                ));
                return Err(match rules::casts_explicitly(value.kind(), &ty.kind) {
                    true => error.with_help(format!("write CAST(… AS {})", ty.kind)),
                    false => error,
                }
                .at(&place));
            }
            let mut value = value.cast(&ty.kind)?;
            Kernel::locate(&mut value.expr, || place.clone());
            if slots[index].replace(value).is_some() {
                return Err(mismatch(format!(
                    "the argument `{parameter}` of {name} is given twice"
                ))
                .at(&place));
            }
        }
        let filled = slots.into_iter().zip(parameters).map(|(slot, parameter)| {
            slot.ok_or_else(|| {
                mismatch(format!("the call of {name} lacks the argument `{}`", parameter.name))
            })
        });
        filled.collect()
    }
}

/// One call in a query, with what its errors need.
#[derive(Clone, Debug)]
struct Site {
    calls: CallSite,
    function: Arc<UserFunction>,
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
        let shown =
            self.function.parameters.iter().zip(arguments).map(|(Field { name, ty }, argument)| {
                format!("{name} => {}", text::for_message(&value_at(argument, error.row), &ty.kind))
            });
        let call = format!(
            "the call was {}({})",
            self.function.name,
            shown.collect::<Vec<_>>().join(", ")
        );
        self.broken(&error.message).with_note(call)
    }

    fn broken(&self, why: &dyn std::fmt::Display) -> Error {
        Error::new(format!("the function {} failed: {why}", self.function.name)).at(&self.place)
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
