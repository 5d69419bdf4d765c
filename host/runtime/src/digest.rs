//! Identifies an artifact by its content.

use std::fmt;

use sha2::{Digest as _, Sha256};

/// A SHA-256 digest. It displays in hexadecimal, and `{:.16}` gives the first 16 digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest(pub(crate) [u8; 32]);

impl Digest {
    /// Hashes some bytes.
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&String::from_iter(self.0.map(|byte| format!("{byte:02x}"))))
    }
}
