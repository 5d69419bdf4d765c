//! The macros of the `udfkit` crate. Use them through that crate.

mod function;
mod parameter;
mod row;
mod spans;

use proc_macro::TokenStream;

use function::Kind;

/// Makes a function callable from SQL wherever an expression goes.
///
/// It returns a value, or a `Result` of one.
///
/// | Option | Meaning |
/// | --- | --- |
/// | `name = "…"` | the name in the artifact; functions that share one are overloads |
/// | `nondeterministic` | it may use `udfkit::now` and `udfkit::random_bytes` |
///
/// | On an argument | Meaning |
/// | --- | --- |
/// | `#[default(value)] x: T` | a call may leave it out |
/// | `#[setup(f)] x: &T` | SQL passes a constant, and `f(constant)` makes `x` once for each instance |
/// | `#[state(f)] x: &T` | SQL passes nothing, and `f()` makes `x` once for each instance |
#[proc_macro_attribute]
pub fn scalar(options: TokenStream, item: TokenStream) -> TokenStream {
    function::expand(Kind::Scalar, options.into(), item.into()).into()
}

/// Makes a function callable from SQL as `LATERAL TABLE(…)`.
///
/// It returns anything iterable, or a `Result` of that. The fields of an item that derives `Row`
/// become columns, and any other item is one column. An item may be a `Result` too.
///
/// It has the same options as [`macro@scalar`].
#[proc_macro_attribute]
pub fn table(options: TokenStream, item: TokenStream) -> TokenStream {
    function::expand(Kind::Table, options.into(), item.into()).into()
}

/// Maps a struct with named fields to SQL's `ROW`.
#[proc_macro_derive(Row)]
pub fn derive_row(item: TokenStream) -> TokenStream {
    syn::parse(item).and_then(row::expand).unwrap_or_else(syn::Error::into_compile_error).into()
}
