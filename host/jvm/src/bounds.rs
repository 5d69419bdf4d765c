//! Removes the bounds checks that earlier ones make needless.
//!
//! A memory never shrinks. So once an access through a variable has passed, so will each that
//! reaches no further, until the variable changes. Most accesses are to a function's stack frame or
//! to a struct, and are of that kind. The JVM still checks them against the array.

use std::collections::BTreeSet;

use crate::ir::{Block, Expr, Method, Op, Var};
use crate::opcode::IADD;

/// Of these many variables at a time, so that a block's work does not grow with its function.
const MAX_KNOWN: usize = 12;

/// Variables that are addresses, each with the bytes that are known to follow it. The one that was
/// used last comes last.
#[derive(Clone, Default, PartialEq)]
struct Known(Vec<(Var, i64)>);

/// Takes the bytes that the memory starts with.
pub(crate) fn remove_checks(method: &mut Method, initial_size: i64) {
    let mut at_start = vec![None; method.blocks.len()];
    at_start[0] = Some(Known::default());
    // What is known at a block only shrinks, and its last visit decides its checks.
    let mut pending = BTreeSet::from([0]);
    while let Some(label) = pending.pop_first() {
        let mut known = at_start[label].clone().unwrap_or_default();
        let block = &mut method.blocks[label];
        known.visit_block(block, initial_size);
        for &target in block.exit.targets() {
            let before = at_start[target].as_ref();
            let after = before.map_or_else(|| known.clone(), |before| before.and(&known));
            if before != Some(&after) {
                at_start[target] = Some(after);
                pending.insert(target);
            }
        }
    }
}

impl Known {
    fn visit_block(&mut self, block: &mut Block, initial_size: i64) {
        for statement in &mut block.statements {
            self.visit(&mut statement.value, initial_size);
            self.0.retain(|&(var, _)| Some(var) != statement.target);
        }
        if let Some(operand) = block.exit.operand_mut() {
            self.visit(operand, initial_size);
        }
    }

    fn visit(&mut self, expr: &mut Expr, initial_size: i64) {
        expr.operands.iter_mut().for_each(|operand| self.visit(operand, initial_size));
        let Op::Memory { bits, ref mut is_checked } = expr.op else { return };
        let [_, address, .., Expr { op: Op::Const(offset), .. }] = &expr.operands[..] else {
            return;
        };
        let reach = offset + i64::from(bits / 8);
        let room = match (&address.op, &address.operands[..]) {
            (&Op::Get(var), _) => self.learn(var, reach),
            (&Op::Const(address @ 0..), _) => initial_size - address,
            (
                Op::Jvm(IADD),
                &[Expr { op: Op::Get(var), .. }, Expr { op: Op::Const(by @ 0..), .. }],
            ) => self.room(var) - by,
            _ => 0,
        };
        *is_checked = reach > room;
    }

    fn room(&self, var: Var) -> i64 {
        self.0.iter().find(|known| known.0 == var).map_or(0, |known| known.1)
    }

    /// Gives what was known before.
    fn learn(&mut self, var: Var, room: i64) -> i64 {
        let before = self.room(var);
        self.0.retain(|known| known.0 != var);
        if self.0.len() == MAX_KNOWN {
            self.0.remove(0);
        }
        self.0.push((var, room.max(before)));
        before
    }

    /// What holds whichever of two paths was taken.
    fn and(&self, other: &Self) -> Self {
        let both = self.0.iter().map(|&(var, room)| (var, room.min(other.room(var))));
        Self(both.filter(|&(_, room)| room > 0).collect())
    }
}
