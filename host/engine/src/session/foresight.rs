//! What a dry run can tell of a script that is to run on Flink.

use sqlparser::ast;
use udfkit_runtime::Artifact;

use super::{Session, functions};
use crate::error::Result;
use crate::job::Variables;
use crate::script::Place;
use crate::syntax::FunctionDefinition;
use crate::types::Field;
use crate::types::zone::Zone;

impl Session {
    /// The query's columns, if all its tables are known to end.
    pub(crate) fn columns_if_bounded(
        &self,
        query: &ast::Query,
        place: &Place,
    ) -> Option<Vec<Field>> {
        let query = self.binder(place).bind(query, Ok).ok()?;
        query.reads_only_bounded_tables().then_some(query.columns)
    }

    /// The artifact that has the function, its bytes, and the function's name in it.
    pub(crate) fn artifact_of(
        &self,
        definition: &FunctionDefinition,
        place: &Place,
    ) -> Result<(Artifact, Vec<u8>, String)> {
        functions::language(definition, place)?;
        let (class, mut others) = (&definition.class, Vec::new());
        for uri in &definition.uris {
            let loaded = self.loader.load_with_bytes(&uri.value, &self.environment());
            let (artifact, bytes) = loaded.map_err(|error| error.at(&place.with_span(uri.span)))?;
            let name = artifact.find(&class.value).next().map(|found| found.name().to_owned());
            match name {
                Some(name) => return Ok((artifact, bytes, name)),
                None => others.push(artifact),
            }
        }
        Err(functions::not_found(&others, &class.value).at(&place.with_span(class.span)))
    }

    pub(crate) fn variables(&self) -> Variables {
        self.variables.clone()
    }

    pub(crate) fn time_zone(&self) -> Zone {
        self.settings.time_zone()
    }
}
