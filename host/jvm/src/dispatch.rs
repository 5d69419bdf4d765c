//! Builds a method that picks one of any number of calls.

use crate::ir::{Block, Exit, Expr, Method, Statement, Ty, Var};
use crate::opcode::{IDIV, ISUB};

/// What a case takes beside its call: its place in the switch, and its return.
const CASE_SIZE: usize = 8;
/// With more, each call through the switch would cost much of the stack limit.
const MAX_CASES: usize = 64;

/// A method that returns the case at `selector - first`.
pub(crate) struct Dispatch<'a> {
    pub name: String,
    pub params: &'a [Var],
    pub result: Ty,
    pub selector: Expr,
    pub first: i32,
    pub cases: Vec<Expr>,
    /// What it throws if there is no such case.
    pub trap: Expr,
}

impl Dispatch<'_> {
    /// The last method has the name. If there are many cases, it is the root of a tree of switches.
    pub fn methods(mut self, limit: usize) -> Vec<Method> {
        let largest = self.cases.iter().map(|case| case.size).max().unwrap_or(0);
        let fan_out = (limit * 9 / 10 / (largest + CASE_SIZE)).clamp(2, MAX_CASES);
        let mut methods = Vec::new();
        while self.cases.len() > fan_out {
            let level = methods.len();
            for (first, cases) in (self.first..).step_by(fan_out).zip(self.cases.chunks(fan_out)) {
                methods.push(self.switch(format!("{}_{}", self.name, methods.len()), first, cases));
            }
            self.cases = methods[level..].iter().map(Method::call).collect();
            self.selector = self
                .selector
                .binary(ISUB, Expr::int(self.first))
                .binary(IDIV, Expr::index(fan_out));
            self.first = 0;
        }
        methods.push(self.switch(self.name.clone(), self.first, &self.cases));
        methods
    }

    fn switch(&self, name: String, first: i32, cases: &[Expr]) -> Method {
        let mut blocks = Vec::new();
        if !cases.is_empty() {
            let targets = Vec::from_iter(1..=cases.len() + 1);
            blocks.push(Block::new(
                [],
                Exit::Switch { selector: self.selector.clone(), first, targets },
            ));
        }
        blocks.extend(cases.iter().cloned().map(|case| match self.result {
            Ty::Void => Block::new([Statement::run(case)], Exit::Return(None)),
            _ => Block::new([], Exit::Return(Some(case))),
        }));
        blocks.push(Block::new([], Exit::Throw(self.trap.clone())));
        Method::new(name, self.params, self.result, blocks)
    }
}
