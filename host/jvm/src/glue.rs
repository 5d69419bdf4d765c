//! The methods that connect functions to the host, and to calls through a reference.

use crate::abi::{self, INVOKE};
use crate::dispatch::Dispatch;
use crate::ir::{Block, Exit, Expr, Method, Runtime, Statement, Ty, Var};
use crate::module::{Module, Signature, Source};

const REFERENCE: Var = Var { id: Var::FIRST_FREE_ID, ty: Ty::Int };
const SIGNATURE: Var = Var { id: REFERENCE.id + 1, ty: Ty::Int };

pub(crate) fn methods(module: &Module<'_>, limit: usize) -> Vec<Method> {
    let mut methods = Vec::new();
    let mut targets = vec![Vec::new(); module.signatures.len()];
    for (index, function) in (0..).zip(&module.functions) {
        if let Source::Import { module: from, name } = function.source {
            methods.push(import(index, module.signature_of_function(index), from, name));
        }
        if function.reference.is_some() {
            targets[function.signature].push(index);
        }
    }
    let mut invokers = Vec::new();
    for (signature, targets) in module.signatures.iter().zip(targets) {
        methods.extend(indirect(module, signature, &targets, limit));
        let invoker = invoker(signature);
        invokers.push(invoker.call());
        methods.push(invoker);
    }
    let invoke = Dispatch {
        name: INVOKE.to_owned(),
        params: &[SIGNATURE, REFERENCE],
        result: Ty::Long,
        selector: SIGNATURE.get(),
        first: 0,
        cases: invokers,
        trap: mismatch(),
    };
    methods.extend(invoke.methods(limit));
    methods
}

/// Stands for an imported function, and passes each call to the host.
fn import(index: u32, signature: &Signature, module: &str, name: &str) -> Method {
    let params = params(signature);
    let mut statements = Vec::from_iter(
        params.iter().enumerate().map(|(index, param)| abi::put_transfer(index, param.get())),
    );
    let operands = [
        Var::STACK.get(),
        Expr::string(module),
        Expr::string(name),
        Expr::index(signature.params.len()),
        Expr::index(signature.results.len()),
    ];
    let call = Runtime::Calls.on_instance("callHost", Ty::Long, operands);
    let ty = abi::return_type(signature);
    let result = if ty == Ty::Void {
        statements.push(Statement::run(call));
        None
    } else {
        Some(call.unpacked(ty))
    };
    let blocks = vec![Block::new(statements, Exit::Return(result))];
    Method::new(abi::function_name(index), &params, ty, blocks)
}

/// Calls the one of the targets that a reference names. It leaves tail calls to its caller.
fn indirect(
    module: &Module<'_>,
    signature: &Signature,
    targets: &[u32],
    limit: usize,
) -> Vec<Method> {
    let (params, result) = (params(signature), abi::return_type(signature));
    let arguments = || params.iter().map(|param| param.get());
    let calls = targets.iter().map(|&f| abi::call(abi::function_name(f), result, arguments()));
    let dispatch = Dispatch {
        name: abi::indirect_name(signature),
        params: &[&params[..], &[REFERENCE]].concat(),
        result,
        selector: REFERENCE.get(),
        first: targets.first().map_or(0, |&first| module.reference(first)),
        cases: calls.collect(),
        trap: mismatch(),
    };
    dispatch.methods(limit)
}

/// Makes an indirect call with the arguments in the transfer array.
fn invoker(signature: &Signature) -> Method {
    let arguments = signature.params.iter().enumerate().map(|(at, &ty)| abi::get_transfer(at, ty));
    let arguments = arguments.chain([REFERENCE.get()]);
    let call = abi::call(abi::indirect_name(signature), abi::return_type(signature), arguments);
    let block = match call.ty {
        Ty::Void => Block::new([Statement::run(call)], Exit::Return(Some(Expr::long(0)))),
        _ => Block::new([], Exit::Return(Some(call.packed()))),
    };
    Method::new(format!("invoker{}", signature.id), &[REFERENCE], Ty::Long, vec![block])
}

fn params(signature: &Signature) -> Vec<Var> {
    (SIGNATURE.id + 1..).zip(&signature.params).map(|(id, &ty)| Var { id, ty }).collect()
}

fn mismatch() -> Expr {
    Runtime::Calls.call("mismatch", Ty::Trap, [REFERENCE.get()])
}
