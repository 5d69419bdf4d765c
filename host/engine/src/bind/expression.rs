//! Binds expressions.

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Operator;
use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CastKind, Expr, Spanned, Subscript, UnaryOperator,
};
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::rules::Arithmetic;
use udfkit_sql::types::{Kind, Value, literal};
use udfkit_sql::{Error, Result, syntax};

use super::grouping::Aggregates;
use super::relation::Column;
use super::{Binder, scope};
use crate::datafusion_error::from_datafusion;
use crate::functions::builtin::strings;
use crate::functions::comparison::compare;
use crate::functions::conditional::{self, not_if};
use crate::functions::{Kernel, Typed, arithmetic, nested};

/// Binds the expressions of one clause.
pub struct Expressions<'e, 'a> {
    pub binder: &'e mut Binder<'a>,
    pub columns: &'e [Column],
    /// The clause's name, for errors.
    pub clause: &'e str,
    /// Where aggregate functions go, if the clause allows them.
    pub aggregates: Option<&'e mut Aggregates>,
}

impl<'a> Binder<'a> {
    pub(super) fn expressions<'e>(
        &'e mut self,
        columns: &'e [Column],
        clause: &'e str,
    ) -> Expressions<'e, 'a> {
        Expressions { binder: self, columns, clause, aggregates: None }
    }
}

impl Expressions<'_, '_> {
    pub fn bind(&mut self, expr: &Expr) -> Result<Typed> {
        self.binder.descend()?;
        let bound = self.bind_node(expr).and_then(|bound| within_size(expr, bound));
        self.binder.depth -= 1;
        let place = || self.binder.place(expr.span());
        let mut bound = bound
            .map_err(|error| if error.excerpt().is_some() { error } else { error.at(&place()) })?;
        Kernel::locate(&mut bound.expr, place);
        Ok(bound)
    }

    pub fn bind_all<'x>(
        &mut self,
        exprs: impl IntoIterator<Item = &'x Expr>,
    ) -> Result<Vec<Typed>> {
        exprs.into_iter().map(|expr| self.bind(expr)).collect()
    }

    /// The parts of a condition that `AND` joins, in order.
    pub fn conditions(&mut self, condition: &Expr) -> Result<Vec<Typed>> {
        let bind = |expr| {
            let part = self.bind(expr)?.into_condition(self.clause);
            part.map_err(|error| error.at(&self.binder.place(expr.span())))
        };
        conjuncts(condition).into_iter().map(bind).collect()
    }

    fn bind_node(&mut self, expr: &Expr) -> Result<Typed> {
        match expr {
            Expr::Identifier(name) => scope::resolve(self.columns, std::slice::from_ref(name)),
            Expr::CompoundIdentifier(parts) => scope::resolve(self.columns, parts),
            Expr::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain),
            Expr::Nested(inner) => self.bind(inner),
            Expr::Value(value) => constant(&value.value),
            Expr::Array(ast::Array { elem, named: true }) => nested::array(self.bind_all(elem)?),
            Expr::Tuple(values) => nested::row(self.bind_all(values)?),
            Expr::Function(call) => self.call(call),
            Expr::UnaryOp { op, expr } => self.unary(op, expr),
            Expr::BinaryOp { left, op, right } => binary(op, self.bind(left)?, self.bind(right)?),
            Expr::Cast {
                kind: kind @ (CastKind::Cast | CastKind::TryCast),
                expr,
                data_type,
                ..
            } => self.cast(expr, &syntax::cast_target(data_type)?.kind, *kind == CastKind::TryCast),
            Expr::Case { operand, conditions, else_result, .. } => {
                let operand = self.optional(operand)?;
                let branches = conditions
                    .iter()
                    .map(|branch| Ok((self.bind(&branch.condition)?, self.bind(&branch.result)?)));
                let branches = branches.collect::<Result<_>>()?;
                match (operand, self.optional(else_result)?) {
                    (Some(operand), otherwise) => {
                        conditional::case_of(operand, branches, otherwise)
                    }
                    (None, otherwise) => conditional::case(branches, otherwise),
                }
            }
            Expr::Subquery(query) => self.scalar_subquery(query),
            Expr::Exists { subquery, negated } => {
                let exists = self.binder.attempt(|binder| binder.exists(subquery));
                not_if(*negated, exists.map_err(|error| self.blamed_on_outer_row(error, subquery))?)
            }
            Expr::InSubquery { expr, subquery, negated } => {
                let value = self.bind(expr)?;
                let is_in = self.binder.attempt(|binder| binder.in_subquery(value, subquery));
                not_if(*negated, is_in.map_err(|error| self.blamed_on_outer_row(error, subquery))?)
            }
            _ => self.temporal(expr)?.map_or_else(|| self.predicate(expr), Ok),
        }
    }

    fn cast(&mut self, expr: &Expr, to: &Kind, or_null: bool) -> Result<Typed> {
        let value = self.bind(expr)?.cast_explicitly(to, or_null)?;
        // Even a cast that changes nothing makes a time attribute a plain timestamp.
        Ok(match self.binder.times.of(&value.expr) {
            Some(_) => Kernel::identity("CAST", value.ty.clone()).call(vec![value]),
            None => value,
        })
    }

    pub fn optional(&mut self, expr: &Option<Box<Expr>>) -> Result<Option<Typed>> {
        expr.as_ref().map(|expr| self.bind(expr)).transpose()
    }

    fn unary(&mut self, operator: &UnaryOperator, operand: &Expr) -> Result<Typed> {
        match (operator, operand) {
            // The sign is part of a literal: -2147483648 is an INT.
            (UnaryOperator::Minus, Expr::Value(value))
                if let ast::Value::Number(digits, false) = &value.value =>
            {
                from_literal(literal::number(&format!("-{digits}"))?)
            }
            (UnaryOperator::Minus, _) => arithmetic::signed(self.bind(operand)?, true),
            (UnaryOperator::Plus, _) => arithmetic::signed(self.bind(operand)?, false),
            (UnaryOperator::Not, _) => conditional::not(self.bind(operand)?),
            _ => Err(unsupported(operator)),
        }
    }

    /// `a.b[1].c`, whose leading names may include a table's.
    fn access(&mut self, root: &Expr, chain: &[AccessExpr]) -> Result<Typed> {
        let as_name = |step: &AccessExpr| match step {
            AccessExpr::Dot(Expr::Identifier(name)) => Some(name.clone()),
            _ => None,
        };
        let (mut value, rest) = match root {
            Expr::Identifier(first) => {
                let names: Vec<_> =
                    [first.clone()].into_iter().chain(chain.iter().map_while(as_name)).collect();
                (scope::resolve(self.columns, &names)?, &chain[names.len() - 1..])
            }
            _ => (self.bind(root)?, chain),
        };
        for step in rest {
            value = match (step, as_name(step)) {
                (_, Some(name)) => nested::field(value, &name.value)?,
                (AccessExpr::Subscript(Subscript::Index { index }), _) => {
                    nested::element(value, self.bind(index)?)?
                }
                _ => return Err(unsupported(step)),
            };
        }
        Ok(value)
    }
}

