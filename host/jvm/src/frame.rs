//! The size of a method's frame, which is what a call of it costs of the stack limit.
//!
//! The cost must not depend on how the JVM runs the method, so it follows the largest frame: the
//! interpreter's or C1's. C1 inlines small methods and never reuses the place of a spilled value,
//! so its frames grow with a method's calls. That part is fitted to measured frames. A few short
//! methods exceed it by up to a half, so a thread should have twice the limit.

use crate::ir::{Expr, Method, Op};

const WORD: usize = 8;
/// What the interpreter needs beside the slots and operands.
const FIXED_WORDS: usize = 12;
/// Most spills are around a method's first few calls.
const FIRST_CALLS: usize = 12;
const FIRST_CALL_BYTES: usize = 16;

/// In bytes.
pub(crate) fn cost(method: &Method, slots: usize) -> usize {
    let (mut calls, mut spilled) = (0, 0);
    for expr in method.expressions() {
        expr.for_each(&mut |op| {
            spilled += match op {
                Op::Call(_) => 4,
                Op::Runtime(..) | Op::Memory { .. } | Op::Compare(_) => 8,
                _ => return,
            };
            calls += 1;
        });
    }
    WORD * (FIXED_WORDS + slots + max_operands(method))
        + spilled
        + FIRST_CALL_BYTES * calls.min(FIRST_CALLS)
}

/// The most slots that the operand stack holds.
pub(crate) fn max_operands(method: &Method) -> usize {
    method.expressions().map(depth).max().unwrap_or(0)
}

fn depth(expr: &Expr) -> usize {
    let (mut below, mut most) = (0, expr.ty.width());
    for operand in &expr.operands {
        most = most.max(below + depth(operand));
        below += operand.ty.width();
    }
    most
}
