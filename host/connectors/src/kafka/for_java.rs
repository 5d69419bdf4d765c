//! The options that a Kafka table needs on Flink, and that the embedded engine does without.

use udfkit_sql::Result;

use super::login;
use super::properties::{BROKERS_VARIABLE, PREFIX};
use super::range::START;
use crate::formats::registry;
use crate::options::{Options, Variables};

/// Where flink-sql-connector-kafka keeps Kafka's login modules.
const SECURITY: &str = "org.apache.flink.kafka.shaded.org.apache.kafka.common.security";

type Implied = Vec<(String, String)>;

/// Those that a table with these options lacks.
pub fn implied(options: &mut Options, variables: &Variables) -> Result<Implied> {
    let connector = options.get("connector");
    if !matches!(connector.as_deref(), Some("kafka" | "upsert-kafka")) {
        return Ok(Implied::new());
    }
    let mut implied = login(options, variables)?;
    implied.extend(
        variables(BROKERS_VARIABLE).map(|list| (format!("{PREFIX}bootstrap.servers"), list)),
    );
    if connector.as_deref() == Some("kafka") {
        let has_group = options.is_given(&format!("{PREFIX}group.id"));
        implied.push((
            START.into(),
            if has_group { "group-offsets" } else { "earliest-offset" }.into(),
        ));
    }
    for key in ["format", "key.format", "value.format"] {
        if let Some(format) = options.get(key).filter(|format| format.ends_with("avro-confluent")) {
            let prefix = format!("{}{format}", key.trim_end_matches("format"));
            implied.extend(registry::from_variables(&prefix, variables, options));
        }
    }
    implied.retain(|(key, _)| !options.is_given(key));
    Ok(implied)
}

/// A login that only Java has, such as Kerberos, is left as it was written.
fn login(options: &mut Options, variables: &Variables) -> Result<Implied> {
    let is_login =
        |name: &str| ["security.", "sasl.", "ssl."].iter().any(|start| name.starts_with(start));
    let has_own = options.below(PREFIX).iter().any(|(name, _)| is_login(name));
    let native = match login::properties(options, variables) {
        Err(_) if has_own => return Ok(Implied::new()),
        native => native?,
    };
    let copied =
        ["security.protocol", "sasl.mechanism"].map(|name| (name, native.get(name).cloned()));
    let mut java: Vec<_> =
        copied.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    if let (Some(user), Some(password)) = (native.get("sasl.username"), native.get("sasl.password"))
    {
        let is_plain = native.get("sasl.mechanism").is_some_and(|mechanism| mechanism == "PLAIN");
        let module = if is_plain { "plain.PlainLoginModule" } else { "scram.ScramLoginModule" };
        let [user, password] =
            [user, password].map(|text| text.replace('\\', r"\\").replace('"', r#"\""#));
        let entry =
            format!(r#"{SECURITY}.{module} required username="{user}" password="{password}";"#);
        java.push(("sasl.jaas.config", entry));
    }
    let has_store = options.is_given(&format!("{PREFIX}ssl.truststore.location"));
    if let Some(trusted) = native.get("ssl.ca.pem").filter(|_| !has_store) {
        java.extend([
            ("ssl.truststore.type", "PEM".into()),
            ("ssl.truststore.certificates", trusted.clone()),
        ]);
    }
    Ok(java.into_iter().map(|(name, value)| (format!("{PREFIX}{name}"), value)).collect())
}
