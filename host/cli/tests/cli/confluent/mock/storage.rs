//! The storage of the three clouds, each with its own way to upload.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::faults::web_server::{Request, WebServer};

pub const SIGNATURE: &str = "hush-signature";

pub struct Storage {
    pub server: WebServer,
    /// By the ids of their uploads.
    pub files: Arc<Mutex<HashMap<String, Vec<u8>>>>,
}

impl Storage {
    pub fn start() -> Self {
        let files = Arc::<Mutex<HashMap<_, _>>>::default();
        let stored = files.clone();
        let server = WebServer::start(move |request, _| match upload(request) {
            Some((id, bytes)) => {
                stored.lock().insert(id.to_owned(), bytes.to_vec());
                (200, Value::Null)
            }
            None => {
                (403, json!(format!("<Code>AccessDenied</Code><Signature>{SIGNATURE}</Signature>")))
            }
        });
        Self { server, files }
    }

    /// The URL and the form's fields for an upload.
    pub fn presign(&self, cloud: &str, id: &str) -> (String, Value) {
        let url = format!("http://{}/{cloud}/{id}", self.server.address);
        match cloud {
            "AWS" => (url, json!({ "key": id, "x-amz-signature": SIGNATURE })),
            _ => (format!("{url}?sig={SIGNATURE}"), json!({})),
        }
    }
}

/// The id and the file of a request that the cloud would accept.
fn upload(request: &Request) -> Option<(&str, &[u8])> {
    let (route, id) =
        request.target.rsplit_once('/').filter(|_| request.header("authorization").is_none())?;
    let signed = id.strip_suffix(SIGNATURE).and_then(|rest| rest.strip_suffix("?sig="));
    let signed =
        signed.filter(|_| request.header("content-type") == Some("application/java-archive"));
    match route {
        "POST /AWS" => Some((id, file_of_form(request, id)?)),
        "PUT /GCP" => Some((signed?, &request.body)),
        "PUT /AZURE" if request.header("x-ms-blob-type") == Some("BlockBlob") => {
            Some((signed?, &request.body))
        }
        _ => None,
    }
}

/// S3 heeds only the fields in front of the file.
fn file_of_form<'r>(request: &'r Request, id: &str) -> Option<&'r [u8]> {
    let boundary =
        request.header("content-type")?.strip_prefix("multipart/form-data; boundary=")?;
    let field = |name, value| {
        format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n"
        )
    };
    let fields = field("key", id) + &field("x-amz-signature", SIGNATURE);
    let head =
        format!("{fields}--{boundary}\r\nContent-Disposition: form-data; name=\"file\"; filename=");
    let part = request
        .body
        .strip_prefix(head.as_bytes())?
        .strip_suffix(format!("\r\n--{boundary}--\r\n").as_bytes())?;
    Some(&part[part.windows(4).position(|bytes| bytes == b"\r\n\r\n")? + 4..])
}
