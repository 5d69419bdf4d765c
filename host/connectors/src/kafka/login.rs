//! TLS and SASL, from a table's properties or else from variables.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;
use udfkit_sql::{Error, Result};

use super::properties::PREFIX;
use crate::options::{Options, Variables};
use crate::tls::{self, Identity, Tls};

const PROTOCOL: &str = "security.protocol";
const MECHANISM: &str = "sasl.mechanism";
const MECHANISM_ALIAS: &str = "sasl.mechanisms";
const JAAS: &str = "sasl.jaas.config";
const USER: &str = "sasl.username";
const PASSWORD: &str = "sasl.password";
pub const OPTIONS: &[&str] = &[PROTOCOL, MECHANISM, MECHANISM_ALIAS, JAAS, USER, PASSWORD];

const PROTOCOLS: &[&str] = &["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"];
const MECHANISMS: &[&str] = &["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"];

/// `name="value"` in a JAAS entry. The quotes may be single ones, or missing.
static JAAS_OPTION: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"([\w.-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;"']+))"#)
        .expect("a valid pattern")
});

struct Sources<'s> {
    options: &'s mut Options,
    variables: &'s Variables,
}

#[derive(Default)]
struct Credentials {
    user: Option<String>,
    password: Option<String>,
    is_scram: bool,
}

/// By librdkafka's names.
pub fn properties(
    options: &mut Options,
    variables: &Variables,
) -> Result<BTreeMap<String, String>> {
    // Otherwise librdkafka has OpenSSL clean up at exit, under the feet of its own threads.
    openssl::init();
    let Tls { trusted, identity } = Tls::new(&format!("{PREFIX}ssl."), options)?;
    let mut sources = Sources { options, variables };
    let Credentials { user, password, is_scram } = sources.credentials()?;
    let is_aliased = sources.options.is_given(&format!("{PREFIX}{MECHANISM_ALIAS}"));
    let mechanism = sources.choice(
        if is_aliased { MECHANISM_ALIAS } else { MECHANISM },
        "KAFKA_SASL_MECHANISM",
        MECHANISMS,
    );
    let certificate = sources.variable("KAFKA_CERT");

    // The variables describe one cluster, so they imply nothing of brokers that the table names.
    let names_brokers = sources.options.is_given(&format!("{PREFIX}bootstrap.servers"));
    let implied = match (&user, &certificate) {
        _ if names_brokers => "PLAINTEXT",
        (Some(_), _) => "SASL_SSL",
        (None, Some(_)) => "SSL",
        (None, None) => "PLAINTEXT",
    };
    let protocol =
        sources.choice(PROTOCOL, "KAFKA_SECURITY_PROTOCOL", PROTOCOLS)?.unwrap_or(implied);
    let mut properties = vec![(PROTOCOL, protocol.to_owned())];

    if protocol.ends_with("SSL") {
        let has_own_trust =
            trusted.is_some() || options.is_given(&format!("{PREFIX}ssl.ca.location"));
        let default = certificate.filter(|_| !has_own_trust).map(|pem| tls::certificates(&pem));
        let default = default.transpose().map_err(|error| error.within("KAFKA_CERT"))?;
        properties.extend(trusted.or(default).map(|pem| ("ssl.ca.pem", pem)));
        if let Some(Identity { chain, key }) = identity {
            properties.extend([("ssl.certificate.pem", chain), ("ssl.key.pem", key)]);
        }
    }
    if protocol.starts_with("SASL") {
        let mechanism = mechanism?.or((!is_scram).then_some("PLAIN")).ok_or_else(|| {
            Error::new("the table does not say which kind of SCRAM it uses").with_help(format!(
                "add '{PREFIX}{MECHANISM}' = 'SCRAM-SHA-256' or 'SCRAM-SHA-512'"
            ))
        })?;
        let (user, password) = user.zip(password).ok_or_else(|| {
            Error::new(format!("{protocol} needs a user and a password"))
                .with_help(format!("set KAFKA_USER and KAFKA_PASSWORD, or add '{PREFIX}{JAAS}'"))
        })?;
        properties.extend([(MECHANISM, mechanism.to_owned()), (USER, user), (PASSWORD, password)]);
    }
    Ok(properties.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
}

impl Sources<'_> {
    fn variable(&self, name: &str) -> Option<String> {
        (self.variables)(name)
    }

    fn option(&mut self, name: &str) -> Option<String> {
        self.options.get(&format!("{PREFIX}{name}"))
    }

    fn choice(
        &mut self,
        name: &str,
        variable: &str,
        choices: &[&'static str],
    ) -> Result<Option<&'static str>> {
        let key = format!("{PREFIX}{name}");
        let (source, given) = match (self.option(name), self.variable(variable)) {
            (Some(given), _) => (format!("'{key}'"), given),
            (None, Some(given)) => (variable.to_owned(), given),
            (None, None) => return Ok(None),
        };
        let found = choices.iter().find(|choice| choice.eq_ignore_ascii_case(given.trim()));
        found.copied().map(Some).ok_or_else(|| {
            let error = Error::unsupported(format!("{source} = '{given}'"));
            self.options.at_value(&key, error.with_choices(&given, "it can be", choices))
        })
    }

    fn credentials(&mut self) -> Result<Credentials> {
        if let Some(entry) = self.option(JAAS) {
            let key = format!("{PREFIX}{JAAS}");
            return from_jaas(&entry).map_err(|error| self.options.at_value(&key, error));
        }
        Ok(Credentials {
            user: self.option(USER).or_else(|| self.variable("KAFKA_USER")),
            password: self.option(PASSWORD).or_else(|| self.variable("KAFKA_PASSWORD")),
            is_scram: false,
        })
    }
}

/// No error repeats any of the entry, since a slip may have put the password anywhere in it.
fn from_jaas(entry: &str) -> Result<Credentials> {
    let module = entry.split_whitespace().next().unwrap_or_default();
    let is_scram = module.ends_with("ScramLoginModule");
    if !is_scram && !module.ends_with("PlainLoginModule") {
        return Err(Error::unsupported(format!("the login module of '{PREFIX}{JAAS}'"))
            .with_note("it can be PlainLoginModule or ScramLoginModule"));
    }
    let mut credentials = Credentials { is_scram, ..Credentials::default() };
    for option in JAAS_OPTION.captures_iter(entry) {
        let value = option.iter().skip(2).flatten().next().map(|value| unescaped(value.as_str()));
        match &option[1] {
            "username" => credentials.user = value,
            "password" => credentials.password = value,
            "tokenauth" => return Err(Error::unsupported("logging in with a delegation token")),
            _ => {}
        }
    }
    if credentials.user.is_none() || credentials.password.is_none() {
        return Err(Error::new(format!("'{PREFIX}{JAAS}' lacks a user or a password"))
            .with_help(r#"it ends in: required username="…" password="…";"#));
    }
    Ok(credentials)
}

fn unescaped(text: &str) -> String {
    let mut characters = text.chars();
    let next = || match characters.next()? {
        '\\' => characters.next(),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}
