//! The intermediate representation: static methods, as basic blocks of expression trees.
//!
//! Between two statements, all values are in variables and the JVM's operand stack is empty. So a
//! method can be cut between any two, and its stack map needs only the live variables.

use std::slice;

use crate::opcode::{I2L, IAND};

/// A type of the JVM. The numbers come first, in the order of their opcodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Ty {
    Int,
    Long,
    Float,
    Double,
    Longs,
    String,
    Instance,
    Trap,
    Void,
}

impl Ty {
    /// The slots that it takes in a frame.
    pub fn width(self) -> usize {
        match self {
            Self::Void => 0,
            Self::Long | Self::Double => 2,
            _ => 1,
        }
    }

    /// How far its variant of an instruction is from that of `int`.
    pub fn variant(self) -> u8 {
        (self as u8).min(Self::Longs as u8)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var {
    pub id: u32,
    pub ty: Ty,
}

impl Var {
    /// The first parameter of every method.
    pub const INSTANCE: Self = Self { id: 0, ty: Ty::Instance };
    /// The second parameter of every method: the bytes of stack that are left.
    pub const STACK: Self = Self { id: 1, ty: Ty::Int };
    /// Where a split method keeps its variables between its parts.
    pub const FRAME: Self = Self { id: 2, ty: Ty::Longs };
    /// Where a split method goes on.
    pub const NEXT: Self = Self { id: 3, ty: Ty::Int };
    pub const FIRST_FREE_ID: u32 = 4;

    pub fn get(self) -> Expr {
        Expr::new(Op::Get(self), self.ty, [])
    }
}

/// In the order of their opcodes, where each is next to its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Eq,
    Ne,
    Lt,
    Ge,
    Gt,
    Le,
}

impl Relation {
    pub fn negated(self) -> Self {
        [Self::Ne, Self::Eq, Self::Ge, Self::Lt, Self::Le, Self::Gt][self as usize]
    }
}

/// A class of the Java runtime, whose static methods the generated code calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Runtime {
    Calls,
    Lanes,
    Memory,
    Numeric,
    Setup,
    Tables,
}

#[derive(Clone, Debug)]
pub(crate) enum Op {
    /// The bits of a number. Those of an `int` or a `float` are the low ones.
    Const(i64),
    String(String),
    Get(Var),
    /// An instruction of one byte.
    Jvm(u8),
    /// Of two `int`s. It gives 0 or 1, unless it becomes part of a jump.
    Compare(Relation),
    /// The method's name is this one with a small first letter, so an operator's name will do.
    Runtime(Runtime, &'static str),
    /// A load, or a store if it has no type. It takes the instance, the address, what it stores,
    /// and last its constant offset.
    Memory {
        bits: u32,
        is_checked: bool,
    },
    /// Of a generated method.
    Call(String),
}

/// The operands are evaluated from left to right.
#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub op: Op,
    pub ty: Ty,
    pub operands: Vec<Expr>,
    /// The most bytes of code that it takes, if no variable has a slot above 255.
    pub size: usize,
}

impl Expr {
    pub fn new(op: Op, ty: Ty, operands: impl Into<Vec<Self>>) -> Self {
        let operands = operands.into();
        let own_size = match op {
            Op::Jvm(_) | Op::Get(Var::INSTANCE | Var::STACK) => 1,
            Op::Const(-1..=5) if ty == Ty::Int => 1,
            Op::Const(-128..=127) if ty == Ty::Int => 2,
            Op::Get(_) => 2,
            _ => 3,
        };
        let size = own_size + operands.iter().map(|operand| operand.size).sum::<usize>();
        Self { op, ty, operands, size }
    }

    pub fn constant(ty: Ty, bits: i64) -> Self {
        Self::new(Op::Const(bits), ty, [])
    }

    pub fn int(value: i32) -> Self {
        Self::constant(Ty::Int, value.into())
    }

