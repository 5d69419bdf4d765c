//! Why a module is refused.

use wasmparser::BinaryReaderError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a module is refused. The message continues "it cannot be translated to Java: ".
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It breaks the rules of WebAssembly.
    #[error("it is not valid WebAssembly: {0}")]
    Invalid(String),
    /// It uses this feature, which the translator lacks.
    #[error("it uses {0}")]
    Unsupported(&'static str),
    /// It has this, which is more than the JVM holds.
    #[error("it has {0}")]
    TooLarge(&'static str),
}

impl From<BinaryReaderError> for Error {
    fn from(error: BinaryReaderError) -> Self {
        Self::Invalid(error.to_string())
    }
}
