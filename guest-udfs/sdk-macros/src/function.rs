//! `#[scalar]` and `#[table]`: leave the function as it is, and register a wrapper beside it.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Error, ItemFn, Result};

use crate::generics::{self, Choice};
use crate::options::Options;
use crate::parameter::{self, Parameter};
use crate::registration::{Registration, Returns, check_callable, placeholders, result_span};
use crate::spans::respanned;

pub fn expand(returns: Returns, options: TokenStream, item: TokenStream) -> TokenStream {
    let Ok(mut function) = syn::parse2::<ItemFn>(item.clone()) else {
        let error =
            Error::new_spanned(&item, "this attribute goes on a function").into_compile_error();
        return quote!(#item #error);
    };
    let overloads =
        overloads(returns, options, &function).unwrap_or_else(Error::into_compile_error);
    parameter::remove_attributes(&mut function.sig);
    quote!(#function #overloads)
}

fn overloads(returns: Returns, options: TokenStream, function: &ItemFn) -> Result<TokenStream> {
    check_callable(&function.sig)?;
    if let syn::ReturnType::Default = function.sig.output {
        return Err(Error::new_spanned(&function.sig.ident, "a SQL function must return a value"));
    }
    let options = Options::parse(options, false)?;
    let choices = generics::choices(&function.sig.generics, &options.types)?;
    choices.iter().map(|choice| register(returns, &options, function, choice)).collect()
}

fn register(
    returns: Returns,
    options: &Options,
    function: &ItemFn,
    choice: &Choice,
) -> Result<TokenStream> {
    let parameters = Parameter::all(&function.sig.inputs, choice)?;
    let (ident, turbofish, result) =
        (&function.sig.ident, choice.turbofish(), result_span(&function.sig));
    let call =
        |arguments: Vec<TokenStream>| quote_spanned!(result=> #ident #turbofish(#(#arguments),*));

    let run = match returns {
        Returns::Value => quote!(::udfkit::__private::run_scalar),
        Returns::Rows => quote!(::udfkit::__private::run_table),
    };
    let (run, rows, row) = (respanned(&run, result), quote!(__rows), quote!(__row));
    let for_row = returns.wrap(&call(parameters.iter().map(Parameter::value).collect()), result);
    let run = quote_spanned!(result=> #run(0..#rows, move |#row| #for_row));
    let preparations = parameters.iter().map(|parameter| parameter.preparation(&quote!(0)));
    let registration = Registration {
        name: ident.unraw().to_string(),
        options,
        attributes: &function.attrs,
        parameters: &parameters,
        is_stateful: false,
        signature: returns.signature(&parameters, &call(placeholders(&function.sig)), result),
        run: quote!(#(#preparations)* #run),
    };
    Ok(registration.expand())
}
