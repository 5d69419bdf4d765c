//! What the caller of the translator chooses.

/// The names of the classes, and the size of their methods.
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) class: String,
    pub(crate) runtime_package: String,
    /// A method is split if it would have more bytes of code than about this many.
    ///
    /// A statement is never split, so even 0 works. It counts as at most [`Self::MAX_SPLIT_LIMIT`].
    pub split_limit: usize,
}

impl Options {
    /// The default. HotSpot never compiles a method of more than 8,000 bytes.
    pub const MAX_SPLIT_LIMIT: usize = 7900;

    /// Takes the JVM's internal names, such as `a/b/Guest` and `udfkit/wasm`.
    ///
    /// The other classes are named after the main one: `a/b/Guest_0`, `a/b/Guest_1` and so on.
    pub fn new(class: &str, runtime_package: &str) -> Self {
        Self {
            class: class.to_owned(),
            runtime_package: runtime_package.to_owned(),
            split_limit: Self::MAX_SPLIT_LIMIT,
        }
    }
}
