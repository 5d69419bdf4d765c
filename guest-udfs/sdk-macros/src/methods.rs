//! The `impl` block of a function with state, which `#[aggregate]` and `#[process]` share.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Error, FnArg, ImplItem, ItemImpl, Result, Signature, Type};

use crate::options::Options;
use crate::parameter::{self, Parameter};
use crate::registration::{Registration, check_callable, result_span};
use crate::spans::respanned;

/// Leaves the block as it is, and adds what `register` makes of it.
pub fn expand(
    item: TokenStream,
    register: impl FnOnce(&ItemImpl) -> Result<TokenStream>,
) -> TokenStream {
    let Some(mut block) =
        syn::parse2::<ItemImpl>(item.clone()).ok().filter(|it| it.trait_.is_none())
    else {
        let message = "this attribute goes on the `impl` block of the struct that holds the state";
        let error = Error::new_spanned(&item, message).into_compile_error();
        return quote!(#item #error);
    };
    let registration = register(&block).unwrap_or_else(Error::into_compile_error);
    for item in &mut block.items {
        if let ImplItem::Fn(method) = item {
            parameter::remove_attributes(&mut method.sig);
        }
    }
    quote!(#block #registration)
}

pub struct Methods<'a> {
    pub block: &'a ItemImpl,
    /// The struct, with no type parameter left in it.
    pub state: Type,
}

impl<'a> Methods<'a> {
    /// The method that `usage` shows, which starts with `fn` and its name.
    pub fn optional(&self, usage: &str) -> Result<Option<&'a Signature>> {
        let found = self.block.items.iter().find_map(|item| match item {
            ImplItem::Fn(it) if usage.starts_with(&format!("fn {}(", it.sig.ident)) => {
                Some(&it.sig)
            }
            _ => None,
        });
        let Some(method) = found else { return Ok(None) };
        check_callable(method)?;
        let borrows_self = method.receiver().is_some_and(|it| {
            it.reference.is_some() && (it.mutability.is_none() || usage.contains("&mut self"))
        });
        let is_generic = method.generics.type_params().next().is_some();
        let lacks_result =
            usage.contains("->") && matches!(method.output, syn::ReturnType::Default);
        if !borrows_self || is_generic || lacks_result {
            return Err(misshapen(method, usage));
        }
        Ok(Some(method))
    }

    pub fn required(&self, usage: &str) -> Result<&'a Signature> {
        let lacks =
            || Error::new_spanned(&self.block.self_ty, format!("this needs a method `{usage}`"));
        self.optional(usage)?.ok_or_else(lacks)
    }

    /// Calls a method with all its arguments, of which the first is the state.
    pub fn call(&self, method: &Signature, arguments: &[TokenStream]) -> TokenStream {
        let (state, name) = (&self.state, &method.ident);
        quote_spanned!(result_span(method)=> <#state>::#name(#(#arguments),*))
    }

    /// A path with the state as its type argument, where an unfit one is reported.
    pub fn for_state(&self, path: &TokenStream) -> TokenStream {
        let (state, path) = (&self.state, respanned(path, self.state.span()));
        quote!(#path::<#state>)
    }

    /// Each of the `arms` matches an `Action`, and sees `__state`, `__context`, `__row` and `__output`.
    pub fn register(
        &self,
        options: &Options,
        parameters: &[Parameter],
        signature: TokenStream,
        arms: &[TokenStream],
    ) -> TokenStream {
        let run_steps = self.for_state(&quote!(::udfkit::__private::run_steps));
        let run = quote! {
            #run_steps(__rows, __input, || { #signature }, |__action, __state, __context, __row, __output| {
                use ::udfkit::__private::Action;
                match __action {
                    #(#arms)*
                    _ => ::core::unreachable!("the host calls only the methods in the manifest"),
                }
            })
        };
        let (name, attributes) = (self.sql_name(), &self.block.attrs);
        Registration { name, options, attributes, parameters, is_stateful: true, signature, run }
            .expand()
    }

    /// `HttpErrors` and `HTTPErrors` as `http_errors`.
    fn sql_name(&self) -> String {
        let ident = match &*self.block.self_ty {
            Type::Path(ty) if let Some(last) = ty.path.segments.last() => {
                last.ident.unraw().to_string()
            }
            other => other.to_token_stream().to_string(),
        };
        let (letters, mut name) = (Vec::from_iter(ident.chars()), String::new());
        for (at, letter) in letters.iter().enumerate() {
            let starts_word = at > 0
                && letter.is_uppercase()
                && (!letters[at - 1].is_uppercase()
                    || letters.get(at + 1).is_some_and(|next| next.is_lowercase()));
            name.extend((starts_word && !name.ends_with('_')).then_some('_'));
            name.extend(letter.to_lowercase());
        }
        name
    }
}

/// Those after `self`.
pub fn inputs(method: &Signature) -> impl Iterator<Item = &FnArg> {
    method.inputs.iter().skip(1)
}

pub fn misshapen(method: &Signature, usage: &str) -> Error {
    Error::new_spanned(&method.ident, format!("write this method as `{usage}`"))
}
