//! `#[scalar]` and `#[table]`: leave the function as it is, and register a wrapper beside it.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Error, Expr, ExprLit, FnArg, GenericParam, ItemFn, Lifetime, Lit, Pat, Result, Type};

#[derive(Clone, Copy)]
pub enum Kind {
    Scalar,
    Table,
}

pub fn expand(kind: Kind, options: TokenStream, item: TokenStream) -> TokenStream {
    let registration = syn::parse2(item.clone())
        .and_then(|function| register(kind, options, &function))
        .unwrap_or_else(Error::into_compile_error);
    quote!(#item #registration)
}

fn register(kind: Kind, options: TokenStream, function: &ItemFn) -> Result<TokenStream> {
    if !options.is_empty() {
        return Err(Error::new_spanned(options, "this attribute takes no options"));
    }
    check_shape(&function.sig)?;

    let ident = &function.sig.ident;
    let name = ident.unraw().to_string();
    let doc = doc_comment(function);
    let (argument_names, argument_types): (Vec<_>, Vec<_>) =
        function.sig.inputs.iter().map(argument).collect::<Result<_>>()?;

    let private = quote!(::udfkit::__private);
    let data_types: Vec<_> = argument_types
        .iter()
        .map(|ty| quote_spanned!(ty.span()=> <#ty as ::udfkit::__private::SqlType>::data_type()))
        .collect();
    let columns: Vec<_> = (0..argument_types.len()).map(|i| format_ident!("__column{i}")).collect();

    let result_span = function.sig.output.span();
    let invoke = |arguments: Vec<TokenStream>| match kind {
        Kind::Scalar => {
            quote_spanned!(result_span=> ::core::result::Result::Ok(#ident(#(#arguments),*)))
        }
        Kind::Table => {
            quote_spanned!(result_span=> ::udfkit::__private::Returned(#ident(#(#arguments),*)).rows())
        }
    };
    let invoke_for_type = invoke(vec![quote!(#private::never()); columns.len()]);
    let invoke_for_row = invoke(columns.iter().map(|c| quote!(#c.argument(__row)?)).collect());
    let (signature, run) = match kind {
        Kind::Scalar => (quote!(Signature::scalar), quote!(run_scalar)),
        Kind::Table => (quote!(Signature::table), quote!(run_table)),
    };

    Ok(quote! {
        const _: () = {
            use #private::PlainRows as _;

            #private::submit!(#private::Function {
                name: #name,
                doc: #doc,
                signature: || #private::#signature(
                    ::std::vec![#((#argument_names, #data_types)),*],
                    || #invoke_for_type,
                ),
                call: |__batch| ::std::boxed::Box::pin(async move {
                    let (__rows, [#(#columns),*]) =
                        #private::decode_arguments(&__batch, [#(#data_types),*]);
                    #private::#run(__rows, |__row| #invoke_for_row).await
                }),
            });
        };
    })
}

fn check_shape(signature: &syn::Signature) -> Result<()> {
    let mut generics = signature.generics.params.iter();
    if let Some(generic) = generics.find(|param| !matches!(param, GenericParam::Lifetime(_))) {
        return Err(Error::new_spanned(generic, "a SQL function needs concrete types"));
    }
    if let Some(token) = signature.asyncness {
        return Err(Error::new_spanned(token, "a SQL function cannot be async: it has no I/O"));
    }
    if let Some(token) = signature.unsafety {
        return Err(Error::new_spanned(token, "a SQL function must be safe to call"));
    }
    if let syn::ReturnType::Default = signature.output {
        return Err(Error::new_spanned(&signature.ident, "a SQL function must return a value"));
    }
    Ok(())
}

/// An argument's SQL name, and its type as it can be written outside the function.
fn argument(argument: &FnArg) -> Result<(String, Type)> {
    let FnArg::Typed(typed) = argument else {
        return Err(Error::new_spanned(argument, "a SQL function cannot be a method"));
    };
    let Pat::Ident(pattern) = &*typed.pat else {
        return Err(Error::new_spanned(&typed.pat, "SQL needs a plain name for this argument"));
    };
    let mut ty = (*typed.ty).clone();
    ElideLifetimes.visit_type_mut(&mut ty);
    Ok((pattern.ident.unraw().to_string(), ty))
}

struct ElideLifetimes;

impl VisitMut for ElideLifetimes {
    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        *lifetime = Lifetime::new("'_", Span::call_site());
    }
}

fn doc_comment(function: &ItemFn) -> String {
    let docs = function.attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let lines: Vec<String> = docs
        .filter_map(|attribute| match &attribute.meta.require_name_value().ok()?.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
            _ => None,
        })
        .map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned())
        .collect();
    lines.join("\n").trim().to_owned()
}
