//! What a function's definition does with its arguments: type them, cast them and compute on them.

use udfkit_sql::types::{Kind, Type, Value};
use udfkit_sql::{Error, Result};

use super::Call;
use crate::expr::Purity;
use crate::functions::{Scalar, Typed};

impl Call {
    pub(super) fn kind(&self, position: usize) -> Kind {
        self.arguments[position].kind().clone()
    }

    /// Of an argument that is an array or a map, the type of its elements, keys or values.
    pub(super) fn child_type(&self, position: usize, child: usize) -> Type {
        self.arguments[position].kind().children()[child].clone()
    }

    /// A result that is nullable if any argument is.
    pub(super) fn strict_type(&self, kind: Kind) -> Type {
        kind.nullable_if(Typed::any_nullable(&self.arguments))
    }

    /// A result that is nullable if the first argument is.
    pub(super) fn type_as_first(&self, kind: Kind) -> Type {
        kind.nullable_if(self.arguments[0].ty.nullable)
    }

    pub(super) fn cast_all(self, kind: &Kind) -> Result<Self> {
        let arguments = self.arguments.into_iter().map(|argument| argument.cast(kind));
        Ok(Self { name: self.name, arguments: arguments.collect::<Result<_>>()? })
    }

    /// Casts the arguments to the type that they share, in which `DOUBLE` beats `FLOAT`.
    pub(super) fn unified(self) -> Result<Self> {
        let mut doubles_first = self.arguments.clone();
        doubles_first
            .sort_by_key(|argument| !argument.kind().contains(&|kind| *kind == Kind::Double));
        let (_, common) = Typed::unify(doubles_first, &format!("the arguments of {}", self.name))?;
        self.cast_all(&common.kind)
    }

    /// For the arguments from `start` on.
    pub(super) fn require_all_text_or_all_bytes(&self, start: usize) -> Result<()> {
        let strings = &self.arguments[start..];
        if strings.iter().all(|string| string.kind().is_text() == strings[0].kind().is_text()) {
            return Ok(());
        }
        Err(Error::new(format!("{} cannot mix text with bytes", self.name))
            .with_help("CAST one of them"))
    }

    /// The arguments of a function that takes exactly `N`.
    pub(super) fn exactly<const N: usize>(self) -> [Typed; N] {
        std::array::from_fn(|position| self.arguments[position].clone())
    }

    /// A function that cannot fail, and is nullable if an argument is.
    pub(super) fn strict(
        self,
        kind: Kind,
        body: impl for<'a> Fn(&mut [Value<'a>]) -> Value<'a> + Send + Sync + 'static,
    ) -> Result<Typed> {
        let ty = self.strict_type(kind);
        self.typed(ty, body)
    }

    /// A function that can fail, and is nullable if an argument is.
    pub(super) fn checked(
        self,
        kind: Kind,
        body: impl for<'a> Fn(&mut [Value<'a>]) -> Result<Value<'a>> + Send + Sync + 'static,
    ) -> Result<Typed> {
        let ty = self.strict_type(kind);
        self.fallible(ty, body)
    }

    pub(super) fn fallible(
        self,
        ty: Type,
        body: impl for<'a> Fn(&mut [Value<'a>]) -> Result<Value<'a>> + Send + Sync + 'static,
    ) -> Result<Typed> {
        Ok(Scalar::by_row(self.name, ty, body).with_purity(Purity::Fallible).call(self.arguments))
    }

    /// A function that cannot fail.
    pub(super) fn typed(
        self,
        ty: Type,
        body: impl for<'a> Fn(&mut [Value<'a>]) -> Value<'a> + Send + Sync + 'static,
    ) -> Result<Typed> {
        Ok(Scalar::by_row(self.name, ty, move |row| Ok(body(row))).call(self.arguments))
    }
}
