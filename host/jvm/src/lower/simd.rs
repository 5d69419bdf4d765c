//! Lowers the operators on vectors, each of which is two `long`s.
//!
//! Integer lanes of up to 32 bits are computed a whole half at a time, by the runtime's `Lanes`.
//! Other lanes are taken out, passed to the scalar operator of the same name, and put back.

use std::array;
use std::collections::BTreeMap;

use wasmparser::{MemArg, Operator};

use super::operator::describe;
use super::stack::Stack;
use super::{memory, scalar};
use crate::ir::{Expr, Relation, Runtime, Ty};
use crate::opcode::{IAND, IMUL, IOR, ISHL, ISHR, IUSHR, IXOR};

/// The low half, and then the high one.
type Vector = [Expr; 2];

/// How a vector divides into lanes.
#[derive(Clone, Copy, PartialEq)]
struct Shape {
    bits: u32,
    /// Of a lane that has been taken out.
    ty: Ty,
}

const I8X16: Shape = Shape { bits: 8, ty: Ty::Int };
const I16X8: Shape = Shape { bits: 16, ty: Ty::Int };
const I32X4: Shape = Shape { bits: 32, ty: Ty::Int };
const I64X2: Shape = Shape { bits: 64, ty: Ty::Long };
const F32X4: Shape = Shape { bits: 32, ty: Ty::Float };
const F64X2: Shape = Shape { bits: 64, ty: Ty::Double };

/// By the start of an operator's name.
const SHAPES: [(&str, Shape); 7] = [
    ("I8x16", I8X16),
    ("I16x8", I16X8),
    ("I32x4", I32X4),
    ("I64x2", I64X2),
    ("F32x4", F32X4),
    ("F64x2", F64X2),
    ("V128", I64X2),
];

/// Says whether the operator is one of these.
pub(super) fn lower(stack: &mut Stack, operator: &Operator<'_>) -> bool {
    use Operator::*;

    let (name, arity) = describe(operator);
    let parts = SHAPES.iter().find_map(|&(start, shape)| Some((shape, name.strip_prefix(start)?)));
    let Some((shape, name)) = parts else { return false };
    let is_signed = name.ends_with('S');
    match *operator {
        V128Const { value } => {
            stack.extend([0, 64].map(|shift| Expr::long((value.i128() >> shift) as i64)));
        }
        V128Load { memarg } => {
            let address = stack.pop_leaves(1).remove(0);
            stack.extend([0, 8].map(|at| memory::load(64, address.clone(), memarg.offset + at)));
        }
        V128Store { memarg } => memory::write(stack, 128, memarg),
        V128Load8x8S { memarg } | V128Load8x8U { memarg } => {
            load_extended(stack, I16X8, is_signed, memarg)
        }
        V128Load16x4S { memarg } | V128Load16x4U { memarg } => {
            load_extended(stack, I32X4, is_signed, memarg)
        }
        V128Load32x2S { memarg } | V128Load32x2U { memarg } => {
            load_extended(stack, I64X2, is_signed, memarg)
        }
        V128Load8Splat { memarg } => load_splat(stack, I8X16, memarg),
        V128Load16Splat { memarg } => load_splat(stack, I16X8, memarg),
        V128Load32Splat { memarg } => load_splat(stack, I32X4, memarg),
        V128Load64Splat { memarg } => load_splat(stack, I64X2, memarg),
        V128Load32Zero { memarg } => load_zero(stack, I32X4, memarg),
        V128Load64Zero { memarg } => load_zero(stack, I64X2, memarg),
        V128Load8Lane { memarg, lane } => load_lane(stack, I8X16, memarg, lane),
        V128Load16Lane { memarg, lane } => load_lane(stack, I16X8, memarg, lane),
        V128Load32Lane { memarg, lane } => load_lane(stack, I32X4, memarg, lane),
        V128Load64Lane { memarg, lane } => load_lane(stack, I64X2, memarg, lane),
        V128Store8Lane { memarg, lane } => store_lane(stack, I8X16, memarg, lane),
        V128Store16Lane { memarg, lane } => store_lane(stack, I16X8, memarg, lane),
        V128Store32Lane { memarg, lane } => store_lane(stack, I32X4, memarg, lane),
        V128Store64Lane { memarg, lane } => store_lane(stack, I64X2, memarg, lane),

        I8x16ExtractLaneS { lane } | I16x8ExtractLaneS { lane } => {
            let value = shape.lane(&pop_vector(stack), lane.into());
            let name = if shape == I8X16 { "Extend8S" } else { "Extend16S" };
            stack.push(scalar::apply(Ty::Int, name, vec![value]));
        }
        I8x16ExtractLaneU { lane } | I16x8ExtractLaneU { lane } => {
            let value = shape.lane(&pop_vector(stack), lane.into());
            stack.push(value.binary(IAND, Expr::int(shape.mask() as i32)));
        }
        I32x4ExtractLane { lane }
        | I64x2ExtractLane { lane }
        | F32x4ExtractLane { lane }
        | F64x2ExtractLane { lane } => {
            let value = shape.lane(&pop_vector(stack), lane.into());
            stack.push(value);
        }
        I8x16ReplaceLane { lane }
        | I16x8ReplaceLane { lane }
        | I32x4ReplaceLane { lane }
        | I64x2ReplaceLane { lane }
        | F32x4ReplaceLane { lane }
        | F64x2ReplaceLane { lane } => {
            let value = stack.pop_leaves(1).remove(0);
            let vector = pop_vector(stack);
            stack.extend(shape.replace(vector, lane.into(), value));
        }
        I8x16Shuffle { lanes } => {
            let halves = stack.pop_leaves(4);
            stack.extend(lanes.chunks(8).map(|lanes| shuffle(&halves, lanes)));
        }

        _ if name == "Splat" => splat(stack, shape),
        _ if matches!(name, "AnyTrue" | "AllTrue" | "Bitmask") => {
            let value = reduce(shape, name, pop_vector(stack));
            stack.push(value);
        }
        _ if matches!(name, "Shl" | "ShrS" | "ShrU") => {
            let count = stack.pop_leaves(1).remove(0);
            let vector = pop_vector(stack);
            stack.extend(vector.map(|half| shape.on_halves(name, vec![half, count.clone()])));
        }
        _ => {
            let mut operands = Vec::from_iter((0..arity).map(|_| pop_vector(stack)));
            operands.reverse();
            stack.extend(apply(shape, name, &operands));
        }
    }
    true
}

