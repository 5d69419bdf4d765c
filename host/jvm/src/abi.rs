//! How generated methods call each other.
//!
//! A method takes the instance, the stack that is left, and the scalars of its parameters. It
//! returns the first scalar of its results, and leaves the others in the instance's *transfer
//! array*. That array also carries all values to and from the host, and into a tail call.
//!
//! The JVM has no tail calls. A function that makes one notes it in the instance and returns, and
//! its caller then makes the call, in a loop.

use crate::ir::{Expr, Op, Runtime, Statement, Ty, Var};
use crate::module::{Module, Signature};

/// The method that calls any function that has a reference, on the transfer array.
pub(crate) const INVOKE: &str = "invoke";
/// The method that tells an instance its exports.
pub(crate) const DECLARE: &str = "declare";
/// The method that instantiates the module.
pub(crate) const INITIALIZE: &str = "initialize";

pub(crate) fn function_name(index: u32) -> String {
    format!("function{index}")
}

/// Of the method that takes a signature's arguments and then a reference, and calls that function.
pub(crate) fn indirect_name(signature: &Signature) -> String {
    format!("indirect{}", signature.id)
}

pub(crate) fn return_type(signature: &Signature) -> Ty {
    signature.results.first().copied().unwrap_or(Ty::Void)
}

pub(crate) fn call(name: String, ty: Ty, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    let operands = [Var::INSTANCE.get(), Var::STACK.get()].into_iter().chain(arguments);
    Expr::new(Op::Call(name), ty, Vec::from_iter(operands))
}

/// Calls a function, and then makes its tail calls.
pub(crate) fn call_function(module: &Module<'_>, index: u32, arguments: Vec<Expr>) -> Expr {
    let ty = return_type(module.signature_of_function(index));
    let call = call(function_name(index), ty, arguments);
    if module.functions[index as usize].makes_tail_calls { with_tail_calls(call) } else { call }
}

pub(crate) fn with_tail_calls(call: Expr) -> Expr {
    // Every method takes its operands after the call, which may give none.
    let ty = call.ty;
    let finish = |result, ty| {
        let operands = [result, Var::INSTANCE.get(), Var::STACK.get()];
        Runtime::Calls.call("makeTailCalls", ty, operands)
    };
    if ty == Ty::Void { finish(call, ty) } else { finish(call.packed(), Ty::Long).unpacked(ty) }
}

pub(crate) fn put_transfer(index: usize, value: Expr) -> Statement {
    Statement::run(Runtime::Calls.on_instance(
        "put",
        Ty::Void,
        [Expr::index(index), value.packed()],
    ))
}

pub(crate) fn get_transfer(index: usize, ty: Ty) -> Expr {
    Runtime::Calls.on_instance("get", Ty::Long, [Expr::index(index)]).unpacked(ty)
}
