//! Cuts a method that is too large for the JIT into parts.
//!
//! Each part is a run of consecutive blocks, and becomes a method. It loads its variables from an
//! array, the *frame*, and runs until it would jump out of its blocks. Then it stores the variables
//! that it has changed, and returns the number of the *entry* to go on from. What remains of the
//! original method makes the frame, and calls one part after another.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Range;

use crate::builder::Builder;
use crate::dispatch::Dispatch;
use crate::error::{Error, Result};
use crate::ir::{
    Access, Block, Exit, Expr, Label, Method, Op, Relation, Runtime, Statement, Ty, Var,
};
use crate::liveness::{Liveness, initialize_variables};
use crate::opcode::{ISUB, IUSHR, LALOAD, LASTORE};

/// An entry's number is that of its part, followed by this many bits for its place in the part.
const ENTRY_BITS: i32 = 11;
/// What a part returns when the method does.
const FINISHED: i32 = -1;
/// Where the frame holds the method's result.
const RESULT: usize = 0;

/// The most bytes of code that a part needs to load or store a variable,
const MOVE_SIZE: usize = 11;
/// to be entered at a block,
const ENTRY_SIZE: usize = 4;
/// and to leave for a block of another part.
const EXIT_SIZE: usize = 8;

pub(crate) fn split(mut method: Method, limit: usize) -> Result<Vec<Method>> {
    if method.size() <= limit {
        return Ok(vec![method]);
    }
    method.blocks = shorten_blocks(method.blocks, limit / 32);
    let liveness = Liveness::of(&method)?;
    let ranges = partition(&method.blocks, &liveness, limit);
    if ranges.len() > (i32::MAX >> ENTRY_BITS) as usize {
        return Err(Error::TooLarge("a function with too much code"));
    }
    let plan = Plan { entries: number_entries(&method.blocks, &ranges), liveness };

    let mut methods = Vec::new();
    let mut blocks = method.blocks.drain(..);
    for (index, range) in ranges.into_iter().enumerate() {
        let blocks = blocks.by_ref().take(range.len()).collect();
        methods.push(plan.part(format!("{}_part{index}", method.name), range, blocks)?);
    }
    drop(blocks);
    let dispatch = Dispatch {
        name: format!("{}_parts", method.name),
        params: &[Var::FRAME, Var::NEXT],
        result: Ty::Int,
        selector: Var::NEXT.get().binary(IUSHR, Expr::int(ENTRY_BITS)),
        first: 0,
        cases: methods.iter().map(Method::call).collect(),
        trap: Runtime::Calls.call("unreachable", Ty::Trap, []),
    };
    methods.extend(dispatch.methods(limit));
    method.blocks = plan.driver(&method, methods[methods.len() - 1].call());
    methods.push(method);
    Ok(methods)
}

/// Cuts long blocks between their statements, since a part has only whole blocks.
fn shorten_blocks(blocks: Vec<Block>, limit: usize) -> Vec<Block> {
    let mut builder = Builder::default();
    let labels = Vec::from_iter(blocks.iter().map(|_| builder.label()));
    for (&label, block) in labels.iter().zip(blocks) {
        if label > 0 {
            builder.place(label);
        }
        let mut start = builder.size();
        for statement in block.statements {
            builder.push(statement);
            if builder.size() - start > limit {
                let rest = builder.label();
                builder.place(rest);
                start = builder.size();
            }
        }
        builder.end(block.exit);
    }
    builder.finish()
}

/// Makes each part as long as it can be, but keeps a loop in one part if it fits in one.
fn partition(blocks: &[Block], liveness: &Liveness, limit: usize) -> Vec<Range<Label>> {
    let mut loop_ends = BTreeMap::new();
    for (label, block) in blocks.iter().enumerate() {
        let headers = block.exit.targets().iter().filter(|&&target| target <= label);
        loop_ends.extend(headers.map(|&header| (header, label + 1)));
    }
    let furthest_end = |start| start + fitting(blocks, start, liveness, limit);
    let mut ranges = Vec::new();
    let mut start = 0;
    while start < blocks.len() {
        let end = furthest_end(start);
        let end = loop_ends
            .range(start + 1..end)
            .find(|&(&header, &loop_end)| end < loop_end && loop_end <= furthest_end(header))
            .map_or(end, |(&header, _)| header);
        ranges.push(start..end);
        start = end;
    }
    ranges
}

/// How many blocks fit in a part that starts here. One always does.
fn fitting(blocks: &[Block], start: Label, liveness: &Liveness, limit: usize) -> usize {
    let (mut size, mut loaded, mut stored) = (0, HashSet::new(), HashSet::new());
    let mut exits = HashSet::<Label>::new();
    let fits = (start..).zip(&blocks[start..]).take_while(|&(label, block)| {
        size += block.size() + ENTRY_SIZE;
        block.for_each_access(|var, access| {
            if liveness.position(var).is_some() {
                loaded.insert(var);
                stored.extend((access == Access::Write).then_some(var));
            }
        });
        exits
            .extend(block.exit.targets().iter().filter(|&target| !(start..label).contains(target)));
        exits.remove(&label);
        if let Exit::Return(_) = block.exit {
            size += MOVE_SIZE;
        }
        size + (loaded.len() + stored.len()) * MOVE_SIZE + exits.len() * EXIT_SIZE <= limit
    });
    fits.count().max(1)
}

