//! Replaces parts of expressions.

use std::collections::HashMap;

use recursive::recursive;
use udfkit_sql::Result;

use super::{Expr, Node};

/// Works from the outside in. What the expressions shared before, they share after.
pub struct Rewriter<F> {
    replacement: F,
    /// Each part is kept beside its result, so that no other gets its address.
    done: HashMap<*const Node, (Expr, Expr)>,
}

impl<F: FnMut(&Expr) -> Result<Option<Expr>>> Rewriter<F> {
    /// `replacement` gives None for a part whose operands are to be looked at.
    pub fn new(replacement: F) -> Self {
        Self { replacement, done: HashMap::new() }
    }

    #[recursive]
    pub fn rewrite(&mut self, expr: &Expr) -> Result<Expr> {
        if let Some((_, done)) = self.done.get(&expr.address()) {
            return Ok(done.clone());
        }
        let rewritten = match (self.replacement)(expr)? {
            Some(replacement) => replacement,
            None => {
                let operands = expr.operands().iter().map(|operand| self.rewrite(operand));
                let operands: Vec<_> = operands.collect::<Result<_>>()?;
                match operands
                    .iter()
                    .map(Expr::address)
                    .eq(expr.operands().iter().map(Expr::address))
                {
                    true => expr.clone(),
                    false => Expr::new(expr.operation().clone(), operands),
                }
            }
        };
        self.done.insert(expr.address(), (expr.clone(), rewritten.clone()));
        Ok(rewritten)
    }
}
