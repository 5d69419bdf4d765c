//! Turns each function of a module into a method.

mod control;
mod memory;
mod operator;
mod scalar;
mod simd;
mod stack;

use wasmparser::{FunctionBody, Operator, ValType};

use self::control::{BlockType, Control};
use self::stack::Stack;
use crate::abi;
use crate::error::Result;
use crate::ir::{Exit, Expr, Method, Runtime, Statement, Ty, Var};
use crate::liveness::initialize_variables;
use crate::module::{Module, Signature, Source, scalars};

/// Of a whole module. One short operator can move a thousand values, so a small module could
/// otherwise fill the memory.
const MAX_CODE_SIZE: usize = 48 << 20;

pub(crate) fn functions(module: &Module<'_>, limit: usize) -> Result<Vec<Method>> {
    let (mut methods, mut budget) = (Vec::new(), MAX_CODE_SIZE);
    for (index, function) in (0..).zip(&module.functions) {
        if let Source::Code(body) = &function.source {
            let method = lower(module, index, body, limit, budget)?;
            budget = budget.saturating_sub(method.size());
            methods.push(method);
        }
    }
    Ok(methods)
}

fn lower(
    module: &Module<'_>,
    index: u32,
    body: &FunctionBody<'_>,
    limit: usize,
    budget: usize,
) -> Result<Method> {
    let signature = module.signature_of_function(index);
    let locals = Locals::read(signature, body)?;
    let params =
        Vec::from_iter((0..signature.wasm.params().len()).flat_map(|i| locals.vars(i as u32)));
    let control = Control::new(Stack::new(locals.first_free_id()), &signature.results, budget);
    let max_cases = (limit / 32).max(2);
    let mut lowering = Lowering { module, signature, locals, control, max_cases };

    // The blocks that have started since the code became unreachable.
    let mut dead_blocks = 0;
    for operator in body.get_operators_reader()?.into_iter_with_offsets() {
        let (operator, offset) = operator?;
        let is_dead = lowering.control.stack.code.is_ended();
        match operator {
            Operator::Block { .. } | Operator::Loop { .. } | Operator::If { .. } if is_dead => {
                dead_blocks += 1;
            }
            Operator::End if dead_blocks > 0 => dead_blocks -= 1,
            Operator::End => lowering.control.end(),
            Operator::Else if dead_blocks == 0 => lowering.control.start_else(),
            _ if is_dead => {}
            _ => lowering.operator(&operator, offset)?,
        }
        lowering.control.check_size()?;
    }
    if !lowering.control.stack.code.is_ended() {
        lowering.return_results();
    }

    let blocks = lowering.control.stack.code.finish();
    let mut method =
        Method::new(abi::function_name(index), &params, abi::return_type(signature), blocks);
    initialize_variables(&mut method, |var| Expr::constant(var.ty, 0))?;
    Ok(method)
}

/// The types of a function's parameters and locals, in runs, each with the index at which it ends.
struct Locals(Vec<(u32, ValType)>);

impl Locals {
    fn read(signature: &Signature, body: &FunctionBody<'_>) -> Result<Self> {
        let mut this = Self((1..).zip(signature.wasm.params().iter().copied()).collect());
        for run in body.get_locals_reader()? {
            let (count, ty) = run?;
            this.0.push((this.count() + count, ty));
        }
        Ok(this)
    }

    fn count(&self) -> u32 {
        self.0.last().map_or(0, |run| run.0)
    }

    /// Each local has two ids, of which only a vector uses both.
    fn vars(&self, index: u32) -> Vec<Var> {
        let (_, ty) = self.0[self.0.partition_point(|run| run.0 <= index)];
        (Var::FIRST_FREE_ID + 2 * index..)
            .zip(scalars(ty))
            .map(|(id, &ty)| Var { id, ty })
            .collect()
    }

    fn first_free_id(&self) -> u32 {
        Var::FIRST_FREE_ID + 2 * self.count()
    }
}

struct Lowering<'a> {
    module: &'a Module<'a>,
    signature: &'a Signature,
    locals: Locals,
    control: Control<'a>,
    /// Of one switch.
    max_cases: usize,
}