/// The number of each block at which a part is entered. The method's first block has 0.
fn number_entries(blocks: &[Block], ranges: &[Range<Label>]) -> BTreeMap<Label, i32> {
    let mut entries = BTreeSet::from([0]);
    for range in ranges {
        let targets = blocks[range.clone()].iter().flat_map(|block| block.exit.targets());
        entries.extend(targets.filter(|target| !range.contains(target)));
    }
    let numbered = (0..).zip(ranges).flat_map(|(part, range): (i32, _)| {
        entries.range(range.clone()).copied().zip(part << ENTRY_BITS..)
    });
    numbered.collect()
}

struct Plan {
    liveness: Liveness,
    entries: BTreeMap<Label, i32>,
}

impl Plan {
    /// Its blocks are: the way in, those of the range, one for each exit, and the way out.
    fn part(&self, name: String, range: Range<Label>, mut blocks: Vec<Block>) -> Result<Method> {
        let targets = blocks.iter().flat_map(|block| block.exit.targets()).copied();
        let exits = BTreeSet::from_iter(targets.filter(|target| !range.contains(target)));
        let exits = Vec::from_iter(exits);
        let relabel = |label| match exits.binary_search(&label) {
            Ok(exit) => 1 + range.len() + exit,
            Err(_) => 1 + label - range.start,
        };

        let mut changed = BTreeSet::new();
        for block in &mut blocks {
            changed.extend(block.statements.iter().filter_map(|statement| statement.target));
            block.exit.retarget(relabel);
            if let Exit::Return(value) = &mut block.exit {
                let result = value.replace(Expr::int(FINISHED));
                block.statements.extend(result.map(|result| store(RESULT, result)));
            }
        }

        let (mut targets, numbers): (Vec<_>, Vec<i32>) =
            self.entries.range(range.clone()).map(|(&label, &n)| (relabel(label), n)).unzip();
        // A switch takes its last target as the default.
        let way_in = match targets.len() {
            1 => Exit::Goto(targets.remove(0)),
            _ => Exit::Switch { selector: Var::NEXT.get(), first: numbers[0], targets },
        };
        blocks.insert(0, Block::new([], way_in));

        if !exits.is_empty() {
            let way_out = blocks.len() + exits.len();
            blocks.extend(exits.iter().map(|exit| {
                let next = Statement::set(Var::NEXT, Expr::int(self.entries[exit]));
                Block::new([next], Exit::Goto(way_out))
            }));
            changed.retain(|&var| exits.iter().any(|&exit| self.liveness.is_live_in(exit, var)));
            let stores =
                Vec::from_iter(changed.iter().map(|&var| store(self.place(var), var.get())));
            blocks.push(Block::new(stores, Exit::Return(Some(Var::NEXT.get()))));
        }

        let mut part = Method::new(name, &[Var::FRAME, Var::NEXT], Ty::Int, blocks);
        initialize_variables(&mut part, |var| load(self.place(var), var.ty))?;
        Ok(part)
    }

    /// The blocks that replace those of the method.
    fn driver(&self, method: &Method, run_part: Expr) -> Vec<Block> {
        let length = 1 + self.liveness.count();
        let frame = Runtime::Calls.call("newFrame", Ty::Longs, [Expr::index(length)]);
        // The frame is on the heap, but the stack limit is what bounds a recursion's frames.
        let stack = Var::STACK.get().binary(ISUB, Expr::index(length * size_of::<i64>()));
        let mut start = vec![
            Statement::set(Var::FRAME, frame),
            Statement::set(Var::STACK, stack),
            Statement::set(Var::NEXT, Expr::int(self.entries[&0])),
        ];
        let arguments = method.params[2..].iter().filter(|&&var| self.liveness.is_live_in(0, var));
        start.extend(arguments.map(|&var| store(self.place(var), var.get())));

        let goes_on = Var::NEXT.get().compare(Relation::Ne, Expr::int(FINISHED));
        let result = (method.result != Ty::Void).then(|| load(RESULT, method.result));
        vec![
            Block::new(start, Exit::Goto(1)),
            Block::new([Statement::set(Var::NEXT, run_part)], Exit::If(goes_on, [1, 2])),
            Block::new([], Exit::Return(result)),
        ]
    }

    /// Where the frame holds a variable that is live between blocks.
    fn place(&self, var: Var) -> usize {
        self.liveness.position(var).map_or(RESULT, |position| 1 + position)
    }
}

fn load(place: usize, ty: Ty) -> Expr {
    Expr::new(Op::Jvm(LALOAD), Ty::Long, [Var::FRAME.get(), Expr::index(place)]).unpacked(ty)
}

fn store(place: usize, value: Expr) -> Statement {
    let operands = [Var::FRAME.get(), Expr::index(place), value.packed()];
    Statement::run(Expr::new(Op::Jvm(LASTORE), Ty::Void, operands))
}
