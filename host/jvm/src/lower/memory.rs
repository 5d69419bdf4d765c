//! Lowers the operators on an instance's state: its memory, tables and globals.

use wasmparser::{MemArg, Operator};

use super::stack::Stack;
use crate::ir::{Expr, Op, Runtime, Ty, Var};
use crate::module::Module;
use crate::opcode::IAND;

/// No array reaches this far, so any larger offset traps just as this one does.
const MAX_OFFSET: u64 = i32::MAX as u64 - 64;

/// Says whether the operator is one of these.
pub(super) fn lower(stack: &mut Stack, module: &Module<'_>, operator: &Operator<'_>) -> bool {
    use Operator::*;
    use Runtime::{Memory, Tables};
    use Ty::{Double, Float, Int, Long, Void};

    let mut read = |convert: &dyn Fn(Expr) -> Expr, bits, memarg: MemArg| {
        let address = stack.pop();
        stack.push(convert(load(bits, address, memarg.offset)));
    };
    let unsigned = |mask| move |x: Expr| x.binary(IAND, Expr::int(mask));
    match *operator {
        I32Load { memarg } => read(&|x| x, 32, memarg),
        I64Load { memarg } => read(&|x| x, 64, memarg),
        F32Load { memarg } => read(&|x| x.reinterpreted(Float), 32, memarg),
        F64Load { memarg } => read(&|x| x.reinterpreted(Double), 64, memarg),
        I32Load8S { memarg } => read(&|x| x, 8, memarg),
        I32Load16S { memarg } => read(&|x| x, 16, memarg),
        I32Load8U { memarg } => read(&unsigned(0xff), 8, memarg),
        I32Load16U { memarg } => read(&unsigned(0xffff), 16, memarg),
        I64Load8S { memarg } => read(&|x| x.cast(Long), 8, memarg),
        I64Load16S { memarg } => read(&|x| x.cast(Long), 16, memarg),
        I64Load32S { memarg } => read(&|x| x.cast(Long), 32, memarg),
        I64Load8U { memarg } => read(&|x| unsigned(0xff)(x).cast(Long), 8, memarg),
        I64Load16U { memarg } => read(&|x| unsigned(0xffff)(x).cast(Long), 16, memarg),
        I64Load32U { memarg } => read(&Expr::zero_extended, 32, memarg),
        I32Store8 { memarg } | I64Store8 { memarg } => write(stack, 8, memarg),
        I32Store16 { memarg } | I64Store16 { memarg } => write(stack, 16, memarg),
        I32Store { memarg } | F32Store { memarg } | I64Store32 { memarg } => {
            write(stack, 32, memarg)
        }
        I64Store { memarg } | F64Store { memarg } => write(stack, 64, memarg),

        MemorySize { .. } => call_runtime(stack, Memory, "pages", Int, 0, &[]),
        MemoryGrow { .. } => call_runtime(stack, Memory, "grow", Int, 1, &[]),
        MemoryFill { .. } => call_runtime(stack, Memory, "fill", Void, 3, &[]),
        MemoryCopy { .. } => call_runtime(stack, Memory, "copy", Void, 3, &[]),
        MemoryInit { data_index, .. } => {
            call_runtime(stack, Memory, "init", Void, 3, &[data_index])
        }
        DataDrop { data_index } => call_runtime(stack, Memory, "drop", Void, 0, &[data_index]),

        TableGet { table } => call_runtime(stack, Tables, "get", Int, 1, &[table]),
        TableSet { table } => call_runtime(stack, Tables, "set", Void, 2, &[table]),
        TableSize { table } => call_runtime(stack, Tables, "size", Int, 0, &[table]),
        TableGrow { table } => call_runtime(stack, Tables, "grow", Int, 2, &[table]),
        TableFill { table } => call_runtime(stack, Tables, "fill", Void, 3, &[table]),
        TableCopy { dst_table, src_table } => {
            call_runtime(stack, Tables, "copy", Void, 3, &[dst_table, src_table]);
        }
        TableInit { table, elem_index } => {
            call_runtime(stack, Tables, "init", Void, 3, &[table, elem_index]);
        }
        ElemDrop { elem_index } => call_runtime(stack, Tables, "drop", Void, 0, &[elem_index]),

        GlobalGet { global_index } => {
            let global = &module.globals[global_index as usize];
            for (slot, &ty) in global.slots.clone().zip(global.scalars) {
                stack.push(Memory.on_instance("globalGet", Long, [Expr::index(slot)]).unpacked(ty));
            }
        }
        GlobalSet { global_index } => {
            for slot in module.globals[global_index as usize].slots.clone().rev() {
                let value = stack.pop().packed();
                stack.push(Memory.on_instance("globalSet", Void, [Expr::index(slot), value]));
            }
        }
        _ => return false,
    }
    true
}

/// Passes the instance, then operands from the stack, and then the operator's immediates.
pub(super) fn call_runtime(
    stack: &mut Stack,
    class: Runtime,
    name: &'static str,
    ty: Ty,
    operand_count: usize,
    immediates: &[u32],
) {
    let immediates = immediates.iter().map(|&index| Expr::index(index as usize));
    let operands = stack.pop_many(operand_count).into_iter().chain(immediates);
    stack.push(class.on_instance(name, ty, operands));
}

/// Gives a `long` for 64 bits, and a sign-extended `int` for fewer.
pub(super) fn load(bits: u32, address: Expr, offset: u64) -> Expr {
    access(bits, if bits == 64 { Ty::Long } else { Ty::Int }, vec![address], offset)
}

/// Stores the low bits of any number, or the two halves of a vector.
pub(super) fn store(bits: u32, mut operands: Vec<Expr>, offset: u64) -> Expr {
    let ty = if bits >= 64 { Ty::Long } else { Ty::Int };
    let value = operands.remove(1);
    operands.insert(1, if value.ty == Ty::Long { value.cast(ty) } else { value.reinterpreted(ty) });
    access(bits, Ty::Void, operands, offset)
}

fn access(bits: u32, ty: Ty, mut operands: Vec<Expr>, offset: u64) -> Expr {
    operands.insert(0, Var::INSTANCE.get());
    operands.push(Expr::int(offset.min(MAX_OFFSET) as i32));
    Expr::new(Op::Memory { bits, is_checked: true }, ty, operands)
}

pub(super) fn write(stack: &mut Stack, bits: u32, memarg: MemArg) {
    let operands = stack.pop_many(if bits == 128 { 3 } else { 2 });
    stack.push(store(bits, operands, memarg.offset));
}
