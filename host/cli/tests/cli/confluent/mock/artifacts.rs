//! `/artifact/v1`

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::protocol::{Call, ENVIRONMENT, REGION, failure};
use super::storage::Storage;

pub struct Artifacts {
    storage: Arc<Storage>,
    folder: PathBuf,
    all: Mutex<Vec<Value>>,
}

impl Artifacts {
    pub fn new(storage: Arc<Storage>, folder: PathBuf) -> Self {
        Self { storage, folder, all: Mutex::default() }
    }

    pub fn count(&self) -> usize {
        self.all.lock().len()
    }

    pub fn path(&self, id: &str) -> PathBuf {
        self.folder.join(format!("{id}.jar"))
    }

    pub fn add(&self, name: &str, cloud: &str, bytes: &[u8]) -> Value {
        let mut all = self.all.lock();
        let id = format!("cfa-{}", all.len() + 1);
        fs::write(self.path(&id), bytes).unwrap();
        let artifact = json!({
            "api_version": "artifact/v1", "kind": "FlinkArtifact", "id": id, "display_name": name,
            "metadata": { "self": format!("http://127.0.0.1/artifact/v1/flink-artifacts/{id}") },
            "cloud": cloud, "region": REGION, "environment": ENVIRONMENT,
        });
        all.push(artifact.clone());
        artifact
    }

    pub fn serve(&self, call: &Call<'_>, path: &[&str]) -> (u16, Value) {
        let given = |name| call.body[name].as_str().or(call.parameter(name));
        let (Some(cloud), Some(REGION), Some(ENVIRONMENT)) =
            (given("cloud"), given("region"), given("environment"))
        else {
            return failure(400, "cloud, region or environment is wrong");
        };
        match (call.method, path) {
            ("POST", ["presigned-upload-url"]) => {
                let id = format!("{:x}", rand::random::<u64>());
                let (url, form) = self.storage.presign(cloud, &id);
                (
                    200,
                    json!({ "api_version": "artifact/v1", "kind": "PresignedUrl", "upload_id": id, "upload_url": url, "upload_form_data": form }),
                )
            }
            ("POST", ["flink-artifacts"]) => self.create(&call.body, cloud),
            ("GET", ["flink-artifacts"]) => {
                let all = self.all.lock();
                let (data, next) = call.page(&all, true);
                (
                    200,
                    json!({ "api_version": "artifact/v1", "kind": "FlinkArtifactList", "metadata": { "next": next }, "data": data }),
                )
            }
            _ => failure(404, "Not found"),
        }
    }

    fn create(&self, body: &Value, cloud: &str) -> (u16, Value) {
        let name = body["display_name"].as_str().unwrap();
        if self.all.lock().iter().any(|other| other["display_name"] == name) {
            return failure(409, "The name is taken");
        }
        match self.storage.files.lock().remove(body["upload_source"]["upload_id"].as_str().unwrap())
        {
            Some(bytes) => (201, self.add(name, cloud, &bytes)),
            None => failure(400, "Nothing was uploaded"),
        }
    }
}
