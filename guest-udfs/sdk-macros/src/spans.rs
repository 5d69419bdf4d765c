//! Points the compiler's errors at the author's code.

use proc_macro2::{Span, TokenStream, TokenTree};

/// The same path with another span, which is where the compiler reports an unmet bound of it.
pub fn respanned(path: &TokenStream, span: Span) -> TokenStream {
    let respan = |mut token: TokenTree| {
        token.set_span(span);
        token
    };
    path.clone().into_iter().map(respan).collect()
}
