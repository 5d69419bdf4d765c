//! What the two APIs have in common.

use serde_json::{Value, json};

use crate::faults::web_server::Request;

pub const ORGANIZATION: &str = "b0b21724-0000-4000-8000-000000000001";
pub const ENVIRONMENT: &str = "env-mock";
pub const REGION: &str = "north-1";
pub const POOL: &str = "lfcp-mock";
pub const DATABASE: &str = "cluster_0";
/// Small, so that each test follows pages.
const PAGE_SIZE: usize = 3;

pub struct Call<'r> {
    pub method: &'r str,
    pub path: Vec<&'r str>,
    pub body: Value,
    query: &'r str,
    url: String,
}

impl<'r> Call<'r> {
    pub fn of(request: &'r Request) -> Self {
        let (method, target) = request.target.split_once(' ').unwrap();
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        Self {
            method,
            path: path.split('/').skip(1).collect(),
            body: serde_json::from_slice(&request.body).unwrap_or_default(),
            query,
            url: format!("http://{}{path}", request.header("host").unwrap()),
        }
    }

    pub fn parameter(&self, name: &str) -> Option<&'r str> {
        self.query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }

    pub fn metadata(&self) -> Value {
        json!({ "self": self.url })
    }

    /// The items that the call asks for, and the link to those after them, unless `is_whole` and none are left.
    pub fn page<'i>(&self, items: &'i [Value], is_whole: bool) -> (&'i [Value], Option<String>) {
        // A client must decode the token and encode it again.
        let start = self
            .parameter("page_token")
            .map_or(0, |token| token.strip_suffix("%3D").unwrap().parse().unwrap());
        let end = items.len().min(start + PAGE_SIZE);
        (
            &items[start..end],
            (end < items.len() || !is_whole).then(|| format!("{}?page_token={end}%3D", self.url)),
        )
    }
}

pub fn failure(status: u16, detail: &str) -> (u16, Value) {
    (status, json!({ "errors": [{ "id": "1", "status": status.to_string(), "detail": detail }] }))
}