/// Some constructs repeat an operand, so nesting them doubles an expression at each level.
fn within_size(written: &Expr, bound: Typed) -> Result<Typed> {
    const MAX_PARTS: usize = 200_000;
    let repeats = match written {
        Expr::BinaryOp { op, .. } => matches!(op, BinaryOperator::And | BinaryOperator::Or),
        other => matches!(
            other,
            Expr::Between { .. } | Expr::Case { .. } | Expr::InList { .. } | Expr::Function(_)
        ),
    };
    let mut parts = 0;
    let is_too_large = repeats
        && bound
            .expr
            .exists(|_| {
                parts += 1;
                Ok(parts > MAX_PARTS)
            })
            .map_err(from_datafusion)?;
    if is_too_large {
        let message = format!(
            "the expression is nested too deep: it has more than the limit of {MAX_PARTS} parts"
        );
        return Err(Error::new(message).with_help("compute its inner parts in a subquery"));
    }
    Ok(bound)
}

/// The parts that `AND` joins, in order.
pub fn conjuncts(condition: &Expr) -> Vec<&Expr> {
    let (mut unvisited, mut parts) = (vec![condition], Vec::new());
    while let Some(expr) = unvisited.pop() {
        match expr {
            Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
                unvisited.extend([&**right, left])
            }
            Expr::Nested(inner) => unvisited.push(inner),
            _ => parts.push(expr),
        }
    }
    parts
}

/// Refuses a piece of syntax by quoting it.
pub fn unsupported(syntax: &impl ToString) -> Error {
    Error::unsupported(format!("`{}`", abbreviated(&syntax.to_string())))
}

fn binary(operator: &BinaryOperator, left: Typed, right: Typed) -> Result<Typed> {
    match operator {
        BinaryOperator::Plus => arithmetic::binary(Arithmetic::Add, left, right),
        BinaryOperator::Minus => arithmetic::binary(Arithmetic::Subtract, left, right),
        BinaryOperator::Multiply => arithmetic::binary(Arithmetic::Multiply, left, right),
        BinaryOperator::Divide => arithmetic::binary(Arithmetic::Divide, left, right),
        BinaryOperator::Modulo => arithmetic::binary(Arithmetic::Remainder, left, right),
        BinaryOperator::Eq => compare(Operator::Eq, left, right),
        BinaryOperator::NotEq => compare(Operator::NotEq, left, right),
        BinaryOperator::Lt => compare(Operator::Lt, left, right),
        BinaryOperator::LtEq => compare(Operator::LtEq, left, right),
        BinaryOperator::Gt => compare(Operator::Gt, left, right),
        BinaryOperator::GtEq => compare(Operator::GtEq, left, right),
        BinaryOperator::And => conditional::and(left, right),
        BinaryOperator::Or => conditional::or(left, right),
        BinaryOperator::StringConcat => strings::concat(left, right),
        _ => Err(Error::new(format!("Flink SQL has no operator `{operator}`"))),
    }
}

pub fn from_literal((value, kind): literal::Literal) -> Result<Typed> {
    Typed::literal(&value, kind)
}

fn constant(value: &ast::Value) -> Result<Typed> {
    from_literal(match value {
        ast::Value::Null => (Value::Null, Kind::Null),
        ast::Value::Boolean(bit) => (Value::Bool(*bit), Kind::Boolean),
        ast::Value::Number(digits, false) => literal::number(digits)?,
        ast::Value::SingleQuotedString(text) | ast::Value::UnicodeStringLiteral(text) => {
            literal::string(text)
        }
        ast::Value::HexStringLiteral(hex) => literal::binary(hex)?,
        other => return Err(unsupported(other)),
    })
}
