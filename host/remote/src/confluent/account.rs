//! Where a script runs and as whom, from the variables of Confluent's Table API plugin.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;

use java_properties::PropertiesIter;
use udfkit_connectors::encoding::read_text;
use udfkit_connectors::settings::{CURRENT_CATALOG, TIME_ZONE, confluent_name};
use udfkit_sql::{Error, Result};
use url::Url;

use super::service::{Endpoint, Key, is_confidential};

/// Each variable's key in the file that `FLINK_PROPERTIES` names, where that is not `client.` and
/// the variable in lower case, with hyphens.
const FILE_KEYS: [(&str, &str); 4] = [
    ("CLOUD_PROVIDER", "client.cloud"),
    ("CLOUD_REGION", "client.region"),
    ("ENV_ID", "client.environment-id"),
    ("ORG_ID", "client.organization-id"),
];

pub struct Account {
    pub organization: String,
    pub site: Site,
    pub compute_pool: String,
    pub principal: Option<String>,
    pub statements: Endpoint,
    /// None if the script has no JAR to upload.
    pub artifacts: Option<Endpoint>,
    /// The properties of a statement, unless the script sets others.
    pub defaults: BTreeMap<String, String>,
}

/// What an artifact or a statement belongs to.
#[derive(Clone)]
pub struct Site {
    pub provider: Provider,
    pub region: String,
    pub environment: String,
}

#[derive(Clone, Copy)]
pub enum Provider {
    Aws,
    Azure,
    Gcp,
}

impl Account {
    pub fn read(variable: &dyn Fn(&str) -> Option<String>, uploads: bool) -> Result<Self> {
        let path = variable("FLINK_PROPERTIES").filter(|path| !path.is_empty());
        let file = path.map(|path| read_properties(&path)).transpose();
        let file = file.map_err(|error| error.within("FLINK_PROPERTIES"))?.unwrap_or_default();
        let mut source = Source { variable, file, missing: Vec::new() };
        if source.get("AUTH_MODE").is_some_and(|mode| mode.to_lowercase().contains("oauth")) {
            return Err(Error::new(
                "AUTH_MODE asks for OAuth, and udfkit logs in only with API keys",
            )
            .with_help("unset it, and set GLOBAL_API_KEY and GLOBAL_API_SECRET"));
        }
        let [organization, environment, compute_pool, provider, region] =
            ["ORG_ID", "ENV_ID", "COMPUTE_POOL_ID", "CLOUD_PROVIDER", "CLOUD_REGION"]
                .map(|name| source.require(name));
        let (flink_key, artifact_key) =
            (source.key("FLINK"), uploads.then(|| source.key("ARTIFACT")));
        source.refuse_missing()?;

        let site = Site::new(&provider, region, environment)?;
        let endpoint = |name, host, key| {
            Ok::<_, Error>(Endpoint { root: source.url(name, host, &site)?, variable: name, key })
        };
        let mut defaults = BTreeMap::from([
            (CURRENT_CATALOG.to_owned(), site.environment.clone()),
            (confluent_name(TIME_ZONE).to_owned(), "UTC".to_owned()),
        ]);
        let settings =
            source.file.iter().map(|(key, value)| (confluent_name(key).to_owned(), value.clone()));
        defaults.extend(settings.filter(|(key, _)| key.starts_with("sql.")));
        Ok(Self {
            statements: endpoint("ENDPOINT_TEMPLATE", "flink.{region}.{cloud}", flink_key)?,
            artifacts: artifact_key
                .map(|key| endpoint("ARTIFACT_ENDPOINT_TEMPLATE", "api", key))
                .transpose()?,
            principal: source.get("PRINCIPAL_ID"),
            organization,
            site,
            compute_pool,
            defaults,
        })
    }
}

impl Site {
    fn new(provider: &str, region: String, environment: String) -> Result<Self> {
        let mut providers = [Provider::Aws, Provider::Azure, Provider::Gcp].into_iter();
        let provider = providers.find(|known| known.name().eq_ignore_ascii_case(provider));
        let provider = provider.ok_or_else(|| {
            Error::new("CLOUD_PROVIDER must be aws, azure or gcp").with_note(
                "in a properties file its key is client.cloud, and values take no quotes",
            )
        })?;
        // It becomes a part of the host that gets the key.
        if !region.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            return Err(Error::new("CLOUD_REGION must be the name of a region, such as us-east-1"));
        }
        Ok(Self { provider, region, environment })
    }

    /// A command of Confluent's own CLI, such as `statement delete NAME`, for this site.
    pub fn command(&self, words: &str) -> String {
        let Self { provider, region, environment } = self;
        let cloud = provider.name();
        format!(
            "confluent flink {words} --cloud {cloud} --region {region} --environment {environment}"
        )
    }
}

impl Provider {
    pub fn name(self) -> &'static str {
        match self {
            Self::Aws => "aws",
            Self::Azure => "azure",
            Self::Gcp => "gcp",
        }
    }
}

struct Source<'a> {
    variable: &'a dyn Fn(&str) -> Option<String>,
    file: HashMap<String, String>,
    missing: Vec<String>,
}

