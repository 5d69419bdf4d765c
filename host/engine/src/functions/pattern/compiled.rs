//! Compiles an argument that is a small language, such as a pattern, and not again for each row.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::RwLock;
use udfkit_sql::Result;

use crate::expr::Purity;
use crate::functions::Typed;

const MAX_CACHED: usize = 128;

type Compile<T> = dyn Fn(&str) -> Result<T> + Send + Sync;

pub enum Compiled<T> {
    Literal(Arc<T>),
    Varying { compile: Box<Compile<T>>, cache: RwLock<HashMap<String, Arc<T>>> },
}

impl<T> Compiled<T> {
    /// A literal is compiled now, so that a mistake in it shows before any row is read.
    pub fn new(
        argument: &Typed,
        compile: impl Fn(&str) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        Ok(match argument.constant_text() {
            Some(source) => Self::Literal(compile(source)?.into()),
            None => Self::Varying { compile: Box::new(compile), cache: RwLock::default() },
        })
    }

    /// Whether [`Self::get`] can fail.
    pub fn purity(&self) -> Purity {
        match self {
            Self::Literal(_) => Purity::Total,
            Self::Varying { .. } => Purity::Fallible,
        }
    }

    /// `source` is the argument's value in a row.
    pub fn get(&self, source: &str) -> Result<Arc<T>> {
        let (compile, cache) = match self {
            Self::Literal(compiled) => return Ok(compiled.clone()),
            Self::Varying { compile, cache } => (compile, cache),
        };
        if let Some(known) = cache.read().get(source) {
            return Ok(known.clone());
        }
        let compiled = Arc::new(compile(source)?);
        let mut cache = cache.write();
        if cache.len() == MAX_CACHED {
            cache.clear();
        }
        cache.insert(source.to_owned(), compiled.clone());
        Ok(compiled)
    }
}
