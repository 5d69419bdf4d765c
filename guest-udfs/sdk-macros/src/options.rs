//! What stands in the brackets of a function's attribute.

use proc_macro2::TokenStream;
use syn::parse::{Parse, Parser};
use syn::{Error, Ident, LitStr, Result, Token, Type, bracketed};

#[derive(Default)]
pub struct Options {
    pub name: Option<String>,
    pub nondeterministic: bool,
    /// The types that each type parameter is made for.
    pub types: Vec<(Ident, Vec<Type>)>,
    pub on_time: bool,
    pub ttl_millis: Option<u64>,
}

impl Options {
    pub fn parse(tokens: TokenStream, is_process: bool) -> Result<Self> {
        let mut options = Self::default();
        let parser = syn::meta::parser(|option| {
            let ident = option.path.require_ident()?;
            match &*ident.to_string() {
                "name" => options.name = Some(name(&option.value()?.parse()?)?),
                "nondeterministic" => options.nondeterministic = true,
                "on_time" if is_process => options.on_time = true,
                "ttl" if is_process => {
                    options.ttl_millis = Some(millis(&option.value()?.parse()?)?)
                }
                _ if is_process => {
                    return Err(option.error(
                        "the options are `name = \"…\"`, `nondeterministic`, `on_time` and `ttl = \"1 d\"`",
                    ));
                }
                _ if option.input.peek2(syn::token::Bracket) => {
                    let (value, list);
                    value = option.value()?;
                    bracketed!(list in value);
                    let types = list.parse_terminated(Type::parse, Token![,])?;
                    options.types.push((ident.clone(), types.into_iter().collect()));
                }
                _ => {
                    return Err(option.error(
                        "the options are `name = \"…\"`, `nondeterministic` and `T = [i32, i64]`",
                    ));
                }
            }
            Ok(())
        });
        parser.parse2(tokens)?;
        Ok(options)
    }
}

fn name(text: &LitStr) -> Result<String> {
    let is_name =
        |name: &String| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let refusal = || Error::new_spanned(text, "a name has only letters, digits and underscores");
    Some(text.value()).filter(is_name).ok_or_else(refusal)
}

fn millis(duration: &LitStr) -> Result<u64> {
    let text = duration.value();
    let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(0));
    let unit = match unit.trim() {
        "ms" => Some(1),
        "s" | "second" | "seconds" => Some(1000),
        "min" | "minute" | "minutes" => Some(60_000),
        "h" | "hour" | "hours" => Some(3_600_000),
        "d" | "day" | "days" => Some(86_400_000),
        _ => None,
    };
    let millis =
        count.parse::<i64>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit));
    millis.map(i64::unsigned_abs).ok_or_else(|| {
        Error::new_spanned(
            duration,
            "a ttl is a whole number and ms, s, min, h or d, such as \"7 d\"",
        )
    })
}
