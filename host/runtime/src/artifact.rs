//! Compiles artifacts, and finds their functions.

use std::fmt;
use std::sync::Arc;

use wasmtime::component::{Component, Linker};
use wasmtime::{Config, Engine};

use crate::guest_log::GuestLog;
use crate::instance::{self, Compiled, HostState, Instance};
use crate::manifest::{self, Signature};
use crate::{CallSite, DataType, Field, FunctionKind, LoadError, identify};

/// Loads artifacts. One is enough for a process.
pub struct Runtime {
    linker: Linker<HostState>,
}

impl Runtime {
    /// Sets up the WebAssembly compiler.
    pub fn new() -> Result<Self, LoadError> {
        let unavailable = |error| LoadError::Unavailable(format!("{error:#}"));
        let engine = Engine::new(&Config::new()).map_err(unavailable)?;
        Ok(Self { linker: instance::linker(&engine).map_err(unavailable)? })
    }

    /// Compiles an artifact and reads its manifest.
    pub fn load(&self, bytes: &[u8]) -> Result<Artifact, LoadError> {
        let engine = self.linker.engine();
        identify::check_header(engine, bytes)?;
        let component = Component::from_binary(engine, bytes).map_err(identify::damaged)?;
        identify::check_interfaces(&component)?;
        let compiled = self.linker.instantiate_pre(&component).and_then(Compiled::new);
        let compiled = compiled.map_err(|error| {
            LoadError::NotAnArtifact(format!("a component with another contract ({error:#})"))
        })?;

        let manifest = Instance::new(&compiled, Arc::new(GuestLog::new("artifact")))
            .and_then(|mut instance| instance.describe())
            .map_err(|trap| LoadError::Manifest(trap.to_string()))?;
        let functions = (0..).zip(manifest::parse(&manifest)?).map(|(index, signature)| Function {
            compiled: compiled.clone(),
            index,
            signature: Arc::new(signature),
        });
        Ok(Artifact { functions: functions.collect() })
    }
}

/// A compiled artifact.
#[derive(Clone, Debug)]
pub struct Artifact {
    functions: Vec<Function>,
}

impl Artifact {
    /// All its functions.
    pub fn functions(&self) -> &[Function] {
        &self.functions
    }

    /// The functions that `AS 'name'` refers to.
    ///
    /// Only the last dotted segment counts, without regard to case or underscores. So the name of
    /// a Java class, `com.acme.PriceWithTax`, finds `price_with_tax`.
    pub fn find(&self, name: &str) -> impl Iterator<Item = &Function> {
        let normalized = |name: &str| name.replace('_', "").to_lowercase();
        let wanted = normalized(name.rsplit(['.', '$']).next().unwrap_or(name));
        self.functions.iter().filter(move |function| normalized(function.name()) == wanted)
    }
}

/// A function of an artifact. Clones share the compiled code.
#[derive(Clone)]
pub struct Function {
    pub(crate) compiled: Compiled,
    pub(crate) index: u32,
    signature: Arc<Signature>,
}

impl Function {
    /// Its name in the artifact.
    pub fn name(&self) -> &str {
        &self.signature.name
    }

    /// Its doc comment, which may be empty.
    pub fn doc(&self) -> &str {
        &self.signature.doc
    }

    /// Whether it is a scalar or a table function.
    pub fn kind(&self) -> FunctionKind {
        self.signature.kind
    }

    /// What it takes.
    pub fn arguments(&self) -> &[Field] {
        &self.signature.arguments
    }

    /// The type of its value, or of each row of a table function.
    pub fn result(&self) -> &DataType {
        &self.signature.result
    }

    /// Prepares to call it from one place in a query. `name` is the target of its log records.
    pub fn call_site(&self, name: &str) -> CallSite {
        CallSite::new(self.clone(), name)
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.signature.fmt(f)
    }
}
