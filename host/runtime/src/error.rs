//! What can go wrong with an artifact.

/// Why a file cannot be used as an artifact. Each message continues "cannot load FILE: ".
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The file is of another kind.
    #[error("it is no udfkit artifact, but {0}")]
    NotAnArtifact(String),
    /// The file starts like WebAssembly, but is not valid.
    #[error("it is a truncated or damaged WebAssembly file ({0})")]
    Damaged(String),
    /// The artifact follows a contract that this release does not know.
    #[error("it needs {0}, which this release of udfkit does not have")]
    UnknownVersion(String),
    /// The artifact needs something that the host does not offer.
    #[error("it imports `{0}`, which udfkit does not offer")]
    UnknownImport(String),
    /// The artifact did not describe its functions properly.
    #[error("it does not describe its functions properly: {0}")]
    Manifest(String),
    /// The artifact is too large or too deeply nested, or took too much to describe itself.
    #[error("{0}")]
    OverLimit(String),
    /// WebAssembly cannot run here.
    #[error("WebAssembly cannot run on this machine: {0}")]
    Unavailable(String),
}

/// Why a call ended early. The failure of a single row is a [`RowError`](crate::RowError).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CallError {
    /// The caller's arguments do not match the signature.
    #[error("it was given {0}")]
    Arguments(String),
    /// The artifact could not be instantiated.
    #[error("it could not start: {0}")]
    Start(String),
    /// Its environment was stopped.
    #[error("it was stopped")]
    Stopped,
    /// The artifact broke the contract.
    #[error("it returned an invalid result: {0}")]
    InvalidOutput(String),
    /// Too many of its rows have failed slowly, such as by running out of time.
    #[error("{0}")]
    GaveUp(String),
    /// A state that another build stored does not fit this one.
    #[error("it cannot read its stored state: {0}")]
    UnreadableState(String),
}

/// Why a limit cannot be set to a value.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingError(pub(crate) String);
