//! The methods that declare an instance's exports, and that instantiate the module.

use wasmparser::{ExternalKind, ValType};

use crate::abi::{self, DECLARE, INITIALIZE};
use crate::ir::{Block, Exit, Expr, Method, Runtime, Statement, Ty};
use crate::module::{Mode, Module};

/// A constant string holds 65,535 bytes, and a character below 256 takes at most two.
const BYTES_PER_STRING: usize = 32767;

pub(crate) fn methods(module: &Module<'_>) -> [Method; 2] {
    [(DECLARE, declare(module)), (INITIALIZE, initialize(module))].map(|(name, steps)| {
        let statements = Vec::from_iter(steps.into_iter().map(Statement::run));
        Method::new(
            name.to_owned(),
            &[],
            Ty::Void,
            vec![Block::new(statements, Exit::Return(None))],
        )
    })
}

fn declare(module: &Module<'_>) -> Vec<Expr> {
    let exports = module.exports.iter().filter_map(|export| {
        let name = Expr::string(export.name);
        match export.kind {
            ExternalKind::Func => {
                let signature = module.signature_of_function(export.index);
                let [params, results] = [signature.wasm.params(), signature.wasm.results()]
                    .map(|types| Expr::string(String::from_iter(types.iter().map(letters))));
                let reference = Expr::int(module.reference(export.index));
                let id = Expr::index(signature.id);
                Some(setup("exportFunction", [name, id, reference, params, results]))
            }
            ExternalKind::Global => {
                let slots = &module.globals[export.index as usize].slots;
                Some(setup(
                    "exportGlobal",
                    [name, Expr::index(slots.start), Expr::index(slots.end)],
                ))
            }
            _ => None,
        }
    });
    exports.collect()
}

/// One for each `long` that the host passes.
fn letters(ty: &ValType) -> &'static str {
    match ty {
        ValType::I32 => "I",
        ValType::I64 => "J",
        ValType::F32 => "F",
        ValType::F64 => "D",
        ValType::V128 => "VV",
        ValType::Ref(_) => "R",
    }
}

fn initialize(module: &Module<'_>) -> Vec<Expr> {
    let transfers = module.signatures.iter().map(|s| s.params.len().max(s.results.len()));
    let counts = [
        transfers.max().unwrap_or(0),
        module.globals.last().map_or(0, |last| last.slots.end),
        module.tables.len(),
        module.elements.len(),
        module.data.len(),
    ];
    let mut steps = vec![setup("allocate", counts.map(Expr::index))];

    let limits = |initial: u64, maximum: Option<u64>| {
        [initial, maximum.unwrap_or(u32::MAX.into())].map(|size| Expr::long(size as i64))
    };
    if let Some(memory) = module.memory {
        steps.push(Runtime::Memory.on_instance(
            "create",
            Ty::Void,
            limits(memory.initial, memory.maximum),
        ));
    }
    for (index, table) in module.tables.iter().enumerate() {
        let operands = [Expr::index(index)].into_iter().chain(limits(table.initial, table.maximum));
        steps.push(Runtime::Tables.on_instance("create", Ty::Void, operands));
    }
    for global in &module.globals {
        for (slot, shift) in global.slots.clone().zip([0, 64]) {
            let bits = Expr::long((module.bits(global.value) >> shift) as i64);
            steps.push(Runtime::Memory.on_instance(
                "globalSet",
                Ty::Void,
                [Expr::index(slot), bits],
            ));
        }
    }

    for (segment, element) in module.elements.iter().enumerate() {
        let items = element.items.iter().flat_map(|&item| (module.bits(item) as i32).to_le_bytes());
        steps.extend(stage(&Vec::from_iter(items)));
        steps.extend(match element.mode {
            Mode::Active { index, offset } => {
                let offset = Expr::int(module.bits(offset) as i32);
                Some(setup("copyElements", [Expr::index(index as usize), offset]))
            }
            Mode::Passive => Some(setup("keepElements", [Expr::index(segment)])),
            Mode::Declared => None,
        });
    }
    for (segment, data) in module.data.iter().enumerate() {
        steps.extend(stage(data.items));
        steps.push(match data.mode {
            Mode::Active { offset, .. } => {
                setup("copyData", [Expr::int(module.bits(offset) as i32)])
            }
            _ => setup("keepData", [Expr::index(segment)]),
        });
    }
    steps.extend(module.start.map(|start| abi::call_function(module, start, Vec::new())));
    steps
}

/// Hands the runtime a segment's bytes, for the next step to use.
fn stage(bytes: &[u8]) -> impl Iterator<Item = Expr> {
    let strings = bytes.chunks(BYTES_PER_STRING).map(|chunk| {
        let text = String::from_iter(chunk.iter().copied().map(char::from));
        setup("append", [Expr::string(text)])
    });
    [setup("stage", [Expr::index(bytes.len())])].into_iter().chain(strings)
}

fn setup(name: &'static str, operands: impl IntoIterator<Item = Expr>) -> Expr {
    Runtime::Setup.on_instance(name, Ty::Void, operands)
}
