//! Writes a method's bytecode, and the stack map against which the JVM verifies it.

use std::collections::{BTreeMap, HashMap};

use crate::class_file::{Code, Pool, Put, Tag, put_list};
use crate::error::{Error, Result};
use crate::frame;
use crate::ir::{Exit, Expr, Label, Method, Op, Relation, Runtime, Statement, Ty, Var};
use crate::liveness::Liveness;
use crate::opcode::*;
use crate::slots::Slots;

/// HotSpot only ever interprets a longer method.
const MAX_METHOD_SIZE: usize = 7999;
/// Why a longer one is refused.
pub(crate) const HUGE_METHOD: &str = "an instruction that needs too large a method";

/// What the generated code refers to.
pub(crate) struct Names<'a> {
    pub runtime_package: &'a str,
    /// The class of each generated method.
    pub homes: HashMap<&'a str, &'a str>,
}

impl Names<'_> {
    pub fn runtime_class(&self, name: &str) -> String {
        format!("{}/{name}", self.runtime_package)
    }

    pub fn descriptor(&self, params: impl Iterator<Item = Ty>, result: Ty) -> String {
        let mut text = String::from("(");
        params.filter(|&ty| ty != Ty::Void).for_each(|ty| self.describe(ty, &mut text));
        text.push(')');
        self.describe(result, &mut text);
        text
    }

    fn describe(&self, ty: Ty, text: &mut String) {
        match ty {
            Ty::Int => text.push('I'),
            Ty::Long => text.push('J'),
            Ty::Float => text.push('F'),
            Ty::Double => text.push('D'),
            Ty::Void => text.push('V'),
            Ty::Longs => text.push_str("[J"),
            Ty::String => text.push_str("Ljava/lang/String;"),
            Ty::Instance => text.extend(["L", self.runtime_package, "/Instance;"]),
            Ty::Trap => text.extend(["L", self.runtime_package, "/Trap;"]),
        }
    }
}

pub(crate) fn assemble(method: &Method, names: &Names<'_>, pool: &mut Pool) -> Result<Code> {
    let liveness = Liveness::of(method)?;
    let slots = Slots::assign(method, &liveness);
    let cost = Expr::index(frame::cost(method, slots.count));
    // Every method first pays for its frame and counts fuel, so no chain of calls escapes either.
    let enter = Runtime::Calls.on_instance("enter", Ty::Int, [Var::STACK.get(), cost]);
    let max_stack = frame::max_operands(method).max(enter.operands.len());
    let code = Code { max_stack, max_locals: slots.count, ..Code::default() };
    let mut assembler = Assembler { names, pool, slots, code, jumps: Vec::new() };
    assembler.statement(&Statement::set(Var::STACK, enter));

    let mut offsets = Vec::new();
    for (label, block) in method.blocks.iter().enumerate() {
        offsets.push(assembler.code.bytes.len());
        block.statements.iter().for_each(|statement| assembler.statement(statement));
        assembler.exit(&block.exit, label + 1);
    }
    if assembler.code.bytes.len() > MAX_METHOD_SIZE {
        return Err(Error::TooLarge(HUGE_METHOD));
    }
    assembler.resolve_jumps(&offsets);
    assembler.write_stack_map(&offsets, &liveness);
    Ok(assembler.code)
}

struct Assembler<'a> {
    names: &'a Names<'a>,
    pool: &'a mut Pool,
    slots: Slots,
    code: Code,
    jumps: Vec<Jump>,
}

/// A distance that is filled in when all blocks have their offsets.
struct Jump {
    /// The offset of its instruction.
    from: usize,
    to: Label,
    at: usize,
    width: usize,
}

