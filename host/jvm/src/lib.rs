//! Translates a WebAssembly core module to Java 11 class files, ahead of time.
//!
//! The classes need only the small runtime in `java/src`. These are the passes, in order:
//!
//! | Pass | Job |
//! | --- | --- |
//! | `module` | validates the module, and reads all but its code |
//! | `lower` | turns each function into a method of the `ir`: basic blocks of expression trees |
//! | `bounds` | removes the bounds checks that earlier ones make needless |
//! | `glue`, `setup` | add the methods for imports, indirect calls, exports and instantiation |
//! | `split` | cuts each method that is too large for the JIT into parts |
//! | `link` | spreads the methods over classes |
//! | `slots` | gives each variable of a method its place in the JVM's frame |
//! | `assemble` | writes a method's bytecode and stack map |
//! | `class_file` | writes a class and its constant pool |
//!
//! `abi` says how methods pass values, `dispatch` builds switches of any size, `liveness` finds the
//! live variables, and `frame` says what a call costs of the stack limit.

mod abi;
mod assemble;
mod bounds;
mod builder;
pub mod class_file;
mod dispatch;
mod error;
mod frame;
mod glue;
mod ir;
mod link;
mod liveness;
mod lower;
mod module;
mod opcode;
mod options;
mod setup;
mod slots;
mod split;

use std::collections::BTreeMap;

use assemble::HUGE_METHOD;
pub use error::Error;
use module::Module;
pub use options::Options;

const PAGE: i64 = 1 << 16;

/// Gives each class file by its path, such as `a/b/Guest.class`.
///
/// The same module and options always give the same bytes.
pub fn translate(module: &[u8], options: &Options) -> Result<BTreeMap<String, Vec<u8>>, Error> {
    let module = Module::read(module)?;
    let limit = options.split_limit.min(Options::MAX_SPLIT_LIMIT);
    match classes(&module, options, limit) {
        // Sizes are estimated before variables have slots. An access to a slot above 255 is twice
        // as long as its estimate, so half the limit is always enough.
        Err(Error::TooLarge(HUGE_METHOD)) => classes(&module, options, limit / 2),
        result => result,
    }
}

fn classes(
    module: &Module<'_>,
    options: &Options,
    limit: usize,
) -> Result<BTreeMap<String, Vec<u8>>, Error> {
    let mut whole = lower::functions(module, limit)?;
    let initial_size = module.memory.map_or(0, |memory| memory.initial as i64 * PAGE);
    whole.iter_mut().for_each(|method| bounds::remove_checks(method, initial_size));
    whole.extend(glue::methods(module, limit));
    whole.extend(setup::methods(module));
    let mut methods = Vec::new();
    for method in whole {
        methods.extend(split::split(method, limit)?);
    }
    link::classes(&methods, options)
}
