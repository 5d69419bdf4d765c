//! Lowers structured control flow to jumps.
//!
//! A jump carries no values. A branch first assigns them to the variables of its target.

use std::collections::BTreeMap;

use super::stack::Stack;
use crate::error::{Error, Result};
use crate::ir::{Exit, Expr, Label, Runtime, Statement, Ty, Var};

/// The parameters and the results of a block.
pub(super) type BlockType<'a> = (&'a [Ty], &'a [Ty]);

/// A `block`, `loop` or `if` that has not ended.
struct Frame<'a> {
    kind: Kind,
    /// Of the stack below its parameters.
    height: usize,
    /// Where a branch to it goes.
    label: Label,
    /// What a branch to it carries.
    types: &'a [Ty],
    /// Where that goes. They are made for the first branch.
    vars: Option<Vec<Var>>,
}

enum Kind {
    /// An `if` too, once its `else` has started.
    Block,
    Loop,
    If {
        otherwise: Label,
        params: Vec<Expr>,
    },
}

pub(super) struct Control<'a> {
    pub stack: Stack,
    frames: Vec<Frame<'a>>,
    /// The bytes of code that the function may have.
    budget: usize,
}

impl<'a> Control<'a> {
    /// Starts the block that is the function's body.
    pub fn new(stack: Stack, results: &'a [Ty], budget: usize) -> Self {
        let mut this = Self { stack, frames: Vec::new(), budget };
        this.start_block((&[], results));
        this
    }

    pub fn check_size(&self) -> Result<()> {
        let fits = self.stack.code.size() <= self.budget;
        fits.then_some(()).ok_or(Error::TooLarge("too much code"))
    }

    pub fn start_block(&mut self, (params, results): BlockType<'a>) {
        self.stack.settle();
        self.open(Kind::Block, self.stack.height() - params.len(), results);
    }

    pub fn start_loop(&mut self, (params, _): BlockType<'a>) {
        let values = self.stack.pop_leaves(params.len());
        self.stack.settle();
        self.open(Kind::Loop, self.stack.height(), params);
        let header = self.carry(0, &values);
        self.stack.code.place(header);
        self.stack.push(Runtime::Calls.on_instance("count", Ty::Void, [Expr::int(1)]));
        // Copies, so that a branch cannot overwrite one parameter before it has read another.
        for var in self.frame(0).vars.clone().into_iter().flatten() {
            let copy = self.stack.keep(var.get());
            self.stack.push(copy);
        }
    }

    pub fn start_if(&mut self, (params, results): BlockType<'a>) {
        let condition = self.stack.pop();
        self.stack.settle();
        let height = self.stack.height() - params.len();
        // Each arm starts with the same parameters.
        let params = self.stack.cut(height);
        let params = Vec::from_iter(params.into_iter().map(|param| self.stack.keep(param)));
        let [then, otherwise] = [(); 2].map(|()| self.stack.code.label());
        self.stack.end(Exit::If(condition, [then, otherwise]));
        self.stack.code.place(then);
        self.stack.extend(params.clone());
        self.open(Kind::If { otherwise, params }, height, results);
    }

    pub fn start_else(&mut self) {
        if !self.stack.code.is_ended() {
            self.branch(0);
        }
        let frame = self.frame(0);
        let height = frame.height;
        if let Kind::If { otherwise, params } = std::mem::replace(&mut frame.kind, Kind::Block) {
            self.stack.cut(height);
            self.stack.code.place(otherwise);
            self.stack.extend(params);
        }
    }

    pub fn end(&mut self) {
        match self.frame(0).kind {
            Kind::If { otherwise, ref params } if params.is_empty() => {
                let height = self.frame(0).height;
                self.stack.cut(height);
                self.stack.code.place(otherwise);
            }
            Kind::If { .. } => self.start_else(),
            Kind::Block | Kind::Loop => {}
        }
        // If nothing branches to the end, the results can stay on the stack.
        let frame = self.frame(0);
        let is_join = frame.vars.is_some() && !matches!(frame.kind, Kind::Loop);
        if is_join && !self.stack.code.is_ended() {
            self.branch(0);
        }
        if let Some(Frame { height, label, vars: Some(vars), .. }) = self.frames.pop()
            && is_join
        {
            self.stack.cut(height);
            self.stack.code.place(label);
            self.stack.extend(vars.into_iter().map(Var::get));
        }
    }

    pub fn branch(&mut self, depth: u32) {
        let count = self.frame(depth).types.len();
        let values = self.stack.pop_leaves(count);
        let target = self.carry(depth, &values);
        self.stack.end(Exit::Goto(target));
    }

    pub fn branch_if(&mut self, depth: u32) {
        let condition = self.stack.pop();
        let count = self.frame(depth).types.len();
        let values = self.stack.pop_leaves(count);
        // If it does not branch, nothing reads the target's variables before they are set again.
        let (target, next) = (self.carry(depth, &values), self.stack.code.label());
        self.stack.end(Exit::If(condition, [target, next]));
        self.stack.code.place(next);
        self.stack.extend(values);
    }

    /// A long table becomes a chain of switches, so that it can be split.
    pub fn branch_table(&mut self, depths: &[u32], default: u32, max_cases: usize) -> Result<()> {
        let selector = self.stack.pop_leaves(1).remove(0);
        let count = self.frame(default).types.len();
        let values = self.stack.pop_leaves(count);
        let mut labels = BTreeMap::new();
        for &depth in depths.iter().chain([&default]) {
            labels.entry(depth).or_insert_with(|| self.carry(depth, &values));
            self.check_size()?;
        }
        for (first, cases) in (0..).step_by(max_cases).zip(depths.chunks(max_cases)) {
            let next = self.stack.code.label();
            let targets = cases.iter().map(|depth| labels[depth]).chain([next]).collect();
            self.stack.end(Exit::Switch { selector: selector.clone(), first, targets });
            self.stack.code.place(next);
        }
        self.stack.end(Exit::Goto(labels[&default]));
        Ok(())
    }

    fn open(&mut self, kind: Kind, height: usize, types: &'a [Ty]) {
        let label = self.stack.code.label();
        self.frames.push(Frame { kind, height, label, types, vars: None });
    }

    fn frame(&mut self, depth: u32) -> &mut Frame<'a> {
        let index = self.frames.len() - 1 - depth as usize;
        &mut self.frames[index]
    }

    /// Assigns the values to a frame's variables, and gives its label.
    fn carry(&mut self, depth: u32, values: &[Expr]) -> Label {
        let index = self.frames.len() - 1 - depth as usize;
        let Frame { vars, types, label, .. } = &mut self.frames[index];
        let vars =
            vars.get_or_insert_with(|| types.iter().map(|&ty| self.stack.temporary(ty)).collect());
        for (&var, value) in vars.iter().zip(values) {
            self.stack.run(Statement::set(var, value.clone()));
        }
        *label
    }
}
