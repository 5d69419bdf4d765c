//! An operator's name and arity.
//!
//! Hundreds of operators differ only in their type, and their names say which: `I64Add` is `Add` on
//! `I64`. So they are lowered by the parts of their names.

use wasmparser::{Operator, for_each_operator};

macro_rules! operand_count {
    (arity $count:literal -> $results:literal) => {
        $count
    };
    (arity custom) => {
        0
    };
}

macro_rules! define_describe {
    ($(@$proposal:ident $name:ident $({ $($fields:tt)* })? => $visit:ident ($($arity:tt)*))*) => {
        /// Gives its name, and how many operands it takes if that is always the same.
        pub(super) fn describe(operator: &Operator<'_>) -> (&'static str, usize) {
            match operator {
                $(Operator::$name { .. } => (stringify!($name), operand_count!($($arity)*)),)*
                _ => ("", 0),
            }
        }
    };
}

for_each_operator!(define_describe);
