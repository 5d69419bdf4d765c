use udfkit::http::Connection;

/// The status and the body, or why there are none.
#[udfkit::scalar]
fn exchange(
    #[connection("my-service")] service: Connection,
    method: &str,
    path: &str,
    #[default("accept: */*")] header: &str,
    #[default("")] body: &str,
) -> String {
    let (name, value) = header.split_once(": ").unwrap_or((header, ""));
    let request = service.request(method, path).header(name, value);
    match if body.is_empty() { request } else { request.body("text/plain", body) }.send() {
        Ok(response) => {
            let mark = response.header("X-Mark").unwrap_or_default();
            format!("{}{mark} {}", response.status(), String::from_utf8_lossy(response.bytes()))
        }
        Err(error) => error.to_string(),
    }
}

/// Sends a request, and then panics for -1.
#[udfkit::scalar]
fn notify(#[connection("my-service")] service: Connection, n: i64) -> udfkit::Result<i32> {
    let response = service.post("/notes").query("n", &n.to_string()).send()?;
    crate::fail_on(n).map(|()| response.status().into())
}

/// Tries for a connection that it does not declare, and for its token.
#[udfkit::scalar]
fn undeclared() -> String {
    let sent = Connection::named("my-service").get("/").send().map(|response| response.status());
    format!(
        "{:?} {:?}",
        sent.map_err(|error| error.to_string()),
        udfkit::job_parameter("my-service.token")
    )
}
