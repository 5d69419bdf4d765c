//! What a run tells of its progress.

use std::sync::Arc;

/// Something has happened on Confluent Cloud.
pub enum Event<'a> {
    /// A JAR is now the artifact with this id.
    Uploaded(&'a str),
    /// The function of this name is new.
    Registered(&'a str),
    /// A function has new code. Its old artifact may be of no use now, and the command deletes it.
    Replaced(&'a str, Option<&'a str>),
    /// An earlier run has left this artifact or function as the script wants it.
    Found(&'a str),
    /// The insert with this name is accepted.
    Submitted(&'a str),
    /// An insert has read all its input.
    Finished(&'a str),
    /// The script is over, and an insert goes on until the command ends it.
    LeftRunning(&'a str, &'a str),
}

pub type Reporter = Arc<dyn Fn(Event<'_>) + Send + Sync>;
