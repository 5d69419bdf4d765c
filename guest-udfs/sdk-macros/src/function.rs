//! `#[scalar]` and `#[table]`: leave the function as it is, and register a wrapper beside it.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::spanned::Spanned;
use syn::{Error, Expr, ExprLit, GenericParam, ItemFn, Lit, LitStr, Result};

use crate::parameter::Parameter;
use crate::spans::respanned;

#[derive(Clone, Copy)]
pub enum Kind {
    Scalar,
    Table,
}

#[derive(Default)]
struct Options {
    name: Option<LitStr>,
    nondeterministic: bool,
}

pub fn expand(kind: Kind, options: TokenStream, item: TokenStream) -> TokenStream {
    let Ok(mut function) = syn::parse2::<ItemFn>(item.clone()) else {
        let error =
            Error::new_spanned(&item, "this attribute goes on a function").into_compile_error();
        return quote!(#item #error);
    };
    // Every parameter loses its attributes even if one is wrong, so that one mistake is one error.
    let parameters: Vec<_> =
        function.sig.inputs.iter_mut().enumerate().map(Parameter::take).collect();
    let registration = check_shape(&function.sig)
        .and_then(|()| {
            Ok(register(
                kind,
                &parse_options(options)?,
                &function,
                &parameters.into_iter().collect::<Result<Vec<_>>>()?,
            ))
        })
        .unwrap_or_else(Error::into_compile_error);
    quote!(#function #registration)
}

fn parse_options(tokens: TokenStream) -> Result<Options> {
    let mut options = Options::default();
    let parser = syn::meta::parser(|option| {
        if option.path.is_ident("name") {
            let name: LitStr = option.value()?.parse()?;
            if name.value().is_empty()
                || !name.value().chars().all(|c| c.is_alphanumeric() || c == '_')
            {
                return Err(Error::new_spanned(
                    name,
                    "a name has only letters, digits and underscores",
                ));
            }
            options.name = Some(name);
        } else if option.path.is_ident("nondeterministic") {
            options.nondeterministic = true;
        } else {
            return Err(option.error("the options are `name = \"…\"` and `nondeterministic`"));
        }
        Ok(())
    });
    parser.parse2(tokens)?;
    Ok(options)
}

fn register(
    kind: Kind,
    options: &Options,
    function: &ItemFn,
    parameters: &[Parameter],
) -> TokenStream {
    let ident = &function.sig.ident;
    let name = options.name.as_ref().map_or_else(|| ident.unraw().to_string(), LitStr::value);
    let (doc, deterministic) = (doc_comment(function), !options.nondeterministic);

    let in_sql: Vec<_> = parameters.iter().filter(|parameter| parameter.is_in_sql()).collect();
    let declarations = in_sql.iter().map(|parameter| parameter.declaration());
    let data_types = in_sql.iter().map(|parameter| parameter.data_type());
    let columns = in_sql.iter().map(|parameter| &parameter.column);
    let preparations = parameters.iter().map(Parameter::preparation);

    // An unsupported result is reported at its type.
    let result = match &function.sig.output {
        syn::ReturnType::Type(_, ty) => ty.span(),
        syn::ReturnType::Default => ident.span(),
    };
    let invoke = |arguments: Vec<TokenStream>| match kind {
        Kind::Scalar => {
            quote_spanned!(result=> ::core::result::Result::Ok(#ident(#(#arguments),*)))
        }
        Kind::Table => {
            quote_spanned!(result=> ::udfkit::__private::Returned(#ident(#(#arguments),*)).rows())
        }
    };
    let private = quote!(::udfkit::__private);
    let invoke_for_type = invoke(vec![quote!(#private::never()); parameters.len()]);
    let invoke_for_row = invoke(parameters.iter().map(Parameter::value).collect());
    let (signature, run) = match kind {
        Kind::Scalar => (quote!(scalar), quote!(run_scalar)),
        Kind::Table => (quote!(table), quote!(run_table)),
    };
    let signature = respanned(&quote!(#private::Signature::#signature), result);
    let run = respanned(&quote!(#private::#run), result);
    let (rows, row) = (quote!(__rows), quote!(__row));
    let run = quote_spanned!(result=> #run(0..#rows, move |#row| #invoke_for_row));
    let describe =
        quote_spanned!(result=> #signature(::std::vec![#(#declarations),*], || #invoke_for_type));

    quote! {
        #[allow(deprecated, unused_mut, unused_parens, clippy::redundant_closure_call)]
        const _: () = {
            use #private::{PlainRows as _, PlainState as _};

            #private::submit!(#private::Function {
                name: #name,
                doc: #doc,
                deterministic: #deterministic,
                signature: || #describe,
                call: |__batch| {
                    let (#rows, mut __input) = #private::split_batch(__batch);
                    #(let #columns = #private::Column::decode(&mut __input, &#data_types, #rows);)*
                    #(#preparations)*
                    #run
                },
            });
        };
    }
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
