//! What the command needs of a cluster, and what a cluster needs of the command.

use udfkit_engine::Rows;
use udfkit_runtime::Artifact;
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::Name;

use crate::mentions::Uses;
use crate::step::warn_at;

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
    /// For a function with defaults, the class that takes no named arguments, and so never takes
    /// a NULL for an argument that is left out.
    pub positional_class: Option<String>,
    /// For a variadic function, the class that takes any number of arguments, on Apache Flink.
    pub variadic_class: Option<String>,
    /// The JAR, in the form in which the cluster gets it.
    pub jar: Jar,
}

impl<Jar> Packaged<Jar> {
    /// Takes the positional class, unless the script needs the other.
    pub(crate) fn for_script(mut self, function: &Name, uses: &Uses, place: &Place) -> Self {
        match self.positional_class.take() {
            Some(_) if uses.names_an_argument_of(function) => warn_at(
                place,
                format_args!(
                    "the script names arguments of `{function}`, so the cluster may give its \
                     default in place of a NULL: pass them by position to avoid that"
                ),
            ),
            Some(class) => self.class = class,
            None => {}
        }
        self
    }
}

/// Puts an artifact, given with its bytes, in a JAR, and tells how to register a function of it.
pub type Packager<'a, Jar> =
    &'a mut dyn FnMut(&Artifact, &[u8], &str) -> Result<Packaged<Jar>, String>;
