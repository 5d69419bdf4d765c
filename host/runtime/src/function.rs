//! A function of a loaded artifact.

use std::fmt;
use std::sync::Arc;

use crate::abi::Code;
use crate::manifest::Signature;
use crate::{DataType, FunctionKind, Parameter};

/// A function of an artifact. Clones share the compiled code.
#[derive(Clone)]
pub struct Function {
    pub(crate) code: Arc<Code>,
    pub(crate) index: u32,
    pub(crate) signature: Arc<Signature>,
}

impl Function {
    /// Its name in the artifact.
    pub fn name(&self) -> &str {
        &self.signature.name
    }

    /// Its position in the manifest, by which the artifact knows it.
    #[doc(hidden)]
    pub fn index(&self) -> u32 {
        self.index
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
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.signature.fmt(f)
    }
}