pub(super) fn select(stack: &mut Stack) {
    let leaves = stack.pop_leaves(5);
    let choice = |half: usize| [half, half + 2, 4].map(|index| leaves[index].clone());
    stack.extend([0, 1].map(|half| Runtime::Numeric.call("select", Ty::Long, choice(half))));
}

/// The operators from vectors to a vector. A relaxed one does what its strict twin does.
fn apply(shape: Shape, name: &'static str, operands: &[Vector]) -> Vector {
    let halves = |half: usize| Vec::from_iter(operands.iter().map(|vector| vector[half].clone()));
    let each_half = |make: &dyn Fn(Vec<Expr>) -> Expr| [0, 1].map(|half| make(halves(half)));
    let on_halves = |name| each_half(&|halves| shape.on_halves(name, halves));
    let convert = |from: Shape, name| {
        shape.collect(|lane| match lane < from.count() {
            true => scalar::apply(shape.ty, name, vec![from.lane(&operands[0], lane)]),
            false => Expr::int(0),
        })
    };
    let is_signed = name.ends_with('S');
    let extended =
        |vector: &Vector| shape.extend(&vector[usize::from(name.contains("High"))], is_signed);
    let not = |x: &Expr| x.clone().binary(IXOR, Expr::long(-1));

    match name.trim_start_matches("Relaxed") {
        "Not" => each_half(&|x| not(&x[0])),
        "AndNot" => each_half(&|x| x[0].clone().binary(IAND, not(&x[1]))),
        "Bitselect" | "Laneselect" => each_half(&|x| Runtime::Lanes.call("bitselect", Ty::Long, x)),
        "Swizzle" => operands[1].clone().map(|indexes| {
            let [low, high] = operands[0].clone();
            Runtime::Lanes.call("swizzle", Ty::Long, [low, high, indexes])
        }),
        name if name.starts_with("Narrow") => {
            let name = if is_signed { "narrowS" } else { "narrowU" };
            array::from_fn(|half| shape.on_halves(name, operands[half].to_vec()))
        }
        name if name.starts_with("Extend") => extended(&operands[0]),
        name if name.starts_with("ExtMul") => {
            let factors = [extended(&operands[0]), extended(&operands[1])];
            array::from_fn(|half| {
                shape.on_halves("Mul", factors.clone().map(|x| x[half].clone()).into())
            })
        }
        name if name.starts_with("ExtAddPairwise") => {
            on_halves(if is_signed { "addPairsS" } else { "addPairsU" })
        }
        "DotI16x8S" | "DotI8x16I7x16S" => on_halves("dot"),
        "DotI8x16I7x16AddS" => each_half(&|mut x| {
            let addend = x.remove(2);
            let sums = shape.on_halves("addPairsS", vec![I16X8.on_halves("dot", x)]);
            shape.on_halves("Add", vec![sums, addend])
        }),
        "Q15MulrSatS" | "Q15mulrS" => on_halves("q15Mul"),

        "TruncSatF32x4S" | "TruncF32x4S" => convert(F32X4, "TruncSatF32S"),
        "TruncSatF32x4U" | "TruncF32x4U" => convert(F32X4, "TruncSatF32U"),
        "TruncSatF64x2SZero" | "TruncF64x2SZero" => convert(F64X2, "TruncSatF64S"),
        "TruncSatF64x2UZero" | "TruncF64x2UZero" => convert(F64X2, "TruncSatF64U"),
        "ConvertI32x4S" | "ConvertLowI32x4S" => convert(I32X4, "ConvertI32S"),
        "ConvertI32x4U" | "ConvertLowI32x4U" => convert(I32X4, "ConvertI32U"),
        "DemoteF64x2Zero" => convert(F64X2, "DemoteF64"),
        "PromoteLowF32x4" => convert(F32X4, "PromoteF32"),

        name if shape.ty == Ty::Int => on_halves(name),
        name => shape.collect(|lane| {
            let lanes = operands.iter().map(|vector| shape.lane(vector, lane));
            apply_to_lane(shape.ty, name, lanes.collect())
        }),
    }
}

