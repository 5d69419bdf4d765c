//! Binds expressions.

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CastKind, Expr, Spanned, Subscript, UnaryOperator,
};
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::rules::Arithmetic;
use udfkit_sql::types::{Kind, Value, literal};
use udfkit_sql::{Error, Result, syntax};

use super::grouping::Aggregates;
use super::relation::SqlColumn;
use super::{Binder, scope};
use crate::expr::Comparison;
use crate::functions::comparison::compare;
use crate::functions::conditional::{self, not_if};
use crate::functions::scalar::strings;
use crate::functions::{Scalar, Typed, arithmetic, nested};

/// Binds the expressions of one clause.
pub struct Expressions<'e, 'a> {
    pub binder: &'e mut Binder<'a>,
    pub columns: &'e [SqlColumn],
    /// The clause's name, for errors.
    pub clause: &'e str,
    /// Where aggregate functions go, if the clause allows them.
    pub aggregates: Option<&'e mut Aggregates>,
}

impl<'a> Binder<'a> {
    pub(super) fn expressions<'e>(
        &'e mut self,
        columns: &'e [SqlColumn],
        clause: &'e str,
    ) -> Expressions<'e, 'a> {
        Expressions { binder: self, columns, clause, aggregates: None }
    }
}

impl Expressions<'_, '_> {
    pub fn bind(&mut self, expr: &Expr) -> Result<Typed> {
        let (columns, clause, aggregates) =
            (self.columns, self.clause, self.aggregates.as_deref_mut());
        let bound = self.binder.nested(1, |binder| {
            Expressions { binder, columns, clause, aggregates }.bind_node(expr)
        });
        let place = || self.binder.place(expr.span());
        let Typed { expr, ty } = bound
            .and_then(within_size)
            .map_err(|error| if error.excerpt().is_some() { error } else { error.at(&place()) })?;
        Ok(self.as_selected(Typed::new(expr.located(place), ty)))
    }

    /// A key of `ROLLUP` and its like can be NULL after the grouping.
    pub fn as_selected(&self, mut value: Typed) -> Typed {
        value.ty.nullable |=
            self.aggregates.as_ref().is_some_and(|a| a.is_optional_key(&value.expr));
        value
    }

    fn column(&mut self, parts: &[ast::Ident]) -> Result<Typed> {
        scope::resolve_outward(self.columns, &mut self.binder.outer_queries, parts)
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
            Expr::Identifier(name) => self.column(std::slice::from_ref(name)),
            Expr::CompoundIdentifier(parts) => self.column(parts),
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
            Expr::Exists { subquery, negated } => not_if(*negated, self.exists(subquery)?),
            Expr::InSubquery { expr, subquery, negated } => {
                let value = self.bind(expr)?;
                not_if(*negated, self.in_subquery(value, subquery)?)
            }
            _ => self.temporal(expr)?.map_or_else(|| self.predicate(expr), Ok),
        }
    }

    fn cast(&mut self, expr: &Expr, to: &Kind, or_null: bool) -> Result<Typed> {
        let value = self.bind(expr)?.cast_explicitly(to, or_null)?;
        // Even a cast that changes nothing makes a time attribute a plain timestamp.
        let identity =
            Scalar::by_batch("CAST", value.ty.clone(), |values, _| Ok(values[0].array().clone()));
        Ok(if value.expr.time().is_some() { identity.call(vec![value]) } else { value })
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
                (self.column(&names)?, &chain[names.len() - 1..])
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
fn within_size(bound: Typed) -> Result<Typed> {
    const MAX_PARTS: usize = 200_000;
    if bound.expr.size() > MAX_PARTS {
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
        BinaryOperator::Eq => compare(Comparison::Equal, left, right),
        BinaryOperator::NotEq => compare(Comparison::NotEqual, left, right),
        BinaryOperator::Lt => compare(Comparison::Less, left, right),
        BinaryOperator::LtEq => compare(Comparison::LessOrEqual, left, right),
        BinaryOperator::Gt => compare(Comparison::Greater, left, right),
        BinaryOperator::GtEq => compare(Comparison::GreaterOrEqual, left, right),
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
