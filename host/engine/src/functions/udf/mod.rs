//! Calls of the functions that `CREATE FUNCTION` registered.

mod aggregate;
mod declared_type;
pub mod overloads;
pub mod packing;
mod samples;
mod site;
mod whole_calls;

use std::sync::Arc;

use udfkit_connectors::job::Job;
use udfkit_runtime::http::Connection;
use udfkit_runtime::{Function, FunctionKind};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::Field;

pub use samples::Samples;
pub use site::Site;

use super::aggregate::AggregateCall;
use super::table::{self, TableCall};
use super::{Scalar, Typed};
use crate::expr::{Kernel, Purity};
use overloads::{Given, Overload};

/// A function of an artifact with all its overloads, under its SQL name.
#[derive(Clone)]
pub struct UserFunction {
    name: String,
    /// Never empty, and all of one kind.
    overloads: Vec<Arc<Overload>>,
    pub grants: Grants,
}

/// What a function has from its session, and keeps when its artifact is loaded again.
#[derive(Clone, Default)]
pub struct Grants {
    pub connections: Arc<[Connection]>,
    /// In a test, where an aggregate's rows are noted.
    pub samples: Option<Samples>,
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
        Ok((!overloads.is_empty()).then(|| Self {
            name: name.to_owned(),
            overloads,
            grants: Grants::default(),
        }))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn overloads(&self) -> impl Iterator<Item = &Function> {
        self.overloads.iter().map(|overload| &overload.function)
    }

    /// Each overload with the SQL types of its parameters.
    pub fn signatures(&self) -> impl Iterator<Item = (&Function, &[Field])> {
        self.overloads.iter().map(|overload| (&overload.function, &overload.parameters[..]))
    }

    pub fn kind(&self) -> FunctionKind {
        self.overloads[0].function.kind()
    }

    /// Those of a process function, which has no overloads.
    pub fn parameters(&self) -> &[Field] {
        &self.overloads[0].parameters
    }

    /// `path` tells this function from another of the same name in another database.
    pub fn call_scalar(
        &self,
        path: &str,
        given: &[Given],
        place: &Place,
        job: &Job,
    ) -> Result<Typed> {
        let (site, arguments) = self.site(given, place, job)?;
        let Overload { function, result, .. } = &*site.overload.clone();
        let purity = if function.is_deterministic() { Purity::Observable } else { Purity::Random };
        let result = if job.failures.are_tolerated { result.or_null() } else { result.clone() };
        let body = move |arguments, rows, context: &mut _| site.scalars(arguments, rows, context);
        let mut kernel = Kernel::by_batch(&function.signature(path), result.kind.to_arrow(), body);
        if job.failures.are_tolerated {
            // Each row's failure counts, even where the arguments are the same.
            kernel = kernel.for_every_row();
        }
        Ok(Scalar::new(kernel, result).with_purity(purity).call(arguments))
    }

    pub fn call_table(&self, given: &[Given], place: &Place, job: &Job) -> Result<TableCall> {
        let (site, arguments) = self.site(given, place, job)?;
        Ok(TableCall {
            columns: table::columns_of(&site.overload.result),
            function: Arc::new(site),
            arguments,
        })
    }

    pub fn call_aggregate(
        &self,
        path: &str,
        call: AggregateCall<'_>,
        given: &[Given],
        place: &Place,
        job: &Job,
    ) -> Result<Typed> {
        let (site, arguments) = self.site(given, place, job)?;
        aggregate::bind(path, call, site, arguments, self.grants.samples.as_ref())
    }

    /// Chooses an overload, and gives the arguments for it.
    pub fn site(&self, given: &[Given], place: &Place, job: &Job) -> Result<(Site, Vec<Typed>)> {
        let (position, arguments) = overloads::resolve(&self.name, &self.overloads, given)?;
        let overload = self.overloads[position].clone();
        let environment = job.environment.clone().with_connections(self.grants.connections.clone());
        let calls = overload.function.call_site(&self.name, &environment);
        let (name, failures) = (self.name.as_str().into(), job.failures.clone());
        let has_secrets = (0..arguments.len()).any(|position| calls.is_secret(position));
        let place = if has_secrets { place.without_literals() } else { place.clone() };
        let max_state = job.max_function_state;
        Ok((Site { calls, name, overload, failures, place, max_state }, arguments))
    }
}
