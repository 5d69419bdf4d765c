//! The page's files, which `build.rs` has made.

use axum::http::{Method, Uri, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};
use udfkit_sql::Error;
use udfkit_sql::diagnostics::abbreviated;

use crate::http::Refusal;

static PAGE: Dir<'_> = include_dir!("$OUT_DIR/page");

const WITHOUT_PAGE: &str = "This udfkit was built without Node, so it has the API and no page.\n\
    Install Node 20.19 or later with npm, and then build or install udfkit again.\n";

pub fn has_page() -> bool {
    PAGE.contains("index.html")
}

pub async fn file(method: Method, uri: Uri) -> Result<Response, Refusal> {
    let path = Some(&uri.path()[1..]).filter(|path| !path.is_empty()).unwrap_or("index.html");
    let content_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    };
    match PAGE.get_file(path).filter(|_| method == Method::GET || method == Method::HEAD) {
        Some(file) => Ok(([(header::CONTENT_TYPE, content_type)], file.contents()).into_response()),
        None if path == "index.html" && !has_page() => Ok(WITHOUT_PAGE.into_response()),
        None => Err(Refusal::not_found(Error::new(format!(
            "there is no route {method} {}",
            abbreviated(uri.path())
        )))),
    }
}
