//! Lets in only the requests of this machine's user. SQL can read and write that user's files.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Uri, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use udfkit_runtime::Digest;
use udfkit_sql::Error;

use crate::http::Refusal;

const HEADERS: [(HeaderName, &str); 4] = [
    // CodeMirror writes its styles into the page.
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    // The page's URL has the token.
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
];

/// It takes the token off the path, so it must run before a route is chosen.
pub async fn guard(
    State(token): State<Option<Arc<str>>>,
    mut request: Request,
    next: Next,
) -> Response {
    let path = check_origin(&request).and_then(|()| path_within(&request, token.as_deref()));
    let mut response = match path {
        Err(refusal) => refusal.into_response(),
        // The page names its files and the routes from its own URL, which so must end in a slash.
        Ok(None) => Redirect::temporary(&format!("{}/", request.uri().path())).into_response(),
        Ok(Some(path)) => {
            *request.uri_mut() = path;
            next.run(request).await
        }
    };
    response
        .headers_mut()
        .extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Another site can make a browser send requests here, also under a name of its own that resolves to loopback.
fn check_origin(request: &Request) -> Result<(), Refusal> {
    let headers = request.headers();
    // A GET has no `Origin`. A link from elsewhere may lead to the page itself.
    let is_foreign = !request.uri().path().ends_with('/')
        && matches!(
            text(headers, HeaderName::from_static("sec-fetch-site")),
            Some("cross-site" | "same-site")
        );
    let host = text(headers, header::HOST).unwrap_or_default();
    // Any port will do, since a tunnel may change it.
    let is_loopback = !host.contains('@')
        && host.parse::<Authority>().is_ok_and(|host| {
            ["127.0.0.1", "localhost", "[::1]"]
                .iter()
                .any(|name| host.host().eq_ignore_ascii_case(name))
        });
    let error = match text(headers, header::ORIGIN) {
        _ if !is_loopback => Error::new("the request's Host is not this machine")
            .with_help("use 127.0.0.1 or localhost"),
        origin
            if is_foreign || origin.is_some_and(|it| it.strip_prefix("http://") != Some(host)) =>
        {
            Error::new("the request comes from a page of another origin")
        }
        _ => return Ok(()),
    };
    Err(Refusal::new(StatusCode::FORBIDDEN, error))
}

/// What follows the token. None if nothing does.
fn path_within(request: &Request, token: Option<&str>) -> Result<Option<Uri>, Refusal> {
    let mut path = request.uri().path();
    if let Some(token) = token {
        // Digests take the same time to compare, however much of a guess is right.
        let is_token = |given: &str| Digest::of(given.as_bytes()) == Digest::of(token.as_bytes());
        let bearer = text(request.headers(), header::AUTHORIZATION)
            .and_then(|it| it.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("Bearer"));
        if path.split('/').nth(1).is_some_and(is_token) {
            path = &path[1 + token.len()..];
        } else if !bearer.is_some_and(|(_, given)| is_token(given)) {
            let error = Error::new("the request lacks the server's token").with_help(
                "start its path with the URL that `udfkit serve` has printed, or send `Authorization: Bearer TOKEN`",
            );
            return Err(Refusal::new(StatusCode::UNAUTHORIZED, error));
        }
    }
    if path.is_empty() {
        return Ok(None);
    }
    // The printed URL ends in a slash, and people add a path that starts with one.
    let (path, query) = (path.trim_start_matches('/'), request.uri().query().unwrap_or_default());
    let uri = format!("/{path}?{query}").parse();
    Ok(Some(uri.map_err(|error| Error::new(format!("the path is not valid: {error}")))?))
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
