//! Finds the variables whose values each block needs from the blocks before it.

use std::collections::{BTreeSet, HashMap};

use fixedbitset::FixedBitSet;

use crate::error::{Error, Result};
use crate::ir::{Access, Expr, Label, Method, Statement, Var};

/// Blocks times variables. The largest functions of real guests have a few million.
const MAX_BITS: usize = 1 << 30;

pub(crate) struct Liveness {
    /// The variables that are live at the start of some block, in order. Most never are.
    vars: Vec<Var>,
    /// For each block, a bit for each of those.
    live_in: Vec<FixedBitSet>,
}

impl Liveness {
    pub fn of(method: &Method) -> Result<Self> {
        let blocks = &method.blocks;
        // What each block reads before it writes it, and what it writes.
        let mut reads = vec![Vec::new(); blocks.len()];
        let mut writes = reads.clone();
        let mut predecessors = vec![Vec::new(); blocks.len()];
        let mut last_writer = HashMap::new();
        for (label, block) in blocks.iter().enumerate() {
            block.for_each_access(|var, access| match access {
                Access::Read if last_writer.get(&var) == Some(&label) => {}
                Access::Read => reads[label].push(var),
                Access::Write => {
                    last_writer.insert(var, label);
                    writes[label].push(var);
                }
            });
            block.exit.targets().iter().for_each(|&target| predecessors[target].push(label));
        }

        let mut vars = reads.concat();
        vars.sort_unstable();
        vars.dedup();
        if blocks.len().saturating_mul(vars.len()) > MAX_BITS {
            return Err(Error::TooLarge("a function with too many branches and variables"));
        }
        let bit = |var: &Var| vars.binary_search(var).ok();
        let mut live_in = vec![FixedBitSet::with_capacity(vars.len()); blocks.len()];
        // Liveness flows backwards, so the last block goes first.
        let mut pending = BTreeSet::from_iter(0..blocks.len());
        while let Some(label) = pending.pop_last() {
            let mut live = FixedBitSet::with_capacity(vars.len());
            blocks[label].exit.targets().iter().for_each(|&next| live.union_with(&live_in[next]));
            writes[label].iter().filter_map(bit).for_each(|bit| live.remove(bit));
            live.extend(reads[label].iter().filter_map(bit));
            if live != live_in[label] {
                live_in[label] = live;
                pending.extend(&predecessors[label]);
            }
        }
        Ok(Self { vars, live_in })
    }

    pub fn live_in(&self, label: Label) -> impl Iterator<Item = Var> {
        self.live_in[label].ones().map(|bit| self.vars[bit])
    }

    pub fn is_live_in(&self, label: Label, var: Var) -> bool {
        self.position(var).is_some_and(|bit| self.live_in[label].contains(bit))
    }

    /// Its place among the variables that are live at the start of some block.
    pub fn position(&self, var: Var) -> Option<usize> {
        self.vars.binary_search(&var).ok()
    }

    /// How many variables have a position.
    pub fn count(&self) -> usize {
        self.vars.len()
    }
}

/// Gives a first value to each variable that the method might read before it writes it.
pub(crate) fn initialize_variables(method: &mut Method, value: impl Fn(Var) -> Expr) -> Result<()> {
    let liveness = Liveness::of(method)?;
    let unset = liveness.live_in(0).filter(|var| !method.params.contains(var));
    method.blocks[0].statements.splice(0..0, unset.map(|var| Statement::set(var, value(var))));
    Ok(())
}
