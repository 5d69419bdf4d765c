//! `#[aggregate]`

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{ItemImpl, Result, Signature};

use crate::generics::{self, Choice};
use crate::methods::{Methods, inputs, misshapen};
use crate::options::Options;
use crate::parameter::Parameter;
use crate::registration::{Returns, placeholders, result_span};

const ACCUMULATE: &str = "fn accumulate(&mut self, …)";
const RETRACT: &str = "fn retract(&mut self, …)`, with the arguments of `accumulate";
const MERGE: &str = "fn merge(&mut self, other: Self)";
const VALUE: &str = "fn value(&self) -> T";

pub fn register(options: TokenStream, block: &ItemImpl) -> Result<TokenStream> {
    let options = Options::parse(options, false)?;
    let choices = generics::choices(&block.generics, &options.types)?;
    choices.iter().map(|choice| overload(&options, block, choice)).collect()
}

fn overload(options: &Options, block: &ItemImpl, choice: &Choice) -> Result<TokenStream> {
    let methods = Methods { block, state: choice.apply(&*block.self_ty)? };
    let (accumulate, value) = (methods.required(ACCUMULATE)?, methods.required(VALUE)?);
    let (retract, merge) = (methods.optional(RETRACT)?, methods.optional(MERGE)?);
    let counts = [
        (retract, RETRACT, inputs(accumulate).count()),
        (merge, MERGE, 1),
        (Some(value), VALUE, 0),
    ];
    for (method, usage, count) in counts {
        if let Some(method) = method.filter(|method| inputs(method).count() != count) {
            return Err(misshapen(method, usage));
        }
    }
    let parameters = Parameter::all(inputs(accumulate), choice)?;

    let change = |method: &Signature, arguments: &[TokenStream]| {
        let call = methods.call(method, &[&[quote!(__state)], arguments].concat());
        quote_spanned!(result_span(method)=> ::udfkit::__private::Completion::completed(#call))
    };
    let values = Vec::from_iter(parameters.iter().map(Parameter::value));
    let preparations = parameters.iter().map(|parameter| parameter.preparation(&quote!(__row)));
    let (accumulating, retracting) =
        (change(accumulate, &values), retract.map(|it| change(it, &values)));
    let retracting = retracting.iter();
    let (output, result) = (quote!(__output), methods.call(value, &[quote!(__state)]));
    let give_result = quote_spanned!(result_span(value)=> #output.value(#result));
    let mut arms = vec![quote! {
        Action::Accumulate | Action::Retract => {
            #(#preparations)*
            #(if let Action::Retract = __action { return #retracting; })*
            #accumulating
        }
        Action::Value => #give_result,
    }];
    let merging = merge.map(|merge| change(merge, &[quote!(__other)]));
    arms.extend(merging.map(|merging| quote!(Action::Merge(__other) => #merging,)));

    let result = methods.call(value, &placeholders(value));
    let of_value = Returns::Value.signature(&parameters, &result, result_span(value));
    let of_aggregate = methods.for_state(&quote!(of_aggregate));
    let (retracts, merges) = (retract.is_some(), merge.is_some());
    Ok(methods.register(
        options,
        &parameters,
        quote!(#of_value.#of_aggregate(#retracts, #merges)),
        &arms,
    ))
}
