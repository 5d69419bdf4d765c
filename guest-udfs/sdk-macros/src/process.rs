//! `#[process]`

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{Error, FnArg, ItemImpl, Result, Signature, Type};

use crate::generics::Choice;
use crate::methods::{Methods, inputs, misshapen};
use crate::options::Options;
use crate::parameter::Parameter;
use crate::registration::{Returns, placeholders, result_span};

const EVAL: &str =
    "fn eval(&mut self, context: &mut udfkit::Context, input: Columns, …) -> Option<T>";
const ON_TIMER: &str = "fn on_timer(&mut self, context: &mut udfkit::Context) -> Option<T>";

pub fn register(options: TokenStream, block: &ItemImpl) -> Result<TokenStream> {
    let options = Options::parse(options, true)?;
    if let Some(generic) = block.generics.params.first() {
        let message = "Flink takes no overloads of a process function, so it cannot be generic";
        return Err(Error::new_spanned(generic, message));
    }
    let methods = Methods { block, state: (*block.self_ty).clone() };
    let (eval, on_timer) = (methods.required(EVAL)?, methods.optional(ON_TIMER)?);
    let parameters = Parameter::all(inputs(eval).filter(|it| !is_context(it)), &Choice::default())?;
    check_parameters(eval, &parameters)?;

    let give_rows = |method: &Signature, values: &mut dyn Iterator<Item = TokenStream>| {
        let argument =
            |input| if is_context(input) { Some(quote!(__context)) } else { values.next() };
        let arguments = Vec::from_iter(
            [quote!(__state)].into_iter().chain(inputs(method).filter_map(argument)),
        );
        let (output, result) = (quote!(__output), result_span(method));
        let rows = Returns::Rows.wrap(&methods.call(method, &arguments), result);
        quote_spanned!(result=> #output.rows(#rows))
    };
    let preparations = parameters.iter().map(|parameter| parameter.preparation(&quote!(__row)));
    let evaluating = give_rows(eval, &mut parameters.iter().map(Parameter::value));
    let mut arms = vec![quote!(Action::Eval => { #(#preparations)* #evaluating })];

    let for_type = |method| methods.call(method, &placeholders(method));
    let mut signature = TokenStream::new();
    if let Some(on_timer) = on_timer {
        // A timer has no row, so it has only those parameters that SQL does not pass.
        let own =
            Parameter::all(inputs(on_timer).filter(|it| !is_context(it)), &Choice::default())?;
        let is_evals = |name| parameters.iter().any(|it| it.connection() == Some(name));
        if own
            .iter()
            .any(|it| it.is_in_sql() || it.connection().is_some_and(|name| !is_evals(name)))
        {
            return Err(misshapen(on_timer, ON_TIMER));
        }
        let preparations = own.iter().map(|parameter| parameter.preparation(&quote!(__row)));
        let firing = give_rows(on_timer, &mut own.iter().map(Parameter::value));
        arms.push(quote!(Action::OnTimer => { #(#preparations)* #firing }));
        let [of_eval, of_timer] =
            [eval, on_timer].map(|it| Returns::Rows.wrap(&for_type(it), result_span(it)));
        signature = quote_spanned!(result_span(on_timer)=> ::udfkit::__private::same_rows(|| #of_eval, || #of_timer););
    }

    let of_eval = Returns::Rows.signature(&parameters, &for_type(eval), result_span(eval));
    let of_process = methods.for_state(&quote!(of_process));
    let (on_time, has_timers) = (options.on_time, on_timer.is_some());
    let ttl = match options.ttl_millis {
        Some(millis) => quote!(::core::option::Option::Some(#millis)),
        None => quote!(::core::option::Option::None),
    };
    signature.extend(quote!(#of_eval.#of_process(#on_time, #has_timers, #ttl)));
    Ok(methods.register(&options, &parameters, signature, &arms))
}

fn is_context(input: &FnArg) -> bool {
    matches!(input, FnArg::Typed(typed)
        if matches!(&*typed.ty, Type::Reference(reference)
            if matches!(&*reference.elem, Type::Path(ty)
                if ty.path.segments.last().is_some_and(|last| last.ident == "Context"))))
}

fn check_parameters(eval: &Signature, parameters: &[Parameter]) -> Result<()> {
    if !parameters.iter().find(|parameter| parameter.is_in_sql()).is_some_and(Parameter::is_plain) {
        return Err(misshapen(eval, EVAL));
    }
    for parameter @ Parameter { ident, .. } in parameters {
        if ident == "on_time" || ident == "uid" {
            return Err(Error::new_spanned(
                ident,
                "Flink adds an argument of this name: rename yours",
            ));
        } else if parameter.is_variadic() {
            let message =
                "Flink takes no variadic process function: take a Vec without #[variadic]";
            return Err(Error::new_spanned(ident, message));
        }
    }
    Ok(())
}
