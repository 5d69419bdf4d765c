//! Compiles artifacts, and finds their functions.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::abi::{Abi, Compiled, Source};
use crate::code::Code;
use crate::engines::Engines;
use crate::host::Grants;
use crate::instance::Instance;
use crate::limits::Resource;
use crate::manifest::{self, Signature};
use crate::trap::Trap;
use crate::{
    CallSite, DataType, Environment, FunctionKind, Limits, LoadError, Parameter, cache, identify,
};

/// Loads artifacts. One is enough for a process.
pub struct Runtime {
    engines: Engines,
    cache: Option<PathBuf>,
}

impl Runtime {
    /// Sets up the WebAssembly compiler.
    pub fn new() -> Result<Self, LoadError> {
        Self::with_signals(true)
    }

    /// For a process that cannot share SIGSEGV.
    #[doc(hidden)]
    pub fn without_signal_handlers() -> Result<Self, LoadError> {
        Self::with_signals(false)
    }

    fn with_signals(uses_signals: bool) -> Result<Self, LoadError> {
        let engines = Engines::new(Limits::default().of(Resource::Stack).as_usize(), uses_signals);
        let engines = engines.map_err(|error| LoadError::Unavailable(format!("{error:#}")))?;
        Ok(Self { engines, cache: None })
    }

    /// Keeps compiled code in a folder, so that loading an artifact again is quick.
    ///
    /// That code runs outside the sandbox, so the folder must be as private as the program itself.
    pub fn with_cache(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache: Some(folder.into()), ..self }
    }

    /// An environment with the default limits, the real clock and real randomness.
    pub fn environment(&self) -> Environment {
        Environment::new()
    }

    /// Compiles an artifact and reads its manifest, within the default limits.
    pub fn load(&self, bytes: &[u8]) -> Result<Artifact, LoadError> {
        self.load_in(&self.environment(), bytes)
    }

    /// As [`load`](Self::load), but within an environment's limits and until it is stopped.
    pub fn load_in(&self, environment: &Environment, bytes: &[u8]) -> Result<Artifact, LoadError> {
        environment.limits().check_artifact_size(bytes.len() as u64)?;
        identify::check_header(self.engines.of(Abi::Component), bytes)?;
        let source = Source::of(bytes);
        let compiled = match &self.cache {
            Some(folder) => cache::compile(&self.engines, &source, folder),
            None => source.compile(&self.engines),
        };
        let compiled = compiled.map_err(identify::damaged)?;
        if let Compiled::Component(component) = &compiled {
            identify::check_interfaces(component)?;
            identify::check_resources(bytes)?;
        }
        let code = Arc::new(Code::new(compiled).map_err(|error| {
            LoadError::NotAnArtifact(format!("a component with another contract ({error:#})"))
        })?);

        let manifest = Instance::new(&code, &Grants::new("artifact", environment, true))
            .and_then(|mut instance| instance.describe())
            .map_err(|trap| match trap {
                Trap::Over(_) => LoadError::OverLimit(format!("as it started, {trap}")),
                _ => LoadError::Manifest(trap.to_string()),
            })?;
        let signatures = manifest::parse(&manifest, environment.limits())?;
        let functions = (0..).zip(signatures).map(|(index, signature)| Function {
            code: code.clone(),
            index,
            signature: Arc::new(signature),
        });
        // The manifest may be in the linker's order.
        let mut functions: Vec<_> = functions.collect();
        functions.sort_by_cached_key(|function| function.signature(function.name()));
        Ok(Artifact { functions, size: bytes.len() })
    }
}

/// A compiled artifact.
#[derive(Clone, Debug)]
pub struct Artifact {
    functions: Vec<Function>,
    size: usize,
}

impl Artifact {
    /// The size of its file, in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// All its functions, by name.
    pub fn functions(&self) -> &[Function] {
        &self.functions
    }

    /// The function that `AS 'name'` refers to, once for each of its overloads.
    ///
    /// Only the last dotted segment counts, without regard to case or underscores. So the name of
    /// a Java class, `com.acme.PriceWithTax`, finds `price_with_tax`.
    pub fn find(&self, name: &str) -> impl Iterator<Item = &Function> {
        let wanted = manifest::lookup_key(name.rsplit(['.', '$']).next().unwrap_or(name));
        self.functions
            .iter()
            .filter(move |function| manifest::lookup_key(function.name()) == wanted)
    }
}

/// A function of an artifact. Clones share the compiled code.
#[derive(Clone)]
pub struct Function {
    pub(crate) code: Arc<Code>,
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
    pub fn parameters(&self) -> &[Parameter] {
        &self.signature.arguments
    }

    /// Whether equal arguments always give equal results. If not, it gets the clock and randomness.
    pub fn is_deterministic(&self) -> bool {
        self.signature.deterministic
    }

    /// Its parameters as Flink shows them, under this name: `name(argument => TYPE, …)`.
    pub fn signature(&self, name: &str) -> String {
        let parameter = |Parameter { name, data_type, default, .. }: &Parameter| match default {
            Some(default) => format!("{name} => {data_type} DEFAULT {default}"),
            None => format!("{name} => {data_type}"),
        };
        format!(
            "{name}({})",
            self.parameters().iter().map(parameter).collect::<Vec<_>>().join(", ")
        )
    }

    /// The type of its value, or of each row of a table function.
    pub fn result(&self) -> &DataType {
        &self.signature.result
    }

    /// Prepares to call it from one place in a query. `name` is the target of its log records.
    pub fn call_site(&self, name: &str, environment: &Environment) -> CallSite {
        CallSite::new(self.clone(), Grants::new(name, environment, self.is_deterministic()))
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.signature.fmt(f)
    }
}
