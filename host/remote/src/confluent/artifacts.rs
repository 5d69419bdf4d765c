//! Uploads JARs, each of them once.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::json;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::{Error, Result};
use ureq::http::{Method, StatusCode};
use url::Url;

use super::account::{Provider, Site};
use super::events::{Event, Reporter};
use super::limits::MAX_ARTIFACTS;
use super::service::{Endpoint, Paging, Request, Service, is_confidential, origin, with_page};

const PREFIX: &str = "udfkit-";
const JAR_TYPE: &str = "application/java-archive";

/// A JAR to upload.
#[derive(Clone)]
pub struct Jar {
    /// Of its content. It names the artifact.
    pub digest: String,
    /// The file.
    pub bytes: Arc<[u8]>,
}

pub struct Artifacts {
    service: Arc<Service>,
    site: Site,
    report: Reporter,
    /// The id of each name.
    ids: Mutex<HashMap<String, String>>,
}

#[derive(Deserialize)]
struct List {
    data: Option<Vec<Artifact>>,
    #[serde(default)]
    metadata: Paging,
}

#[derive(Deserialize)]
struct Artifact {
    id: String,
    display_name: String,
}

#[derive(Deserialize)]
struct Presigned {
    upload_id: String,
    upload_url: String,
    upload_form_data: Option<BTreeMap<String, String>>,
}

impl Jar {
    fn name(&self) -> String {
        format!("{PREFIX}{:.32}", self.digest)
    }
}

impl Artifacts {
    pub fn new(endpoint: Endpoint, site: Site, report: Reporter) -> Self {
        Self { service: Service::new(endpoint), site, report, ids: Mutex::default() }
    }

    /// Finds out which of a script's JARs are there, and whether the others have room.
    pub async fn survey(&self, jars: impl Iterator<Item = &Jar>) -> Result<()> {
        let wanted = BTreeSet::from_iter(jars.map(Jar::name));
        let listed = self.list().await?;
        let (found, others): (Vec<_>, Vec<_>) =
            listed.iter().partition(|artifact| wanted.contains(&artifact.display_name));
        let missing = wanted.len().saturating_sub(found.len());
        if missing > 0 && listed.len() + missing > MAX_ARTIFACTS {
            let ours =
                others.iter().filter(|artifact| artifact.display_name.starts_with(PREFIX)).count();
            return Err(Error::new(format!(
                "the script has {missing} to upload, and the environment already has {} of the {MAX_ARTIFACTS} artifacts that it may have in a region",
                listed.len()
            ))
            .with_note(format!("{ours} of them are from other runs of udfkit, and have names that start with {PREFIX}"))
            .with_help(format!("delete one that no function uses: {}", self.site.command("artifact delete ID"))));
        }
        for Artifact { id, display_name } in found {
            (self.report)(Event::Found(&format!("artifact {id}")));
            self.ids.lock().insert(display_name.clone(), id.clone());
        }
        Ok(())
    }

    pub fn id_of(&self, jar: &Jar) -> Option<String> {
        self.ids.lock().get(&jar.name()).cloned()
    }

    /// Gives its id.
    pub async fn upload(&self, jar: &Jar) -> Result<String> {
        let url = self.service.url(["artifact", "v1", "presigned-upload-url"]);
        let reply = self.service.post(url, self.described(json!({}))).await?;
        let presigned: Presigned = self.service.read(&reply)?;
        self.transfer(jar, &presigned).await?;
        let id = self.create(&jar.name(), &presigned.upload_id).await?;
        (self.report)(Event::Uploaded(&id));
        self.ids.lock().insert(jar.name(), id.clone());
        Ok(id)
    }

    async fn list(&self) -> Result<Vec<Artifact>> {
        let mut url = self.collection();
        url.query_pairs_mut()
            .append_pair("environment", &self.site.environment)
            .append_pair("page_size", "100");
        let (mut artifacts, mut token, mut seen) = (Vec::new(), None, BTreeSet::new());
        // A token that comes again would lead round for ever.
        while seen.insert(token.clone()) {
            let reply = self.service.get(with_page(url.clone(), token.as_deref())).await?;
            let List { data, metadata } = self.service.read(&reply)?;
            artifacts.extend(data.into_iter().flatten());
            token = metadata.next_token()?;
        }
        Ok(artifacts)
    }