impl Source<'_> {
    /// The file comes first, as in the plugin.
    fn get(&self, name: &str) -> Option<String> {
        let key = match FILE_KEYS.iter().find(|(variable, _)| *variable == name) {
            Some((_, key)) => (*key).to_owned(),
            None => format!("client.{}", name.to_lowercase().replace('_', "-")),
        };
        let values = self.file.get(&key).cloned().into_iter().chain((self.variable)(name));
        values.map(|value| value.trim().to_owned()).find(|value| !value.is_empty())
    }

    fn require(&mut self, name: &str) -> String {
        let value = self.get(name);
        self.missing.extend(value.is_none().then(|| name.to_owned()));
        value.unwrap_or_default()
    }

    /// The global key if it is whole, and otherwise the one whose variables start with `own`.
    fn key(&mut self, own: &'static str) -> Key {
        let names = |prefix| ["KEY", "SECRET"].map(|part| format!("{prefix}_API_{part}"));
        let given = |prefix| names(prefix).iter().filter_map(|name| self.get(name)).count();
        let prefix =
            if given("GLOBAL") == 2 || given("GLOBAL") > given(own) { "GLOBAL" } else { own };
        let [id, secret] = names(prefix).map(|name| self.require(&name));
        Key::new(prefix, id, secret)
    }

    fn refuse_missing(&mut self) -> Result<()> {
        self.missing.dedup();
        if self.missing.is_empty() {
            return Ok(());
        }
        let mut error = Error::new(format!("--on-confluent needs {}", self.missing.join(", ")));
        if self
            .missing
            .iter()
            .any(|name| name.starts_with("FLINK_") || name.starts_with("ARTIFACT_"))
        {
            error = error
                .with_note("GLOBAL_API_KEY and GLOBAL_API_SECRET can stand in for the other keys");
        }
        Err(error.with_help("set them in the environment, in an --env-file, or in the file that FLINK_PROPERTIES names"))
    }

    /// No error repeats the template, since it may hold a password.
    fn url(&self, name: &str, host: &str, site: &Site) -> Result<Url> {
        let template = match (self.get(name), self.get("REST_ENDPOINT")) {
            (Some(_), Some(_)) => {
                return Err(Error::new(format!("both {name} and REST_ENDPOINT are set"))
                    .with_help("unset REST_ENDPOINT"));
            }
            (Some(template), None) => template,
            (None, domain) => {
                format!("https://{host}.{}", domain.as_deref().unwrap_or("confluent.cloud"))
            }
        };
        let text =
            template.replace("{region}", &site.region).replace("{cloud}", site.provider.name());
        let is_plain = |url: &Url| {
            !url.authority().contains('@') && url.query().is_none() && !text.contains('{')
        };
        let url = Url::parse(&text).ok().filter(is_plain).filter(Url::has_host).ok_or_else(|| {
            Error::new(format!("{name} must be a URL with no login and no query, and no placeholder but {{region}} and {{cloud}}"))
                .with_help(format!("its default is https://{host}.confluent.cloud"))
        })?;
        if !is_confidential(&url) {
            return Err(Error::new(format!(
                "{name} must start with https://, since a key is sent there"
            )));
        }
        Ok(url)
    }
}

fn read_properties(path: &str) -> Result<HashMap<String, String>> {
    let text = read_text(path, File::open(path))?;
    let mut properties = HashMap::new();
    PropertiesIter::new_with_encoding(text.as_bytes(), encoding_rs::UTF_8)
        .read_into(|key, value| _ = properties.insert(key, value))
        // The library's own words could quote a secret.
        .map_err(|error| {
            let line = error.line_number().map_or("a line".into(), |line| format!("line {line}"));
            Error::new(format!("cannot read {path}: {line} is no property"))
        })?;
    Ok(properties)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(more: &[(&str, &str)]) -> Result<Account> {
        let names = [
            "ORG_ID",
            "ENV_ID",
            "COMPUTE_POOL_ID",
            "FLINK_API_KEY",
            "FLINK_API_SECRET",
            "ARTIFACT_API_KEY",
            "ARTIFACT_API_SECRET",
        ];
        let mut variables =
            HashMap::from([("CLOUD_PROVIDER", "AWS"), ("CLOUD_REGION", "eu-west-1")]);
        variables.extend(names.map(|name| (name, "x")).iter().chain(more).copied());
        Account::read(&|name| variables.get(name).map(|value| (*value).to_owned()), true)
    }

    #[test]
    fn the_endpoints_are_those_of_the_plugin() {
        let roots = |more: &[_]| {
            let account = read(more).unwrap();
            format!("{} {}", account.statements.root, account.artifacts.unwrap().root)
        };
        assert_eq!(
            roots(&[]),
            "https://flink.eu-west-1.aws.confluent.cloud/ https://api.confluent.cloud/"
        );
        assert_eq!(
            roots(&[("REST_ENDPOINT", "a.test")]),
            "https://flink.eu-west-1.aws.a.test/ https://api.a.test/"
        );
        assert_eq!(
            roots(&[
                ("ENDPOINT_TEMPLATE", "https://{cloud}.test/{region}"),
                ("ARTIFACT_ENDPOINT_TEMPLATE", "http://[::1]:1")
            ]),
            "https://aws.test/eu-west-1 http://[::1]:1/"
        );
    }

    #[test]
    fn what_would_send_a_key_astray_is_refused_without_being_shown() {
        for (name, value) in [
            ("ENDPOINT_TEMPLATE", "http://hush.test"),
            ("ENDPOINT_TEMPLATE", "http://127.0.0.1.hush.test"),
            ("ENDPOINT_TEMPLATE", "https://me:hush@a.test"),
            ("ENDPOINT_TEMPLATE", "hush.test"),
            ("ARTIFACT_ENDPOINT_TEMPLATE", "https://{hush}.test"),
            ("CLOUD_REGION", "hush.test/"),
            ("CLOUD_PROVIDER", "hush"),
        ] {
            let message = read(&[(name, value)]).err().unwrap().to_string();
            assert!(message.starts_with(name) && !message.contains("hush"), "{message}");
        }
    }
}
