//! Makes an overload of a generic function for each choice of its listed types.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::Parse;
use syn::{Error, Generics, Ident, Result, Type};

/// A type for each type parameter, in their order.
#[derive(Clone, Default)]
pub struct Choice(Vec<(Ident, Type)>);

/// Without type parameters there is one choice, which is empty.
pub fn choices(generics: &Generics, listed: &[(Ident, Vec<Type>)]) -> Result<Vec<Choice>> {
    if let Some(constant) = generics.const_params().next() {
        return Err(Error::new_spanned(constant, "a SQL function has no const parameters"));
    }
    let parameters = Vec::from_iter(generics.type_params().map(|parameter| &parameter.ident));
    if let Some((stray, _)) = listed.iter().find(|(name, _)| !parameters.contains(&name)) {
        return Err(Error::new_spanned(stray, format!("there is no type parameter `{stray}`")));
    }
    let mut choices = vec![Choice::default()];
    for parameter in parameters {
        let Some((_, types)) =
            listed.iter().find(|(name, types)| name == parameter && !types.is_empty())
        else {
            let message = format!(
                "SQL needs concrete types: list them in the attribute, as in `({parameter} = [i32, i64, String])`"
            );
            return Err(Error::new_spanned(parameter, message));
        };
        let extended = |Choice(so_far): &Choice| {
            let with =
                |ty: &Type| Choice([&so_far[..], &[(parameter.clone(), ty.clone())]].concat());
            Vec::from_iter(types.iter().map(with))
        };
        choices = choices.iter().flat_map(extended).collect();
    }
    Ok(choices)
}

impl Choice {
    /// `::<i32>`, or nothing.
    pub fn turbofish(&self) -> Option<TokenStream> {
        let types = self.0.iter().map(|(_, ty)| ty);
        (!self.0.is_empty()).then(|| quote!(::<#(#types),*>))
    }

    /// The same syntax, with each type in place of its parameter.
    pub fn apply<T: Parse + ToTokens>(&self, syntax: &T) -> Result<T> {
        syn::parse2(self.substitute(syntax.to_token_stream()))
    }

    fn substitute(&self, tokens: TokenStream) -> TokenStream {
        let tokens = Vec::from_iter(tokens);
        let is_colon =
            |at: usize| matches!(tokens.get(at), Some(TokenTree::Punct(p)) if p.as_char() == ':');
        let substituted = tokens.iter().enumerate().map(|(at, token)| match token {
            TokenTree::Ident(ident)
                if let Some((_, ty)) = self.0.iter().find(|(name, _)| name == ident) =>
            {
                if is_colon(at + 1) { quote!(<#ty>) } else { quote!(#ty) }
            }
            TokenTree::Group(group) => {
                let mut substituted =
                    Group::new(group.delimiter(), self.substitute(group.stream()));
                substituted.set_span(group.span());
                substituted.into_token_stream()
            }
            other => other.to_token_stream(),
        });
        substituted.collect()
    }
}