impl<'a> Lowering<'a> {
    fn operator(&mut self, operator: &Operator<'_>, offset: usize) -> Result<()> {
        let module = self.module;
        let is_on_vectors = || module.vector_operators.contains(&offset);
        let stack = &mut self.control.stack;
        match *operator {
            Operator::Nop => {}
            Operator::Unreachable => {
                stack.end(Exit::Throw(Runtime::Calls.call("unreachable", Ty::Trap, [])));
            }
            Operator::Block { blockty } => self.control.start_block(block_type(module, blockty)),
            Operator::Loop { blockty } => self.control.start_loop(block_type(module, blockty)),
            Operator::If { blockty } => self.control.start_if(block_type(module, blockty)),
            Operator::Br { relative_depth } => self.control.branch(relative_depth),
            Operator::BrIf { relative_depth } => self.control.branch_if(relative_depth),
            Operator::BrTable { ref targets } => {
                let depths = targets.targets().collect::<Result<Vec<_>, _>>()?;
                self.control.branch_table(&depths, targets.default(), self.max_cases)?;
            }
            Operator::Return => self.return_results(),

            Operator::Call { function_index } => {
                let signature = module.signature_of_function(function_index);
                let arguments = stack.pop_many(signature.params.len());
                self.push_results(signature, abi::call_function(module, function_index, arguments));
            }
            Operator::CallIndirect { type_index, table_index } => {
                let signature = module.signature_of_type(type_index);
                memory::call_runtime(stack, Runtime::Tables, "get", Ty::Int, 1, &[table_index]);
                let arguments = stack.pop_many(signature.params.len() + 1);
                let call = abi::call(
                    abi::indirect_name(signature),
                    abi::return_type(signature),
                    arguments,
                );
                let call = if module.has_tail_calls { abi::with_tail_calls(call) } else { call };
                self.push_results(signature, call);
            }
            Operator::ReturnCall { function_index } => {
                stack.push(Expr::int(module.reference(function_index)));
                self.tail_call(module.signature_of_function(function_index));
            }
            Operator::ReturnCallIndirect { type_index, table_index } => {
                memory::call_runtime(stack, Runtime::Tables, "get", Ty::Int, 1, &[table_index]);
                self.tail_call(module.signature_of_type(type_index));
            }

            Operator::Drop => (0..=usize::from(is_on_vectors())).for_each(|_| stack.discard()),
            Operator::Select | Operator::TypedSelect { .. } if is_on_vectors() => {
                simd::select(stack)
            }
            Operator::Select | Operator::TypedSelect { .. } => {
                let operands = stack.pop_many(3);
                stack.push(Runtime::Numeric.call("select", operands[0].ty, operands));
            }
            Operator::LocalGet { local_index } => {
                stack.extend(self.locals.vars(local_index).into_iter().map(Var::get));
            }
            Operator::LocalSet { local_index } | Operator::LocalTee { local_index } => {
                let vars = self.locals.vars(local_index);
                for &var in vars.iter().rev() {
                    let value = stack.pop();
                    stack.run(Statement::set(var, value));
                }
                if let Operator::LocalTee { .. } = operator {
                    stack.extend(vars.into_iter().map(Var::get));
                }
            }

            Operator::I32Const { value } => stack.push(Expr::int(value)),
            Operator::I64Const { value } => stack.push(Expr::long(value)),
            Operator::F32Const { value } => {
                stack.push(Expr::constant(Ty::Float, value.bits().into()))
            }
            Operator::F64Const { value } => {
                stack.push(Expr::constant(Ty::Double, value.bits() as i64))
            }
            Operator::RefNull { .. } => stack.push(Expr::int(0)),
            Operator::RefFunc { function_index } => {
                stack.push(Expr::int(module.reference(function_index)));
            }
            Operator::RefIsNull => {
                let operands = stack.pop_many(1);
                stack.push(scalar::apply(Ty::Int, "Eqz", operands));
            }
            _ if memory::lower(stack, module, operator) => {}
            _ if simd::lower(stack, operator) => {}
            _ => scalar::lower(stack, operator),
        }
        Ok(())
    }

    fn push_results(&mut self, signature: &Signature, call: Expr) {
        let stack = &mut self.control.stack;
        stack.push(call);
        // These have effects, so they are evaluated before any later call can overwrite them.
        let others = signature.results.iter().enumerate().skip(1);
        stack.extend(others.map(|(index, &ty)| abi::get_transfer(index, ty)));
    }

    fn return_results(&mut self) {
        let stack = &mut self.control.stack;
        let mut results = match self.signature.results.len() {
            1 => stack.pop_many(1).into_iter(),
            count => stack.pop_leaves(count).into_iter(),
        };
        let first = results.next();
        (1..).zip(results).for_each(|(index, result)| stack.run(abi::put_transfer(index, result)));
        stack.end(Exit::Return(first));
    }

    /// The callee's reference is on the stack, above its arguments.
    fn tail_call(&mut self, callee: &Signature) {
        let stack = &mut self.control.stack;
        let reference = stack.pop_leaves(1).remove(0);
        for (index, argument) in stack.pop_leaves(callee.params.len()).into_iter().enumerate() {
            stack.run(abi::put_transfer(index, argument));
        }
        stack.push(Runtime::Calls.on_instance(
            "tailCall",
            Ty::Void,
            [Expr::index(callee.id), reference],
        ));
        stack.end(Exit::Return(callee.results.first().map(|&ty| Expr::constant(ty, 0))));
    }
}

fn block_type<'a>(module: &'a Module<'_>, ty: wasmparser::BlockType) -> BlockType<'a> {
    match ty {
        wasmparser::BlockType::Empty => (&[], &[]),
        wasmparser::BlockType::Type(ty) => (&[], scalars(ty)),
        wasmparser::BlockType::FuncType(index) => {
            let signature = module.signature_of_type(index);
            (&signature.params, &signature.results)
        }
    }
}
