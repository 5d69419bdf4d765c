//! One parameter of a function, and the code that gives it its value.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Error, Expr, FnArg, Ident, Lifetime, Pat, Result, Type};

pub struct Parameter {
    name: String,
    /// As it can be written outside the function. For state, it is the type behind the `&`.
    ty: Type,
    source: Source,
    /// The variable for its column of the batch, and afterwards for its state.
    pub column: Ident,
}

enum Source {
    Argument,
    ArgumentOr(Expr),
    /// State that this function makes from a constant argument.
    Setup(Expr),
    /// State that this function makes from nothing.
    State(Expr),
}

impl Parameter {
    /// Reads a parameter, and takes our attributes off it, since the compiler does not know them.
    pub fn take((position, parameter): (usize, &mut FnArg)) -> Result<Self> {
        let FnArg::Typed(typed) = parameter else {
            return Err(Error::new_spanned(parameter, "a SQL function cannot be a method"));
        };
        let is_ours = |attribute: &mut Attribute| {
            ["default", "setup", "state"].iter().any(|name| attribute.path().is_ident(name))
        };
        let source = match &typed.attrs.extract_if(.., is_ours).collect::<Vec<_>>()[..] {
            [] => Source::Argument,
            [only] if only.path().is_ident("default") => Source::ArgumentOr(only.parse_args()?),
            [only] if only.path().is_ident("setup") => Source::Setup(only.parse_args()?),
            [only] => Source::State(only.parse_args()?),
            [_, second, ..] => {
                return Err(Error::new_spanned(
                    second,
                    "an argument has one of #[default], #[setup] and #[state]",
                ));
            }
        };
        let Pat::Ident(pattern) = &*typed.pat else {
            return Err(Error::new_spanned(&typed.pat, "SQL needs a plain name for this argument"));
        };
        let mut ty = match (&source, &*typed.ty) {
            (Source::Argument | Source::ArgumentOr(_), Type::ImplTrait(ty)) => {
                return Err(Error::new_spanned(ty, "a SQL function needs concrete types"));
            }
            (Source::Argument | Source::ArgumentOr(_), ty) => ty.clone(),
            (_, Type::Reference(shared)) if shared.mutability.is_none() => owned(&shared.elem),
            (_, ty) => {
                return Err(Error::new_spanned(
                    ty,
                    "every row shares what was set up, so take it as `&T`",
                ));
            }
        };
        ElideLifetimes.visit_type_mut(&mut ty);
        Ok(Self {
            name: pattern.ident.unraw().to_string(),
            ty,
            source,
            column: format_ident!("__column{position}"),
        })
    }

    pub fn is_in_sql(&self) -> bool {
        !matches!(self.source, Source::State(_))
    }

    pub fn data_type(&self) -> TokenStream {
        let ty = &self.ty;
        match &self.source {
            Source::Setup(make) => {
                quote_spanned!(make.span()=> ::udfkit::__private::setup_input(|input| _ = (#make)(input)))
            }
            _ => quote_spanned!(ty.span()=> <#ty as ::udfkit::__private::SqlType>::data_type()),
        }
    }

    /// Its entry in the manifest.
    pub fn declaration(&self) -> TokenStream {
        let (name, data_type) = (&self.name, self.data_type());
        let constant = matches!(self.source, Source::Setup(_));
        let default = match &self.source {
            Source::ArgumentOr(default) => {
                let default = default.to_token_stream();
                quote!(::core::option::Option::Some(::core::stringify!(#default)))
            }
            _ => quote!(::core::option::Option::None),
        };
        quote!(::udfkit::__private::Parameter {
            name: #name,
            data_type: #data_type,
            default: #default,
            constant: #constant,
        })
    }

    /// What runs before each batch.
    pub fn preparation(&self) -> TokenStream {
        let Self { ty, column, .. } = self;
        let made = match &self.source {
            Source::Setup(make) => quote_spanned!(make.span()=> (#make)(#column.argument(0)?)),
            Source::State(make) => quote_spanned!(make.span()=> (#make)()),
            Source::Argument | Source::ArgumentOr(_) => return TokenStream::new(),
        };
        let state = quote_spanned!(ty.span()=> || ::udfkit::__private::Returned(#made).state());
        quote! {
            let #column = {
                ::std::thread_local! {
                    static STATE: ::core::cell::OnceCell<&'static ::udfkit::__private::State<#ty>> =
                        const { ::core::cell::OnceCell::new() };
                }
                ::udfkit::__private::set_up(&STATE, #state)
            };
        }
    }

    /// Its value in the row `__row`.
    pub fn value(&self) -> TokenStream {
        let (Self { ty, column, .. }, row) = (self, quote!(__row));
        match &self.source {
            Source::Argument => quote_spanned!(ty.span()=> #column.argument::<#ty>(#row)?),
            Source::ArgumentOr(default) => {
                quote_spanned!(ty.span()=> #column.argument_or::<#ty>(#row, || #default)?)
            }
            Source::Setup(_) | Source::State(_) => quote!(#column.get()?),
        }
    }
}

/// The state behind `&str` is a `String`, and that behind `&[T]` a `Vec<T>`.
fn owned(borrowed: &Type) -> Type {
    match borrowed {
        Type::Path(name) if name.path.is_ident("str") => syn::parse_quote!(::std::string::String),
        Type::Slice(syn::TypeSlice { elem, .. }) => syn::parse_quote!(::std::vec::Vec<#elem>),
        sized => sized.clone(),
    }
}

struct ElideLifetimes;

impl VisitMut for ElideLifetimes {
    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident != "static" {
            *lifetime = Lifetime::new("'_", Span::call_site());
        }
    }
}
