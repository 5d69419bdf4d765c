//! `#[derive(Row)]`: a struct as a `ROW`, with a child column for each field.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataStruct, DeriveInput, Error, Fields, Generics, Result, Type, parse_quote};

pub fn expand(input: DeriveInput) -> Result<TokenStream> {
    let fields = match &input.data {
        Data::Struct(DataStruct { fields: fields @ Fields::Named(_), .. })
            if !fields.is_empty() =>
        {
            fields
        }
        _ => {
            let message = "a Row is a struct with at least one named field";
            return Err(Error::new_spanned(&input.ident, message));
        }
    };
    let row = &input.ident;
    let idents: Vec<_> = fields.iter().filter_map(|field| field.ident.as_ref()).collect();
    let names = idents.iter().map(|ident| ident.unraw().to_string());
    let types: Vec<_> = fields.iter().map(|field| &field.ty).collect();
    // Each use of a field has its type's span, so that an unsupported type is reported there.
    let (mut data_types, mut reads, mut checks, mut writes) = (vec![], vec![], vec![], vec![]);
    for (position, (ident, ty)) in idents.iter().zip(&types).enumerate() {
        let span = ty.span();
        data_types.push(quote_spanned!(span=> <#ty as ::udfkit::__private::SqlType>::data_type()));
        reads.push(quote!(#ident: column.nested(#position, row)?));
        let as_result = quote_spanned!(span=> <#ty as ::udfkit::__private::ToSql>);
        checks.push(quote!(#as_result::check(&self.#ident)));
        writes.push(quote!(#as_result::write(&self.#ident, &mut fields[#position])));
    }

    let private = quote!(::udfkit::__private);
    let (_, type_generics, _) = input.generics.split_for_impl();
    let with_parameters_bound = |bound: TokenStream| {
        let parameters = input.generics.type_params().map(|parameter| &parameter.ident);
        let parameters: Vec<Type> = parameters.map(|ident| parse_quote!(#ident)).collect();
        bounded(&input.generics, &parameters, &bound)
    };

    let typed = with_parameters_bound(quote!(#private::SqlType));
    let (typed, _, typed_where) = typed.split_for_impl();
    let written = with_parameters_bound(quote!(#private::ToSql));
    let (written, _, written_where) = written.split_for_impl();
    // Bounds on the fields tie the struct's own lifetimes to the batch's.
    let mut read = with_parameters_bound(quote!(#private::SqlType));
    read = bounded(&read, types.iter().copied(), &quote!(#private::FromSql<'__batch>));
    read.params.insert(0, parse_quote!('__batch));
    let (read, _, read_where) = read.split_for_impl();

    Ok(quote! {
        impl #typed #private::SqlType for #row #type_generics #typed_where {
            fn kind() -> #private::Kind {
                #private::Kind::Row(::std::vec![#((#names, #data_types)),*])
            }
        }

        impl #read #private::FromSql<'__batch> for #row #type_generics #read_where {
            #[inline]
            fn read(column: &#private::Column<'__batch>, row: usize) -> ::udfkit::Result<Self> {
                ::core::result::Result::Ok(Self { #(#reads),* })
            }
        }

        impl #written #private::ToSql for #row #type_generics #written_where {
            #[inline]
            fn check(&self) -> ::udfkit::Result<()> {
                #(#checks?;)*
                ::core::result::Result::Ok(())
            }

            #[inline]
            fn write(&self, column: &mut #private::ColumnBuilder) -> usize {
                column.push_row(|fields| #(#writes)+*)
            }
        }
    })
}

fn bounded<'t>(
    generics: &Generics,
    types: impl IntoIterator<Item = &'t Type>,
    bound: &TokenStream,
) -> Generics {
    let mut generics = generics.clone();
    for ty in types {
        let bound = crate::spans::respanned(bound, ty.span());
        generics
            .make_where_clause()
            .predicates
            .push(syn::parse_quote_spanned!(ty.span()=> #ty: #bound));
    }
    generics
}