fn apply_to_lane(ty: Ty, name: &'static str, mut lanes: Vec<Expr>) -> Expr {
    match name {
        "Madd" | "Nmadd" => {
            let addend = lanes.remove(2);
            let product = scalar::apply(ty, "Mul", lanes);
            scalar::apply(ty, if name == "Madd" { "Add" } else { "Sub" }, vec![addend, product])
        }
        // A lane for which a comparison holds has all its bits set.
        "Eq" | "Ne" | "Lt" | "LtS" | "Gt" | "GtS" | "Le" | "LeS" | "Ge" | "GeS" => {
            scalar::apply(Ty::Long, "Neg", vec![scalar::apply(ty, name, lanes).cast(Ty::Long)])
        }
        _ => scalar::apply(ty, name, lanes),
    }
}

/// The operators from a vector to an `i32`.
fn reduce(shape: Shape, name: &str, vector: Vector) -> Expr {
    let any_bit = |[low, high]: Vector, relation| {
        scalar::compare(relation, low.binary(IOR, high), Expr::long(0))
    };
    match name {
        "AnyTrue" => any_bit(vector, Relation::Ne),
        "AllTrue" => {
            any_bit(vector.map(|half| shape.call("eq", vec![half, Expr::long(0)])), Relation::Eq)
        }
        _ => {
            // One multiplication gathers the signs of a half in its highest bits.
            let lanes = shape.count() / 2;
            let gather = (0..lanes).map(|lane| 1 << (lane * (shape.bits - 1))).sum();
            let [low, high] = vector.map(|half| {
                let signs = half.binary(IAND, Expr::long(shape.signs()));
                shifted(signs.binary(IMUL, Expr::long(gather)), IUSHR, 64 - lanes)
            });
            low.binary(IOR, shifted(high, ISHL, lanes)).cast(Ty::Int)
        }
    }
}

/// One half of the result. The bytes that come from the same half and move as far share a shift.
fn shuffle(halves: &[Expr], lanes: &[u8]) -> Expr {
    let mut masks = BTreeMap::new();
    for (to, &from) in (0..).zip(lanes) {
        let distance = 8 * (to - i32::from(from % 8));
        *masks.entry((usize::from(from / 8), distance)).or_insert(0) |= 0xff << (8 * to);
    }
    let moves = masks.into_iter().map(|((half, distance), mask): ((_, i32), _)| {
        let direction = if distance < 0 { ISHR } else { ISHL };
        masked(shifted(halves[half].clone(), direction, distance.unsigned_abs()), mask)
    });
    moves.reduce(|a, b| a.binary(IOR, b)).unwrap_or(Expr::long(0))
}

fn splat(stack: &mut Stack, shape: Shape) {
    let lane = masked(stack.pop().packed(), shape.mask());
    let half = stack.keep(lane.binary(IMUL, Expr::long(shape.ones())));
    stack.extend([half.clone(), half]);
}