    /// For indexes and counts, which validation keeps small.
    pub fn index(value: usize) -> Self {
        Self::int(value as i32)
    }

    pub fn long(value: i64) -> Self {
        Self::constant(Ty::Long, value)
    }

    pub fn string(value: impl Into<String>) -> Self {
        Self::new(Op::String(value.into()), Ty::String, [])
    }

    /// Takes the opcode for `int`, and uses the variant for its own type.
    pub fn binary(self, opcode: u8, right: Self) -> Self {
        Self::new(Op::Jvm(opcode + self.ty.variant()), self.ty, [self, right])
    }

    pub fn compare(self, relation: Relation, right: Self) -> Self {
        Self::new(Op::Compare(relation), Ty::Int, [self, right])
    }

    /// Java's cast from one type of number to another.
    pub fn cast(self, to: Ty) -> Self {
        if self.ty == to {
            return self;
        }
        // Each type has three conversions, in the order of the other types.
        let opcode = I2L + 3 * self.ty.variant() + to.variant() - u8::from(to > self.ty);
        Self::new(Op::Jvm(opcode), to, [self])
    }

    /// An `int` as an unsigned `long`.
    pub fn zero_extended(self) -> Self {
        match self.op {
            Op::Const(bits) => Self::long((bits as u32).into()),
            _ => self.cast(Ty::Long).binary(IAND, Self::long(u32::MAX.into())),
        }
    }

    /// The same bits as another type of the same width.
    pub fn reinterpreted(self, to: Ty) -> Self {
        match (self.ty, to) {
            _ if self.ty == to => self,
            (_, Ty::Int | Ty::Long) => Runtime::Numeric.call("toBits", to, [self]),
            _ => Runtime::Numeric.call("fromBits", to, [self]),
        }
    }

    /// Any number as a `long` that holds its bits. The upper bits of a short one mean nothing.
    pub fn packed(self) -> Self {
        let integer = if self.ty.width() == 1 { Ty::Int } else { Ty::Long };
        self.reinterpreted(integer).cast(Ty::Long)
    }

    /// Undoes [`Self::packed`].
    pub fn unpacked(self, ty: Ty) -> Self {
        self.cast(if ty.width() == 1 { Ty::Int } else { Ty::Long }).reinterpreted(ty)
    }

    /// Whether this expression or any within it passes the test.
    pub fn any(&self, test: &impl Fn(&Op) -> bool) -> bool {
        test(&self.op) || self.operands.iter().any(|operand| operand.any(test))
    }

    /// In the order in which they run.
    pub fn for_each(&self, visit: &mut impl FnMut(&Op)) {
        self.operands.iter().for_each(|operand| operand.for_each(visit));
        visit(&self.op);
    }
}

impl Runtime {
    pub fn call(self, name: &'static str, ty: Ty, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr::new(Op::Runtime(self, name), ty, operands)
    }

    /// Passes the instance before the operands.
    pub fn on_instance(
        self,
        name: &'static str,
        ty: Ty,
        operands: impl IntoIterator<Item = Expr>,
    ) -> Expr {
        self.call(name, ty, Vec::from_iter([Var::INSTANCE.get()].into_iter().chain(operands)))
    }
}

/// Evaluates an expression, and keeps its value if there is a target.
#[derive(Debug)]
pub(crate) struct Statement {
    pub target: Option<Var>,
    pub value: Expr,
}

impl Statement {
    pub fn set(target: Var, value: Expr) -> Self {
        Self { target: Some(target), value }
    }

    pub fn run(value: Expr) -> Self {
        Self { target: None, value }
    }

    pub fn size(&self) -> usize {
        self.value.size + 2
    }
}

/// The position of a block in its method.
pub(crate) type Label = usize;

#[derive(Debug)]
pub(crate) enum Exit {
    Goto(Label),
    /// To the first target unless the condition is 0, and otherwise to the second.
    If(Expr, [Label; 2]),
    /// To the target at `selector - first`. The last one is the default, and is not the only one.
    Switch {
        selector: Expr,
        first: i32,
        targets: Vec<Label>,
    },
    Return(Option<Expr>),
    Throw(Expr),
}

