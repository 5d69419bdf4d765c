//! `ROLLUP`, `CUBE` and `GROUPING SETS`. Each row is repeated for each set, without the other keys.

use datafusion::logical_expr::{Case, Expr, LogicalPlan, Projection, ident, lit};
use indexmap::IndexMap;
use sqlparser::ast;
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::Binder;
use crate::datafusion_error::from_datafusion;
use crate::functions::{Kernel, Typed, nested};

const MAX_SETS: usize = 4096;

/// The sets of keys that a `GROUP BY` stands for. A plain one is a single set.
pub fn of(group_by: &[ast::Expr]) -> Result<Vec<Vec<&ast::Expr>>> {
    let too_many =
        || Error::unsupported(format!("GROUP BY with more than {MAX_SETS} sets of keys"));
    group_by.iter().try_fold(vec![Vec::new()], |sets, item| {
        let choices: Vec<Vec<&ast::Expr>> = match item {
            ast::Expr::GroupingSets(listed) => {
                listed.iter().map(|set| set.iter().collect()).collect()
            }
            ast::Expr::Rollup(parts) => {
                (0..=parts.len()).rev().map(|len| parts[..len].iter().flatten().collect()).collect()
            }
            ast::Expr::Cube(parts) if parts.len() > MAX_SETS.ilog2() as usize => {
                return Err(too_many());
            }
            ast::Expr::Cube(parts) => {
                let subset = |bits: usize| {
                    parts.iter().enumerate().filter(move |(part, _)| bits >> part & 1 == 0)
                };
                (0..1 << parts.len())
                    .map(|bits| subset(bits).flat_map(|(_, keys)| keys).collect())
                    .collect()
            }
            ast::Expr::Tuple(keys) => vec![keys.iter().collect()],
            key => vec![vec![key]],
        };
        if sets.len() * choices.len() > MAX_SETS {
            return Err(too_many());
        }
        Ok(sets
            .iter()
            .flat_map(|set| choices.iter().map(move |choice| [&set[..], choice].concat()))
            .collect())
    })
}

/// Several sets of keys.
pub struct Sets {
    /// The column with the position of a group's set.
    pub column: String,
    pub keys: Vec<Vec<Expr>>,
}

impl Sets {
    /// `GROUPING(key, …)`: a bit for each key, which is 1 in the groups that leave it out.
    pub fn grouping(&self, keys: &[Typed]) -> Typed {
        let bits = |set: &Vec<Expr>| {
            keys.iter().fold(0_i64, |bits, key| bits << 1 | i64::from(!set.contains(&key.expr)))
        };
        let bits: Vec<_> = self.keys.iter().map(bits).collect();
        let kernel =
            Kernel::by_row(format!("GROUPING {bits:?}"), Kind::BigInt.not_null(), move |row| {
                match row[0] {
                    Value::Int(set) => Ok(Value::Int(bits[set as usize])),
                    _ => Ok(Value::Null),
                }
            });
        kernel.call(vec![Typed::new(ident(&self.column), Kind::Int.not_null())])
    }
}

impl Binder<'_> {
    /// Repeats the rows of a plan that has the `computed` columns, and adds those of the `keys`.
    pub(super) fn for_each_set(
        &mut self,
        plan: LogicalPlan,
        sets: &Sets,
        computed: &IndexMap<Expr, String>,
        keys: &IndexMap<Expr, String>,
    ) -> Result<LogicalPlan> {
        let positions =
            (0..sets.keys.len()).map(|set| Typed::literal(&Value::Int(set as i64), Kind::Int));
        let positions = nested::array(positions.collect::<Result<_>>()?)?;
        let (plan, Typed { expr: position, .. }) = self.for_each_element(plan, positions)?;

        let mut exprs: Vec<_> = computed.values().map(ident).collect();
        exprs.push(position.clone().alias(&sets.column));
        for (key, name) in keys {
            let holding = (0..)
                .zip(&sets.keys)
                .filter(|(_, set)| set.contains(key))
                .map(|(set, _)| lit::<i32>(set));
            let branch = (
                position.clone().in_list(holding.collect(), false).into(),
                ident(&computed[key]).into(),
            );
            exprs.push(Expr::Case(Case::new(None, vec![branch], None)).alias(name));
        }
        Ok(LogicalPlan::Projection(
            Projection::try_new(exprs, plan.into()).map_err(from_datafusion)?,
        ))
    }
}