fn load(stack: &mut Stack, bits: u32, memarg: MemArg) -> Expr {
    memory::load(bits, stack.pop(), memarg.offset)
}

fn load_extended(stack: &mut Stack, shape: Shape, is_signed: bool, memarg: MemArg) {
    let narrow = load(stack, 64, memarg);
    let narrow = stack.keep(narrow);
    stack.extend(shape.extend(&narrow, is_signed));
}

fn load_splat(stack: &mut Stack, shape: Shape, memarg: MemArg) {
    let lane = load(stack, shape.bits, memarg);
    stack.push(lane);
    splat(stack, shape);
}

fn load_zero(stack: &mut Stack, shape: Shape, memarg: MemArg) {
    let lane = load(stack, shape.bits, memarg);
    stack.extend([masked(lane.packed(), shape.mask()), Expr::long(0)]);
}

fn load_lane(stack: &mut Stack, shape: Shape, memarg: MemArg, lane: u8) {
    let vector = pop_vector(stack);
    let value = load(stack, shape.bits, memarg);
    stack.extend(shape.replace(vector, lane.into(), value));
}

fn store_lane(stack: &mut Stack, shape: Shape, memarg: MemArg, lane: u8) {
    let value = shape.lane(&pop_vector(stack), lane.into());
    let address = stack.pop();
    stack.push(memory::store(shape.bits, vec![address, value], memarg.offset));
}

fn pop_vector(stack: &mut Stack) -> Vector {
    let mut halves = stack.pop_leaves(2);
    [halves.remove(0), halves.remove(0)]
}

fn shifted(half: Expr, direction: u8, count: u32) -> Expr {
    if count == 0 { half } else { half.binary(direction, Expr::int(count as i32)) }
}

fn masked(half: Expr, mask: i64) -> Expr {
    if mask == -1 { half } else { half.binary(IAND, Expr::long(mask)) }
}

impl Shape {
    fn count(self) -> u32 {
        128 / self.bits
    }

    /// The bits of the first lane.
    fn mask(self) -> i64 {
        (u64::MAX >> (64 - self.bits)) as i64
    }

    /// The lowest bit of each lane of a half.
    fn ones(self) -> i64 {
        (u64::MAX / self.mask() as u64) as i64
    }

    /// The highest bit of each lane of a half.
    fn signs(self) -> i64 {
        self.ones() << (self.bits - 1)
    }

    /// The half that holds a lane, and the lane's lowest bit in it.
    fn locate(self, lane: u32) -> (usize, u32) {
        ((lane * self.bits / 64) as usize, lane * self.bits % 64)
    }

    /// A narrow lane has its neighbours above it.
    fn lane(self, vector: &Vector, lane: u32) -> Expr {
        let (half, shift) = self.locate(lane);
        shifted(vector[half].clone(), IUSHR, shift).unpacked(self.ty)
    }

    /// A half that has the value in this lane, and zeros in the others.
    fn placed(self, lane: u32, value: Expr) -> Expr {
        shifted(masked(value.packed(), self.mask()), ISHL, self.locate(lane).1)
    }

    fn replace(self, mut vector: Vector, lane: u32, value: Expr) -> Vector {
        let (half, shift) = self.locate(lane);
        let others = masked(vector[half].clone(), !(self.mask() << shift));
        vector[half] = others.binary(IOR, self.placed(lane, value));
        vector
    }

    /// Makes a vector of its lanes.
    fn collect(self, lane: impl Fn(u32) -> Expr) -> Vector {
        let per_half = self.count() / 2;
        let placed = |index| self.placed(index, lane(index));
        [0, per_half].map(|first| {
            (first + 1..first + per_half)
                .fold(placed(first), |half, at| half.binary(IOR, placed(at)))
        })
    }

    /// Makes a vector of one half, whose lanes are half as wide.
    fn extend(self, half: &Expr, is_signed: bool) -> Vector {
        let name = if is_signed { "extendS" } else { "extendU" };
        [0, 32].map(|shift| self.call(name, vec![shifted(half.clone(), IUSHR, shift)]))
    }

    /// Applies an operator to each lane of the halves.
    fn on_halves(self, name: &'static str, halves: Vec<Expr>) -> Expr {
        if self == I64X2 { scalar::apply(Ty::Long, name, halves) } else { self.call(name, halves) }
    }

    fn call(self, name: &'static str, mut operands: Vec<Expr>) -> Expr {
        operands.push(Expr::long(self.signs()));
        Runtime::Lanes.call(name, Ty::Long, operands)
    }
}
