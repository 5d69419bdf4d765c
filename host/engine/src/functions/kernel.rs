//! Puts a closure into a DataFusion plan as a scalar function.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use udfkit_runtime::Argument;
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::{ColumnBuilder, Type, Value};

use super::Typed;
use crate::datafusion_error::{from_datafusion, to_datafusion};
use crate::exec::{argument, parts, value_at};

/// What the optimizer must assume of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purity {
    /// It may run on any row, any number of times.
    Total,
    /// It must not run on rows that the query excludes first.
    Fallible,
    /// It must run once for each row, where the query puts it.
    Random,
}

/// The purity of an expression's least pure part.
pub fn purity(expr: &Expr) -> Purity {
    let mut least = Purity::Total;
    _ = expr.apply(|part| {
        least = least.max(Kernel::of(part).map_or(Purity::Total, |kernel| kernel.purity));
        Ok(TreeNodeRecursion::Continue)
    });
    least
}

type Body = dyn Fn(Vec<Argument>, usize) -> Result<ArrayRef> + Send + Sync;

/// A function over arguments that are already of the right types.
///
/// Two kernels are equal if their names and results are, which is how a selected expression finds
/// its `GROUP BY` key. So a name must include whatever else the closure depends on.
#[derive(Clone)]
pub struct Kernel {
    name: String,
    result: Type,
    purity: Purity,
    /// Whether one result serves all rows when the arguments are constants.
    shares_result: bool,
    place: Option<Place>,
    body: Arc<Body>,
}

impl Kernel {
    /// `body` gets the arguments and the number of rows.
    pub fn by_batch(
        name: impl Into<String>,
        result: Type,
        body: impl Fn(Vec<Argument>, usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            result,
            purity: Purity::Total,
            shares_result: true,
            place: None,
            body: Arc::new(body),
        }
    }

    /// `body` gets one row's arguments, NULLs included, and may take them.
    pub fn by_row(
        name: impl Into<String>,
        result: Type,
        body: impl for<'a> Fn(&mut [Value<'a>]) -> Result<Value<'a>> + Send + Sync + 'static,
    ) -> Self {
        let data_type = result.kind.to_arrow();
        let can_be_large = !data_type.is_primitive() && data_type != DataType::Boolean;
        Self::by_batch(name, result, move |arguments, rows| {
            let mut results = ColumnBuilder::new(&data_type, rows);
            let mut values = Vec::with_capacity(arguments.len());
            for row in 0..rows {
                values.clear();
                values.extend(arguments.iter().map(|argument| value_at(argument, row)));
                results.push(&body(&mut values)?);
                if can_be_large {
                    parts::check_size(results.bytes(), row + 1)?;
                }
            }
            results.finish()
        })
    }

    /// Gives its argument, as an expression that is no longer that argument.
    pub fn identity(name: &str, ty: Type) -> Self {
        Self::by_batch(name, ty, |values, _| Ok(values[0].array().clone()))
    }

    pub fn with_purity(self, purity: Purity) -> Self {
        Self { purity, ..self }
    }

    pub fn named(self, name: String) -> Self {
        Self { name, ..self }
    }

    pub fn for_every_row(self) -> Self {
        Self { shares_result: false, ..self }
    }

    pub fn result(&self) -> &Type {
        &self.result
    }

    pub fn call(self, arguments: Vec<Typed>) -> Typed {
        let ty = self.result.clone();
        Typed::new(
            self.call_untyped(arguments.into_iter().map(|argument| argument.expr).collect()),
            ty,
        )
    }

    pub fn call_untyped(self, arguments: Vec<Expr>) -> Expr {
        ScalarUDF::new_from_impl(self).call(arguments)
    }

    /// The kernel that an expression calls, if it is a call.
    pub fn of(expr: &Expr) -> Option<&Self> {
        match expr {
            Expr::ScalarFunction(call) => call.func.inner().downcast_ref(),
            _ => None,
        }
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.name == name
    }

    /// Makes the errors of an expression's outermost call point into the script.
    pub fn locate(expr: &mut Expr, place: impl FnOnce() -> Place) {
        let unlocated = Self::of(expr).filter(|k| k.purity != Purity::Total && k.place.is_none());
        if let (Some(kernel), Expr::ScalarFunction(call)) = (unlocated.cloned(), expr) {
            call.func = Arc::new(ScalarUDF::new_from_impl(Self { place: Some(place()), ..kernel }));
        }
    }

    fn evaluate(&self, arguments: Vec<ColumnarValue>, rows: usize) -> Result<ColumnarValue> {
        if rows == 0 {
            return Ok(new_empty_array(&self.result.kind.to_arrow()).into());
        }
        let arguments: Vec<_> = arguments.into_iter().map(argument).collect::<Result<_>>()?;
        if self.shares_result
            && self.purity != Purity::Random
            && arguments.iter().all(|a| matches!(a, Argument::Constant(_)))
        {
            let value = (self.body)(arguments, 1)?;
            // A CASE would copy it for each row. Most readers do not, so it counts only in part.
            parts::check_size(value.to_data().get_slice_memory_size()? * rows / 16, rows)?;
            return Ok(ScalarValue::try_from_array(&value, 0).map_err(from_datafusion)?.into());
        }
        Ok((self.body)(arguments, rows)?.into())
    }
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    /// DataFusion neither moves nor copies a volatile call.
    fn signature(&self) -> &Signature {
        static MOVABLE: LazyLock<Signature> =
            LazyLock::new(|| Signature::user_defined(Volatility::Immutable));
        static PINNED: LazyLock<Signature> =
            LazyLock::new(|| Signature::user_defined(Volatility::Volatile));
        if self.purity == Purity::Total { &MOVABLE } else { &PINNED }
    }

    fn coerce_types(&self, arguments: &[DataType]) -> datafusion::error::Result<Vec<DataType>> {
        Ok(arguments.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> datafusion::error::Result<DataType> {
        Ok(self.result.kind.to_arrow())
    }

    fn invoke_with_args(
        &self,
        call: ScalarFunctionArgs,
    ) -> datafusion::error::Result<ColumnarValue> {
        self.evaluate(call.args, call.number_rows).map_err(|error| match &self.place {
            Some(place) => to_datafusion(error.at(place)),
            None => to_datafusion(error),
        })
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.result) == (&other.name, &other.result)
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.name, &self.result).hash(state);
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