impl Exit {
    pub fn operand(&self) -> Option<&Expr> {
        match self {
            Self::Goto(_) => None,
            Self::Return(value) => value.as_ref(),
            Self::If(value, _) | Self::Switch { selector: value, .. } | Self::Throw(value) => {
                Some(value)
            }
        }
    }

    pub fn operand_mut(&mut self) -> Option<&mut Expr> {
        match self {
            Self::Goto(_) => None,
            Self::Return(value) => value.as_mut(),
            Self::If(value, _) | Self::Switch { selector: value, .. } | Self::Throw(value) => {
                Some(value)
            }
        }
    }

    pub fn targets(&self) -> &[Label] {
        match self {
            Self::Goto(target) => slice::from_ref(target),
            Self::If(_, targets) => targets,
            Self::Switch { targets, .. } => targets,
            Self::Return(_) | Self::Throw(_) => &[],
        }
    }

    pub fn retarget(&mut self, mut new: impl FnMut(Label) -> Label) {
        let targets = match self {
            Self::Goto(target) => slice::from_mut(target),
            Self::If(_, targets) => targets,
            Self::Switch { targets, .. } => targets.as_mut_slice(),
            Self::Return(_) | Self::Throw(_) => &mut [],
        };
        targets.iter_mut().for_each(|target| *target = new(*target));
    }

    pub fn size(&self) -> usize {
        let own_size = match self {
            Self::Return(_) | Self::Throw(_) => 1,
            Self::Goto(_) => 3,
            Self::If(..) => 6,
            Self::Switch { targets, .. } => 12 + 4 * targets.len(),
        };
        own_size + self.operand().map_or(0, |operand| operand.size)
    }
}

#[derive(Debug)]
pub(crate) struct Block {
    pub statements: Vec<Statement>,
    pub exit: Exit,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

impl Block {
    pub fn new(statements: impl Into<Vec<Statement>>, exit: Exit) -> Self {
        Self { statements: statements.into(), exit }
    }

    pub fn size(&self) -> usize {
        self.statements.iter().map(Statement::size).sum::<usize>() + self.exit.size()
    }

    /// In the order in which they happen.
    pub fn for_each_access(&self, mut visit: impl FnMut(Var, Access)) {
        for (value, target) in self.steps() {
            value.for_each(&mut |op| {
                if let Op::Get(var) = *op {
                    visit(var, Access::Read);
                }
            });
            if let Some(target) = target {
                visit(target, Access::Write);
            }
        }
    }

    /// Each expression, with the variable that keeps its value.
    fn steps(&self) -> impl Iterator<Item = (&Expr, Option<Var>)> {
        let statements = self.statements.iter().map(|step| (&step.value, step.target));
        statements.chain(self.exit.operand().map(|operand| (operand, None)))
    }
}

#[derive(Debug)]
pub(crate) struct Method {
    pub name: String,
    /// They start with [`Var::INSTANCE`] and [`Var::STACK`].
    pub params: Vec<Var>,
    pub result: Ty,
    /// It starts at the first one, to which none jumps. Each can be reached.
    pub blocks: Vec<Block>,
}

impl Method {
    /// Takes the parameters after the two that every method has.
    pub fn new(name: String, params: &[Var], result: Ty, blocks: Vec<Block>) -> Self {
        Self { name, params: [&[Var::INSTANCE, Var::STACK], params].concat(), result, blocks }
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(Block::size).sum()
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.blocks.iter().flat_map(Block::steps).map(|(value, _)| value)
    }

    /// A call that passes on the caller's variables of the same names.
    pub fn call(&self) -> Expr {
        let arguments = Vec::from_iter(self.params.iter().map(|param| param.get()));
        Expr::new(Op::Call(self.name.clone()), self.result, arguments)
    }
}
