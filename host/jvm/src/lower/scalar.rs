//! Lowers the operators on numbers.

use wasmparser::Operator;

use super::operator::describe;
use super::stack::Stack;
use crate::ir::{Expr, Op, Relation, Runtime, Ty};
use crate::opcode::*;

pub(super) fn lower(stack: &mut Stack, operator: &Operator<'_>) {
    let (name, arity) = describe(operator);
    let (ty, name) = match name.split_at(3) {
        ("I32", name) => (Ty::Int, name),
        ("I64", name) => (Ty::Long, name),
        ("F32", name) => (Ty::Float, name),
        (_, name) => (Ty::Double, name),
    };
    let operands = stack.pop_many(arity);
    stack.push(apply(ty, name, operands));
}

/// Takes an operator's type and the rest of its name, such as `Ty::Long` and `Add`.
///
/// Where the JVM has no instruction that does the same, it calls the runtime's method of that name.
pub(super) fn apply(ty: Ty, name: &'static str, mut operands: Vec<Expr>) -> Expr {
    let first = operands.remove(0);
    match operands.pop() {
        Some(second) => binary(ty, name, first, second),
        None => unary(ty, name, first),
    }
}

fn unary(ty: Ty, name: &'static str, x: Expr) -> Expr {
    let narrowed =
        |opcode, x: Expr| Expr::new(Op::Jvm(opcode), Ty::Int, [x.cast(Ty::Int)]).cast(ty);
    // Every float is also a double, so one method truncates both.
    let truncated = |to_int, to_long, x: Expr| {
        Runtime::Numeric.call(
            if ty == Ty::Int { to_int } else { to_long },
            ty,
            [x.cast(Ty::Double)],
        )
    };
    match name {
        "Eqz" => match x.op {
            Op::Compare(relation) => Expr { op: Op::Compare(relation.negated()), ..x },
            _ => compare(Relation::Eq, x, Expr::constant(ty, 0)),
        },
        "Neg" => Expr::new(Op::Jvm(INEG + ty.variant()), ty, [x]),
        "Extend8S" => narrowed(I2B, x),
        "Extend16S" => narrowed(I2S, x),
        "Extend32S" => x.cast(Ty::Int).cast(ty),
        "WrapI64" | "ExtendI32S" | "ConvertI32S" | "ConvertI64S" | "DemoteF64" | "PromoteF32"
        | "TruncSatF32S" | "TruncSatF64S" => x.cast(ty),
        "ExtendI32U" | "ConvertI32U" => x.zero_extended().cast(ty),
        "ConvertI64U" if ty == Ty::Float => Runtime::Numeric.call("unsignedToFloat", ty, [x]),
        "ConvertI64U" => Runtime::Numeric.call("unsignedToDouble", ty, [x]),
        "TruncF32S" | "TruncF64S" => truncated("toInt", "toLong", x),
        "TruncF32U" | "TruncF64U" => truncated("toUnsignedInt", "toUnsignedLong", x),
        "TruncSatF32U" | "TruncSatF64U" => truncated("clampUnsignedInt", "clampUnsignedLong", x),
        _ if name.starts_with("Reinterpret") => x.reinterpreted(ty),
        _ => Runtime::Numeric.call(name, ty, [x]),
    }
}

fn binary(ty: Ty, name: &'static str, a: Expr, b: Expr) -> Expr {
    match name {
        "Add" => a.binary(IADD, b),
        "Sub" => a.binary(ISUB, b),
        "Mul" => a.binary(IMUL, b),
        "Div" => a.binary(IDIV, b),
        "And" => a.binary(IAND, b),
        "Or" => a.binary(IOR, b),
        "Xor" => a.binary(IXOR, b),
        "Shl" => a.binary(ISHL, b.cast(Ty::Int)),
        "ShrS" => a.binary(ISHR, b.cast(Ty::Int)),
        "ShrU" => a.binary(IUSHR, b.cast(Ty::Int)),
        "Rotl" | "Rotr" => Runtime::Numeric.call(name, ty, [a, b.cast(Ty::Int)]),
        "Eq" => compare(Relation::Eq, a, b),
        "Ne" => compare(Relation::Ne, a, b),
        "Lt" | "LtS" => compare(Relation::Lt, a, b),
        "Ge" | "GeS" => compare(Relation::Ge, a, b),
        "Gt" | "GtS" => compare(Relation::Gt, a, b),
        "Le" | "LeS" => compare(Relation::Le, a, b),
        "LtU" => compare_unsigned(Relation::Lt, a, b),
        "GeU" => compare_unsigned(Relation::Ge, a, b),
        "GtU" => compare_unsigned(Relation::Gt, a, b),
        "LeU" => compare_unsigned(Relation::Le, a, b),
        _ => Runtime::Numeric.call(name, ty, [a, b]),
    }
}

pub(super) fn compare(relation: Relation, a: Expr, b: Expr) -> Expr {
    // The opcode after each of these counts NaN as greater, which makes "less" false for it.
    let nan_is_greater = u8::from(matches!(relation, Relation::Lt | Relation::Le));
    let opcode = match a.ty {
        Ty::Int => return a.compare(relation, b),
        Ty::Long => LCMP,
        Ty::Float => FCMPL + nan_is_greater,
        _ => DCMPL + nan_is_greater,
    };
    Expr::new(Op::Jvm(opcode), Ty::Int, [a, b]).compare(relation, Expr::int(0))
}

/// Not by adding `MIN_VALUE`, as the JDK does: C2 is reported to miscompile that (JDK-8376400).
fn compare_unsigned(relation: Relation, a: Expr, b: Expr) -> Expr {
    if a.ty == Ty::Int {
        return compare(relation, a.zero_extended(), b.zero_extended());
    }
    let (name, sign) = match relation {
        Relation::Lt | Relation::Ge => ("signIfBelow", relation),
        Relation::Gt => ("signIfAbove", Relation::Lt),
        _ => ("signIfAbove", Relation::Ge),
    };
    compare(sign, Runtime::Numeric.call(name, Ty::Long, [a, b]), Expr::long(0))
}
