//! Builds a method's blocks in the order of their code, with jumps to blocks that are yet to come.

use std::mem;

use crate::ir::{Block, Exit, Label, Statement};

#[derive(Default)]
pub(crate) struct Builder {
    blocks: Vec<Block>,
    /// Of the block that is being built.
    statements: Vec<Statement>,
    /// Whether the last block has ended, and no other has started.
    is_ended: bool,
    /// The block at which each label is placed.
    labels: Vec<usize>,
    size: usize,
}

impl Builder {
    pub fn label(&mut self) -> Label {
        self.labels.push(usize::MAX);
        self.labels.len() - 1
    }

    /// Starts a block, into which the one before it falls unless that has ended.
    pub fn place(&mut self, label: Label) {
        if !self.is_ended {
            self.end(Exit::Goto(label));
        }
        self.labels[label] = self.blocks.len();
        self.is_ended = false;
    }

    pub fn push(&mut self, statement: Statement) {
        self.size += statement.size();
        self.statements.push(statement);
    }

    pub fn end(&mut self, exit: Exit) {
        self.size += exit.size();
        self.blocks.push(Block::new(mem::take(&mut self.statements), exit));
        self.is_ended = true;
    }

    pub fn is_ended(&self) -> bool {
        self.is_ended
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn finish(mut self) -> Vec<Block> {
        for block in &mut self.blocks {
            block.exit.retarget(|label| self.labels[label]);
        }
        self.blocks
    }
}