impl Assembler<'_> {
    fn statement(&mut self, Statement { target, value }: &Statement) {
        self.expression(value);
        match (target, value.ty.width()) {
            (&Some(var), _) => self.access(ISTORE, ISTORE_0, var),
            (None, 0) => {}
            (None, 1) => self.emit(POP),
            (None, _) => self.emit(POP2),
        }
    }

    fn expression(&mut self, expr: &Expr) {
        expr.operands.iter().for_each(|operand| self.expression(operand));
        match &expr.op {
            &Op::Const(bits) => self.constant(expr.ty, bits),
            Op::String(text) => {
                let index = self.pool.string(text);
                self.load_constant(index);
            }
            &Op::Get(var) => self.access(ILOAD, ILOAD_0, var),
            &Op::Jvm(opcode) => self.emit(opcode),
            &Op::Compare(relation) => {
                let name = ["eq", "ne", "lt", "ge", "gt", "le"][relation as usize];
                self.invoke(&self.names.runtime_class("Numeric"), name, expr);
            }
            Op::Runtime(class, name) => {
                let name = name[..1].to_ascii_lowercase() + &name[1..];
                self.invoke(&self.names.runtime_class(&format!("{class:?}")), &name, expr);
            }
            &Op::Memory { bits, is_checked } => {
                let verb = if expr.ty == Ty::Void { "store" } else { "load" };
                let name = format!("{verb}{bits}{}", if is_checked { "" } else { "InBounds" });
                self.invoke(&self.names.runtime_class("Memory"), &name, expr);
            }
            Op::Call(name) => self.invoke(self.names.homes[name.as_str()], name, expr),
        }
    }

    fn constant(&mut self, ty: Ty, bits: i64) {
        let short = (bits as i32).to_be_bytes();
        match (ty, bits) {
            (Ty::Int, -1..=5) => self.emit(ICONST_0.wrapping_add(bits as u8)),
            (Ty::Int, -0x80..0x80) => self.code.bytes.extend([BIPUSH, bits as u8]),
            (Ty::Int, -0x8000..0x8000) => self.emit_with(SIPUSH, bits as usize),
            (Ty::Long, 0 | 1) => self.emit(LCONST_0 + bits as u8),
            (Ty::Int | Ty::Float, _) => {
                let tag = if ty == Ty::Int { Tag::Integer } else { Tag::Float };
                let index = self.pool.add(tag, &short);
                self.load_constant(index);
            }
            _ => {
                let tag = if ty == Ty::Long { Tag::Long } else { Tag::Double };
                let index = self.pool.add(tag, &bits.to_be_bytes());
                self.emit_with(LDC2_W, index);
            }
        }
    }

    fn load_constant(&mut self, index: usize) {
        match u8::try_from(index) {
            Ok(index) => self.code.bytes.extend([LDC, index]),
            Err(_) => self.emit_with(LDC_W, index),
        }
    }

    /// Takes the opcodes for an `int` in any slot, and for one in slot 0.
    fn access(&mut self, any: u8, first: u8, var: Var) {
        let variant = var.ty.variant();
        match self.slots.of(var) {
            slot @ ..4 => self.emit(first + 4 * variant + slot as u8),
            slot @ ..256 => self.code.bytes.extend([any + variant, slot as u8]),
            slot => {
                self.emit(WIDE);
                self.emit_with(any + variant, slot);
            }
        }
    }

    fn invoke(&mut self, class: &str, name: &str, call: &Expr) {
        let descriptor = self.names.descriptor(call.operands.iter().map(|o| o.ty), call.ty);
        let method = self.pool.method(class, name, &descriptor);
        self.emit_with(INVOKESTATIC, method);
    }

    /// No jump is needed to reach the next block.
    fn exit(&mut self, exit: &Exit, next: Label) {
        match exit {
            &Exit::Goto(target) => self.goto(target, next),
            &Exit::If(ref condition, [then, otherwise]) if then == next => {
                self.branch(condition, false, otherwise);
            }
            &Exit::If(ref condition, [then, otherwise]) => {
                self.branch(condition, true, then);
                self.goto(otherwise, next);
            }
            Exit::Switch { selector, first, targets } => self.switch(selector, *first, targets),
            Exit::Return(None) => self.emit(RETURN),
            Exit::Return(Some(value)) => {
                self.expression(value);
                self.emit(IRETURN + value.ty.variant());
            }
            Exit::Throw(trap) => {
                self.expression(trap);
                self.emit(ATHROW);
            }
        }
    }

    fn goto(&mut self, target: Label, next: Label) {
        if target != next {
            self.jump(GOTO, target);
        }
    }

    /// Jumps if the condition is as expected.
    fn branch(&mut self, condition: &Expr, expected: bool, target: Label) {
        let (relation, left, right) = match (&condition.op, &condition.operands[..]) {
            (&Op::Compare(relation), [left, Expr { op: Op::Const(0), .. }]) => {
                (relation, left, None)
            }
            (&Op::Compare(relation), [left, right]) => (relation, left, Some(right)),
            _ => (Relation::Ne, condition, None),
        };
        [left].into_iter().chain(right).for_each(|operand| self.expression(operand));
        let relation = if expected { relation } else { relation.negated() };
        self.jump(if right.is_some() { IF_ICMPEQ } else { IFEQ } + relation as u8, target);
    }

    fn switch(&mut self, selector: &Expr, first: i32, targets: &[Label]) {
        let (cases, default) = targets.split_at(targets.len() - 1);
        self.expression(selector);
        let from = self.code.bytes.len();
        self.emit(TABLESWITCH);
        self.code.bytes.resize((from + 1).next_multiple_of(4), 0);
        self.distance(from, default[0], 4);
        self.code.bytes.extend(first.to_be_bytes());
        self.code.bytes.extend((first + cases.len() as i32 - 1).to_be_bytes());
        cases.iter().for_each(|&case| self.distance(from, case, 4));
    }

    fn jump(&mut self, opcode: u8, target: Label) {
        self.emit(opcode);
        self.distance(self.code.bytes.len() - 1, target, 2);
    }

    fn distance(&mut self, from: usize, to: Label, width: usize) {
        let at = self.code.bytes.len();
        self.jumps.push(Jump { from, to, at, width });
        self.code.bytes.resize(at + width, 0);
    }

    fn emit(&mut self, opcode: u8) {
        self.code.bytes.push(opcode);
    }

    fn emit_with(&mut self, opcode: u8, operand: usize) {
        self.emit(opcode);
        self.code.bytes.put_u16(operand);
    }

    fn resolve_jumps(&mut self, offsets: &[usize]) {
        for &Jump { from, to, at, width } in &self.jumps {
            let distance = (offsets[to] as i32 - from as i32).to_be_bytes();
            self.code.bytes[at..at + width].copy_from_slice(&distance[4 - width..]);
        }
    }

    /// The verifier wants the types of the variables wherever a jump lands.
    fn write_stack_map(&mut self, offsets: &[usize], liveness: &Liveness) {
        const SAME_FRAME_EXTENDED: u8 = 251;
        const FULL_FRAME: u8 = 255;
        let targets =
            BTreeMap::from_iter(self.jumps.iter().map(|jump| (offsets[jump.to], jump.to)));
        let (mut next_offset, mut last_locals) = (0, None);
        for (offset, label) in targets {
            let locals = self.verification_types(liveness.live_in(label));
            let is_same = last_locals.as_ref() == Some(&locals);
            let mut frame = vec![if is_same { SAME_FRAME_EXTENDED } else { FULL_FRAME }];
            frame.put_u16(offset - next_offset);
            if !is_same {
                put_list(&mut frame, &locals);
                put_list(&mut frame, &[]); // operands
            }
            self.code.frames.push(frame);
            (next_offset, last_locals) = (offset + 1, Some(locals));
        }
    }

    fn verification_types(&mut self, live: impl Iterator<Item = Var>) -> Vec<Vec<u8>> {
        const TOP: u8 = 0;
        const OBJECT: u8 = 7;
        let by_slot = BTreeMap::from_iter(live.map(|var| (self.slots.of(var), var.ty)));
        let (mut types, mut next_slot) = (Vec::new(), 0);
        for (slot, ty) in by_slot {
            types.extend((next_slot..slot).map(|_| vec![TOP]));
            let mut object = |class: &str| {
                let mut ty = vec![OBJECT];
                ty.put_u16(self.pool.class(class));
                ty
            };
            types.push(match ty {
                Ty::Int => vec![1],
                Ty::Float => vec![2],
                Ty::Double => vec![3],
                Ty::Long => vec![4],
                Ty::Longs => object("[J"),
                _ => object(&self.names.runtime_class("Instance")),
            });
            next_slot = slot + ty.width();
        }
        types
    }
}
