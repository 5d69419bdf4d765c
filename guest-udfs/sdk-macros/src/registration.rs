//! What every kind of function expands to: an entry in the manifest, and a wrapper that runs it.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ExprLit, Lit, Result};

use crate::options::Options;
use crate::parameter::Parameter;
use crate::spans::respanned;

pub struct Registration<'a> {
    /// Unless the options give another.
    pub name: String,
    pub options: &'a Options,
    pub attributes: &'a [Attribute],
    pub parameters: &'a [Parameter],
    pub is_stateful: bool,
    /// Gives the `Signature`.
    pub signature: TokenStream,
    /// Runs the function on `__rows` rows. It sees each parameter's column, and the rest as `__input`.
    pub run: TokenStream,
}

impl Registration<'_> {
    pub fn expand(self) -> TokenStream {
        let Self { options, parameters, is_stateful, signature, run, .. } = self;
        let (name, doc) =
            (options.name.as_ref().unwrap_or(&self.name), doc_comment(self.attributes));
        let connections = Vec::from_iter(parameters.iter().filter_map(Parameter::connection));
        let deterministic = !options.nondeterministic && connections.is_empty();
        let in_sql = || parameters.iter().filter(|parameter| parameter.is_in_sql());
        let (columns, data_types) =
            (in_sql().map(|it| &it.column), in_sql().map(Parameter::data_type));
        let private = quote!(::udfkit::__private);
        quote! {
            #[allow(deprecated, unused_mut, unused_parens, clippy::redundant_closure_call)]
            const _: () = {
                use #private::{PlainRows as _, PlainState as _};

                #private::submit!(#private::Function {
                    name: #name,
                    doc: #doc,
                    deterministic: #deterministic,
                    is_stateful: #is_stateful,
                    connections: &[#(#connections),*],
                    signature: || { #signature },
                    call: |__batch| {
                        let (__rows, mut __input) = #private::split_batch(__batch);
                        #(let #columns = #private::Column::decode(&mut __input, &#data_types, __rows);)*
                        #run
                    },
                });
            };
        }
    }
}

/// What a function or a method returns.
#[derive(Clone, Copy)]
pub enum Returns {
    Value,
    Rows,
}

impl Returns {
    /// Makes a `Result<_, Skip>` of a call. `result` is where an unsupported type is reported.
    pub fn wrap(self, call: &TokenStream, result: Span) -> TokenStream {
        match self {
            Self::Value => quote_spanned!(result=> ::core::result::Result::Ok(#call)),
            Self::Rows => quote_spanned!(result=> ::udfkit::__private::Returned(#call).rows()),
        }
    }

    /// The `Signature` of a function that gives what `call` does.
    pub fn signature(
        self,
        parameters: &[Parameter],
        call: &TokenStream,
        result: Span,
    ) -> TokenStream {
        let constructor = match self {
            Self::Value => quote!(::udfkit::__private::Signature::scalar),
            Self::Rows => quote!(::udfkit::__private::Signature::table),
        };
        let (constructor, call) = (respanned(&constructor, result), self.wrap(call, result));
        let declarations =
            parameters.iter().filter(|it| it.is_in_sql()).map(Parameter::declaration);
        quote_spanned!(result=> #constructor(::std::vec![#(#declarations),*], || #call))
    }
}

/// Arguments for a call that only shows its result's type.
pub fn placeholders(function: &syn::Signature) -> Vec<TokenStream> {
    vec![quote!(::udfkit::__private::never()); function.inputs.len()]
}

pub fn result_span(function: &syn::Signature) -> Span {
    match &function.output {
        syn::ReturnType::Type(_, ty) => ty.span(),
        syn::ReturnType::Default => function.ident.span(),
    }
}

pub fn check_callable(function: &syn::Signature) -> Result<()> {
    if let Some(token) = function.asyncness {
        let message = "a SQL function cannot be async: requests through `udfkit::http` simply wait";
        return Err(Error::new_spanned(token, message));
    }
    if let Some(token) = function.unsafety {
        return Err(Error::new_spanned(token, "a SQL function must be safe to call"));
    }
    Ok(())
}

fn doc_comment(attributes: &[Attribute]) -> String {
    let docs = attributes.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let lines: Vec<String> = docs
        .filter_map(|attribute| match &attribute.meta.require_name_value().ok()?.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
            _ => None,
        })
        .map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned())
        .collect();
    lines.join("\n").trim().to_owned()
}
