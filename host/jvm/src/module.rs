//! Validates a module, and reads all of it but the code of its functions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use wasmparser::{
    ConstExpr, DataKind, ElementItems, ElementKind, Export, ExternalKind, FuncToValidate, FuncType,
    FunctionBody, MemoryType, Operator, Parser, Payload, TableType, TypeRef, ValType, ValidPayload,
    Validator, ValidatorResources, WasmFeatures,
};

use crate::error::{Error, Result};
use crate::ir::Ty;

const SUPPORTED: WasmFeatures = WasmFeatures::WASM2
    .union(WasmFeatures::RELAXED_SIMD)
    .union(WasmFeatures::EXTENDED_CONST)
    .union(WasmFeatures::TAIL_CALL);

/// A feature comes after those that it builds on.
const UNSUPPORTED: [(WasmFeatures, &str); 15] = [
    (WasmFeatures::THREADS, "threads"),
    (WasmFeatures::EXCEPTIONS, "exceptions"),
    (WasmFeatures::LEGACY_EXCEPTIONS, "exceptions"),
    (WasmFeatures::MEMORY64, "memory64"),
    (WasmFeatures::MULTI_MEMORY, "several memories"),
    (WasmFeatures::FUNCTION_REFERENCES, "typed function references"),
    (WasmFeatures::GC, "garbage collection (GC)"),
    (WasmFeatures::WIDE_ARITHMETIC, "wide arithmetic"),
    (WasmFeatures::CUSTOM_PAGE_SIZES, "custom page sizes"),
    (WasmFeatures::MEMORY_CONTROL, "memory control"),
    (WasmFeatures::COMPACT_IMPORTS, "compact imports"),
    (WasmFeatures::STACK_SWITCHING, "stack switching"),
    (WasmFeatures::CUSTOM_DESCRIPTORS, "custom descriptors"),
    (WasmFeatures::SHARED_EVERYTHING_THREADS, "threads"),
    (WasmFeatures::COMPONENT_MODEL, "the component model"),
];

/// A method of the JVM takes 255 slots, and up to three are the translator's own.
const MAX_PARAM_SLOTS: usize = 252;
/// Of all functions together. Each takes code, though a function names only its type.
const MAX_PARAMS: usize = 2 << 20;

/// A reference is an `int`, in which 0 is null. A vector is two `long`s, the low half first.
pub(crate) fn scalars(ty: ValType) -> &'static [Ty] {
    match ty {
        ValType::I32 | ValType::Ref(_) => &[Ty::Int],
        ValType::I64 => &[Ty::Long],
        ValType::F32 => &[Ty::Float],
        ValType::F64 => &[Ty::Double],
        ValType::V128 => &[Ty::Long, Ty::Long],
    }
}

/// A function type. Equal types share one signature.
pub(crate) struct Signature {
    pub id: usize,
    pub wasm: FuncType,
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
}

pub(crate) struct Function<'a> {
    pub signature: usize,
    pub source: Source<'a>,
    /// Its value as a `funcref`, if it is ever called other than directly.
    ///
    /// The functions of one signature have consecutive values, so one switch both checks an
    /// indirect call's type and finds its target.
    pub reference: Option<i32>,
    pub makes_tail_calls: bool,
}

pub(crate) enum Source<'a> {
    Import { module: &'a str, name: &'a str },
    Code(FunctionBody<'a>),
}

/// The value of a constant expression.
#[derive(Clone, Copy)]
pub(crate) enum Constant {
    Bits(i128),
    Function(u32),
}

pub(crate) struct Global {
    pub scalars: &'static [Ty],
    /// Where its scalars are, among those of all globals.
    pub slots: Range<usize>,
    pub value: Constant,
}

pub(crate) struct Segment<T> {
    pub mode: Mode,
    pub items: T,
}

pub(crate) enum Mode {
    /// It is copied to this memory or table when the instance starts.
    Active {
        index: u32,
        offset: Constant,
    },
    Passive,
    Declared,
}

#[derive(Default)]
pub(crate) struct Module<'a> {
    pub signatures: Vec<Signature>,
    /// The signature of each type.
    types: Vec<usize>,
    pub functions: Vec<Function<'a>>,
    pub tables: Vec<TableType>,
    pub memory: Option<MemoryType>,
    pub globals: Vec<Global>,
    pub exports: Vec<Export<'a>>,
    pub start: Option<u32>,
    pub elements: Vec<Segment<Vec<Constant>>>,
    pub data: Vec<Segment<&'a [u8]>>,
    /// The offset of each `drop` and `select` of vectors, which those operators do not tell.
    pub vector_operators: BTreeSet<usize>,
    pub has_tail_calls: bool,
    /// The functions that need a reference.
    referenced: BTreeSet<u32>,
}

