//! WebAssembly's operand stack, as expressions that have not been evaluated yet.
//!
//! An operator pops trees and pushes a larger one, so most values never need a variable. A tree is
//! *spilled* to a temporary when waiting any longer would change what it gives or does.

use crate::builder::Builder;
use crate::ir::{Exit, Expr, Op, Statement, Ty, Var};

/// Larger operands are spilled. This leaves places to split at, and bounds the depth of a tree.
const MAX_OPERANDS_SIZE: usize = 128;
/// Deeper entries are spilled, so that no statement has to search a deep stack.
const MAX_PENDING: usize = 32;

pub(super) struct Stack {
    pub code: Builder,
    /// One for each scalar, so a vector has two.
    entries: Vec<Expr>,
    /// The entries below this height are constants or temporaries, which nothing can change.
    settled: usize,
    first_temporary: u32,
    next_temporary: u32,
}

impl Stack {
    pub fn new(first_temporary: u32) -> Self {
        let (code, entries) = Default::default();
        Self { code, entries, settled: 0, first_temporary, next_temporary: first_temporary }
    }

    pub fn height(&self) -> usize {
        self.entries.len()
    }

    pub fn temporary(&mut self, ty: Ty) -> Var {
        self.next_temporary += 1;
        Var { id: self.next_temporary - 1, ty }
    }

    /// An expression without a value is run at once.
    pub fn push(&mut self, value: Expr) {
        if value.ty == Ty::Void {
            return self.run(Statement::run(value));
        }
        self.entries.push(value);
        self.settle_below(self.height().saturating_sub(MAX_PENDING));
    }

    pub fn extend(&mut self, values: impl IntoIterator<Item = Expr>) {
        values.into_iter().for_each(|value| self.push(value));
    }

    /// Whoever takes them must evaluate each once, and in order.
    pub fn pop_many(&mut self, count: usize) -> Vec<Expr> {
        let height = self.height() - count;
        if self.entries[height..].iter().map(|entry| entry.size).sum::<usize>() > MAX_OPERANDS_SIZE
        {
            return self.pop_leaves(count);
        }
        self.cut(height)
    }

    pub fn pop(&mut self) -> Expr {
        self.pop_many(1).remove(0)
    }

    /// Gives constants and variables, which can be evaluated in any order and any number of times.
    pub fn pop_leaves(&mut self, count: usize) -> Vec<Expr> {
        let height = self.height() - count;
        self.spill(|index, entry| index >= height && !entry.operands.is_empty());
        self.cut(height)
    }

    /// Removes the entries from this height on.
    pub fn cut(&mut self, height: usize) -> Vec<Expr> {
        self.settled = self.settled.min(height);
        self.entries.split_off(height)
    }

    pub fn run(&mut self, statement: Statement) {
        let is_target = |op: &Op| matches!(*op, Op::Get(var) if Some(var) == statement.target);
        self.spill(|_, entry| entry.any(&is_target));
        self.code.push(statement);
    }

    /// Evaluates it now, and gives the temporary that holds it.
    pub fn keep(&mut self, value: Expr) -> Expr {
        let temporary = self.temporary(value.ty);
        self.run(Statement::set(temporary, value));
        temporary.get()
    }

    pub fn discard(&mut self) {
        let value = self.pop();
        if has_effects(&value) {
            self.run(Statement::run(value));
        }
    }

    pub fn end(&mut self, exit: Exit) {
        self.spill(|_, _| false);
        self.code.end(exit);
    }

    /// Prepares for code that may run any number of times, and so cannot spill what is here now.
    pub fn settle(&mut self) {
        self.settle_below(self.height());
    }

    fn settle_below(&mut self, height: usize) {
        while self.settled < height {
            match self.entries[self.settled].op {
                Op::Const(_) => {}
                Op::Get(var) if var.id >= self.first_temporary => {}
                _ => self.spill_entry(self.settled),
            }
            self.settled += 1;
        }
    }

    /// Spills the entries that pass the test, and to keep their order all that have effects.
    fn spill(&mut self, test: impl Fn(usize, &Expr) -> bool) {
        for index in self.settled..self.height() {
            if test(index, &self.entries[index]) || has_effects(&self.entries[index]) {
                self.spill_entry(index);
            }
        }
    }

    fn spill_entry(&mut self, index: usize) {
        let temporary = self.temporary(self.entries[index].ty);
        let value = std::mem::replace(&mut self.entries[index], temporary.get());
        self.code.push(Statement::set(temporary, value));
    }
}

/// Whether it might trap, or read or change the instance.
fn has_effects(expr: &Expr) -> bool {
    expr.any(&|op| matches!(op, Op::Call(_) | Op::Runtime(..) | Op::Memory { .. }))
}
