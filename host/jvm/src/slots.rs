//! Gives each variable its place in the JVM's frame, by a linear scan.
//!
//! Variables share slots, because an interpreted frame is as large as its slots are many.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use crate::ir::{Method, Var};
use crate::liveness::Liveness;

pub(crate) struct Slots {
    slots: HashMap<Var, usize>,
    pub count: usize,
}

impl Slots {
    pub fn assign(method: &Method, liveness: &Liveness) -> Self {
        let mut this = Self { slots: HashMap::new(), count: 0 };
        for &param in &method.params {
            this.slots.insert(param, this.count);
            this.count += param.ty.width();
        }
        // For each width, the slots with the time from which each is free.
        let mut pools = [(); 2].map(|()| BinaryHeap::new());
        for (start, end, var) in lifetimes(method, liveness) {
            if this.slots.contains_key(&var) {
                continue;
            }
            let pool = &mut pools[var.ty.width() - 1];
            let slot = match pool.peek() {
                Some(&Reverse((free_from, slot))) if free_from <= start => {
                    pool.pop();
                    slot
                }
                _ => {
                    this.count += var.ty.width();
                    this.count - var.ty.width()
                }
            };
            pool.push(Reverse((end + 1, slot)));
            this.slots.insert(var, slot);
        }
        this
    }

    pub fn of(&self, var: Var) -> usize {
        self.slots[&var]
    }
}

/// The first and the last time at which each variable matters, in the order of the code.
fn lifetimes(method: &Method, liveness: &Liveness) -> Vec<(usize, usize, Var)> {
    let (mut spans, mut now) = (HashMap::new(), 0);
    let mut touch = |var| {
        now += 1;
        spans.entry(var).or_insert((now, now)).1 = now;
    };
    for (label, block) in method.blocks.iter().enumerate() {
        liveness.live_in(label).for_each(&mut touch);
        block.for_each_access(|var, _| touch(var));
        // A later block extends the lifetimes by itself.
        for &header in block.exit.targets().iter().filter(|&&target| target <= label) {
            liveness.live_in(header).for_each(&mut touch);
        }
    }
    let mut lifetimes = Vec::from_iter(spans.into_iter().map(|(var, (from, to))| (from, to, var)));
    lifetimes.sort_unstable();
    lifetimes
}
