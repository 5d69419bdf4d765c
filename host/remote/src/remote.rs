//! What the command needs of a cluster, and what a cluster needs of the command.

use udfkit_engine::Rows;
use udfkit_runtime::Artifact;
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;

/// Runs the steps of one script. Clones share its state.
pub trait Remote: Clone + Send + 'static {
    /// One statement, ready to be sent.
    type Step;

    /// Where a step is in the script.
    fn place(step: &Self::Step) -> &Place;

    /// As [`Session::execute`](udfkit_engine::Session::execute).
    fn execute(&self, step: &Self::Step) -> impl Future<Output = Result<Option<Rows>>>;

    /// Waits for the unbounded inserts, which is for ever unless they fail or someone stops them.
    fn wait_for_inserts(&self) -> impl Future<Output = Result<()>>;

    /// Ends the last query, and leaves the inserts running. It blocks.
    fn close(&self);
}

/// A function in a JAR.
pub struct Packaged<Jar> {
    /// The full name of its class.
    pub class: String,
    /// The JAR, in the form in which the cluster gets it.
    pub jar: Jar,
}

/// Puts an artifact, given with its bytes, in a JAR, and tells how to register a function of it.
pub type Packager<'a, Jar> =
    &'a mut dyn FnMut(&Artifact, &[u8], &str) -> Result<Packaged<Jar>, String>;