    /// To the cloud's own storage, which gets no key.
    async fn transfer(&self, jar: &Jar, presigned: &Presigned) -> Result<()> {
        let url = Url::parse(&presigned.upload_url).ok().filter(is_confidential);
        let url = url.ok_or_else(|| {
            Error::new("Confluent Cloud asks for the JAR at an address that is no https URL")
        })?;
        let (storage, content_type) = (origin(&url), ("Content-Type", JAR_TYPE.to_owned()));
        let (method, headers, body) = match self.site.provider {
            Provider::Aws => {
                let (content_type, body) = form(presigned.upload_form_data.iter().flatten(), jar);
                (Method::POST, vec![("Content-Type", content_type)], body.into())
            }
            Provider::Azure => (
                Method::PUT,
                vec![content_type, ("x-ms-blob-type", "BlockBlob".into())],
                jar.bytes.clone(),
            ),
            Provider::Gcp => (Method::PUT, vec![content_type], jar.bytes.clone()),
        };
        let reply = self.service.send(Request { method, url, headers, body }).await?;
        if reply.status.is_success() {
            return Ok(());
        }
        // The rest of such a reply repeats the signature.
        let code = reply.text.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<'));
        let error = Error::new(format!("{storage} refuses the JAR: {}", reply.status));
        Err(code.into_iter().fold(error, |error, (code, _)| {
            error.with_note(format!("its code is {}", abbreviated(code)))
        }))
    }

    async fn create(&self, name: &str, upload: &str) -> Result<String> {
        let body = self.described(json!({
            "display_name": name,
            "description": concat!("Uploaded by udfkit ", env!("CARGO_PKG_VERSION")),
            "runtime_language": "JAVA",
            "upload_source": { "location": "PRESIGNED_URL_LOCATION", "upload_id": upload },
        }));
        let reply = self.service.post(self.collection(), body).await?;
        // Another run was quicker, or a first attempt arrived after all and used the upload up.
        if reply.status.is_client_error()
            && reply.status != StatusCode::UNAUTHORIZED
            && let Some(same) =
                self.list().await?.into_iter().find(|other| other.display_name == name)
        {
            return Ok(same.id);
        }
        Ok(self.service.read::<Artifact>(&reply)?.id)
    }

    fn collection(&self) -> Url {
        let mut url = self.service.url(["artifact", "v1", "flink-artifacts"]);
        url.query_pairs_mut()
            .append_pair("cloud", &self.cloud())
            .append_pair("region", &self.site.region);
        url
    }

    /// Adds what each body has.
    fn described(&self, mut body: serde_json::Value) -> serde_json::Value {
        body["content_format"] = "JAR".into();
        body["cloud"] = self.cloud().into();
        body["region"] = self.site.region.as_str().into();
        body["environment"] = self.site.environment.as_str().into();
        body
    }

    fn cloud(&self) -> String {
        self.site.provider.name().to_uppercase()
    }
}

/// The content type and the body of a form for S3, which ignores any field after the file.
fn form<'f>(
    fields: impl Iterator<Item = (&'f String, &'f String)>,
    jar: &Jar,
) -> (String, Vec<u8>) {
    let boundary = format!("{:032x}", rand::random::<u128>());
    let part =
        |name: &str| format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"");
    let mut head =
        String::from_iter(fields.map(|(name, value)| format!("{}\r\n\r\n{value}\r\n", part(name))));
    head += &format!(
        "{}; filename=\"{}.jar\"\r\nContent-Type: {JAR_TYPE}\r\n\r\n",
        part("file"),
        jar.name()
    );
    let body = [head.as_bytes(), &jar.bytes, format!("\r\n--{boundary}--\r\n").as_bytes()].concat();
    (format!("multipart/form-data; boundary={boundary}"), body)
}