impl<'a> Module<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        Self::read_supported(bytes).map_err(|error| match error {
            Error::Invalid(_) => missing_feature(bytes).map_or(error, Error::Unsupported),
            _ => error,
        })
    }

    pub fn signature_of_type(&self, index: u32) -> &Signature {
        &self.signatures[self.types[index as usize]]
    }

    pub fn signature_of_function(&self, index: u32) -> &Signature {
        &self.signatures[self.functions[index as usize].signature]
    }

    pub fn reference(&self, function: u32) -> i32 {
        self.functions[function as usize].reference.unwrap_or(0)
    }

    pub fn bits(&self, constant: Constant) -> i128 {
        match constant {
            Constant::Bits(bits) => bits,
            Constant::Function(index) => self.reference(index).into(),
        }
    }

    fn read_supported(bytes: &'a [u8]) -> Result<Self> {
        let mut module = Self::default();
        let mut validator = Validator::new_with_features(SUPPORTED);
        for payload in parser(SUPPORTED).parse_all(bytes) {
            let payload = payload?;
            match validator.payload(&payload)? {
                ValidPayload::Func(function, body) => module.read_function(function, body)?,
                _ => module.read_section(payload)?,
            }
        }
        let params = module.functions.iter().map(|f| module.signatures[f.signature].params.len());
        if params.sum::<usize>() > MAX_PARAMS {
            return Err(Error::TooLarge("too much code"));
        }
        module.number_references();
        Ok(module)
    }

    fn read_section(&mut self, section: Payload<'a>) -> Result<()> {
        match section {
            Payload::TypeSection(types) => {
                let mut ids = BTreeMap::new();
                for ty in types.into_iter_err_on_gc_types() {
                    let ty = ty?;
                    let next_id = self.signatures.len();
                    let id = *ids.entry(ty.clone()).or_insert(next_id);
                    if id == next_id {
                        self.signatures.push(signature(id, ty)?);
                    }
                    self.types.push(id);
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    let wasmparser::Import { module, name, ty } = import?;
                    match ty {
                        TypeRef::Func(ty) => self.add_function(ty, Source::Import { module, name }),
                        TypeRef::Memory(_) => return Err(Error::Unsupported("imported memories")),
                        TypeRef::Table(_) => return Err(Error::Unsupported("imported tables")),
                        _ => return Err(Error::Unsupported("imported globals")),
                    }
                }
            }
            Payload::TableSection(tables) => {
                for table in tables {
                    self.tables.push(table?.ty);
                }
            }
            Payload::MemorySection(memories) => {
                self.memory = memories.into_iter().next().transpose()?;
            }
            Payload::GlobalSection(globals) => {
                for global in globals {
                    let global = global?;
                    let scalars = scalars(global.ty.content_type);
                    let first = self.globals.last().map_or(0, |last| last.slots.end);
                    let value = self.evaluate(&global.init_expr)?;
                    self.globals.push(Global {
                        scalars,
                        slots: first..first + scalars.len(),
                        value,
                    });
                }
            }
            Payload::ExportSection(exports) => {
                self.exports = exports.into_iter().collect::<Result<_, _>>()?;
                let functions = self.exports.iter().filter(|e| e.kind == ExternalKind::Func);
                self.referenced.extend(functions.map(|export| export.index));
            }
            Payload::StartSection { func, .. } => self.start = Some(func),
            Payload::ElementSection(elements) => {
                for element in elements {
                    self.read_element(element?)?;
                }
            }
            Payload::DataSection(segments) => {
                for segment in segments {
                    let segment = segment?;
                    let mode = match segment.kind {
                        DataKind::Passive => Mode::Passive,
                        DataKind::Active { memory_index: index, offset_expr } => {
                            Mode::Active { index, offset: self.evaluate(&offset_expr)? }
                        }
                    };
                    self.data.push(Segment { mode, items: segment.data });
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn read_element(&mut self, element: wasmparser::Element<'a>) -> Result<()> {
        let mode = match element.kind {
            ElementKind::Passive => Mode::Passive,
            ElementKind::Declared => Mode::Declared,
            ElementKind::Active { table_index, offset_expr } => Mode::Active {
                index: table_index.unwrap_or(0),
                offset: self.evaluate(&offset_expr)?,
            },
        };
        let items: Result<_> = match element.items {
            ElementItems::Functions(functions) => {
                functions.into_iter().map(|index| Ok(self.refer_to(index?))).collect()
            }
            ElementItems::Expressions(_, items) => {
                items.into_iter().map(|item| self.evaluate(&item?)).collect()
            }
        };
        self.elements.push(Segment { mode, items: items? });
        Ok(())
    }

    /// Validates its code, and notes what lowering cannot see from one operator.
    fn read_function(
        &mut self,
        function: FuncToValidate<ValidatorResources>,
        body: FunctionBody<'a>,
    ) -> Result<()> {
        let index = function.index as usize;
        self.add_function(function.ty, Source::Code(body.clone()));
        let mut validator = function.into_validator(Default::default());
        validator.read_locals(&mut body.get_binary_reader())?;
        let mut operators = body.get_operators_reader()?;
        while !operators.eof() {
            let (operator, offset) = operators.read_with_offset()?;
            match operator {
                Operator::Drop | Operator::Select | Operator::TypedSelect { .. } => {
                    let depth = usize::from(operator != Operator::Drop);
                    if validator.get_operand_type(depth) == Some(Some(ValType::V128)) {
                        self.vector_operators.insert(offset);
                    }
                }
                Operator::ReturnCall { .. } | Operator::ReturnCallIndirect { .. } => {
                    self.functions[index].makes_tail_calls = true;
                    self.has_tail_calls = true;
                    if let Operator::ReturnCall { function_index } = operator {
                        self.refer_to(function_index);
                    }
                }
                _ => {}
            }
            validator.op(offset, &operator)?;
        }
        Ok(operators.finish()?)
    }

    fn add_function(&mut self, ty: u32, source: Source<'a>) {
        let signature = self.types[ty as usize];
        self.functions.push(Function {
            signature,
            source,
            reference: None,
            makes_tail_calls: false,
        });
    }

    fn refer_to(&mut self, function: u32) -> Constant {
        self.referenced.insert(function);
        Constant::Function(function)
    }

    /// Only an imported global could make the value unknown. An `i32` is in the low bits.
    fn evaluate(&mut self, expression: &ConstExpr<'_>) -> Result<Constant> {
        let mut stack = Vec::new();
        for operator in expression.get_operators_reader() {
            let mut apply = |operation: fn(i128, i128) -> i128| {
                let right = stack.pop().unwrap_or(0);
                operation(stack.pop().unwrap_or(0), right)
            };
            let value = match operator? {
                Operator::RefFunc { function_index } => return Ok(self.refer_to(function_index)),
                Operator::RefNull { .. } => 0,
                Operator::I32Const { value } => value.into(),
                Operator::I64Const { value } => value.into(),
                Operator::F32Const { value } => value.bits().into(),
                Operator::F64Const { value } => value.bits().into(),
                Operator::V128Const { value } => value.i128(),
                Operator::I32Add | Operator::I64Add => apply(i128::wrapping_add),
                Operator::I32Sub | Operator::I64Sub => apply(i128::wrapping_sub),
                Operator::I32Mul | Operator::I64Mul => apply(i128::wrapping_mul),
                Operator::End => break,
                _ => return Err(Error::Unsupported("globals in constant expressions")),
            };
            stack.push(value);
        }
        Ok(Constant::Bits(stack.pop().unwrap_or(0)))
    }

    fn number_references(&mut self) {
        let mut referenced = Vec::from_iter(self.referenced.iter().map(|&index| index as usize));
        referenced.sort_by_key(|&index| self.functions[index].signature);
        for (reference, index) in (1..).zip(referenced) {
            self.functions[index].reference = Some(reference);
        }
    }
}

fn signature(id: usize, wasm: FuncType) -> Result<Signature> {
    let flatten = |types: &[ValType]| types.iter().flat_map(|&ty| scalars(ty)).copied().collect();
    let (params, results): (Vec<_>, _) = (flatten(wasm.params()), flatten(wasm.results()));
    if params.iter().map(|ty| ty.width()).sum::<usize>() > MAX_PARAM_SLOTS {
        return Err(Error::TooLarge("a function type with more parameters than a method takes"));
    }
    Ok(Signature { id, wasm, params, results })
}

fn parser(features: WasmFeatures) -> Parser {
    let mut parser = Parser::new(0);
    parser.set_features(features);
    parser
}

/// The feature with which the module becomes valid, when they are turned on one after another.
fn missing_feature(bytes: &[u8]) -> Option<&'static str> {
    let is_valid = |features| Validator::new_with_features(features).validate_all(bytes).is_ok();
    let mut features = SUPPORTED;
    let mut steps = UNSUPPORTED.into_iter().map(|(feature, name)| {
        features |= feature;
        (features, name)
    });
    is_valid(WasmFeatures::all()).then(|| {
        steps.find(|&(features, _)| is_valid(features)).map_or("an unknown feature", |step| step.1)
    })
}
