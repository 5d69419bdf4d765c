//! Java's `ssl.*` options, with their stores turned into the PEM that our clients take.

use std::fs;

use openssl::pkcs12::{ParsedPkcs12_2, Pkcs12};
use openssl::pkey::{PKey, Private};
use openssl::x509::X509;
use udfkit_sql::{Error, Result};

use crate::encoding::read_text;
use crate::options::Options;

const PEM_START: &str = "-----BEGIN ";
const JKS_MAGIC: [u8; 4] = [0xfe, 0xed, 0xfe, 0xed];

#[derive(Default)]
pub struct Tls {
    /// The certificates to trust in place of the system's.
    pub trusted: Option<String>,
    pub identity: Option<Identity>,
}

pub struct Identity {
    pub chain: String,
    /// In PKCS #8, without a password.
    pub key: String,
}

/// What a trust store or a key store holds.
#[derive(Default)]
struct Store {
    certificates: Vec<X509>,
    key: Option<PKey<Private>>,
}

impl Tls {
    /// The options' names, after a prefix that ends in `ssl.`.
    pub const OPTIONS: [&str; 10] = [
        "key.password",
        "keystore.certificate.chain",
        "keystore.key",
        "keystore.location",
        "keystore.password",
        "keystore.type",
        "truststore.certificates",
        "truststore.location",
        "truststore.password",
        "truststore.type",
    ];

    pub fn new(prefix: &str, options: &mut Options) -> Result<Self> {
        // A store's first bytes tell its type.
        options.ignore(&[&format!("{prefix}keystore.type"), &format!("{prefix}truststore.type")]);
        let trust = Store::named(prefix, "truststore", &["certificates"], options)?;
        let own = Store::named(prefix, "keystore", &["certificate.chain", "key"], options)?;
        let identity = |store: Store| {
            let key = store.key.as_ref().and_then(|key| key.private_key_to_pem_pkcs8().ok());
            let key = String::from_utf8(key.unwrap_or_default()).unwrap_or_default();
            Identity { chain: store.certificates_as_pem(), key }
        };
        Ok(Self {
            trusted: trust.map(|store| store.certificates_as_pem()),
            identity: own.map(identity),
        })
    }
}

/// The certificates of some PEM text, or of the file at that path.
pub fn certificates(pem_or_path: &str) -> Result<String> {
    let store = match pem_or_path.contains(PEM_START) {
        true => Store::from_pem(pem_or_path, "", false),
        false => Store::from_file(pem_or_path, "", "", false),
    };
    Ok(store?.certificates_as_pem())
}

impl Store {
    /// It is in a file, or else in the options that are named in `inline`.
    fn named(
        prefix: &str,
        name: &str,
        inline: &[&str],
        options: &mut Options,
    ) -> Result<Option<Self>> {
        let option = |part: &str| format!("{prefix}{name}.{part}");
        let password = options.get(&option("password")).unwrap_or_default();
        let key_password = options.get(&format!("{prefix}key.password")).unwrap_or_default();
        let text = inline.iter().filter_map(|part| options.get(&option(part)));
        let text: String = text.map(|pem| in_lines(&pem)).collect();
        let has_key = name == "keystore";
        let (given, store) = match options.get(&option("location")) {
            Some(path) => ("location", Self::from_file(&path, &password, &key_password, has_key)),
            None if text.is_empty() => return Ok(None),
            None => (inline[0], Self::from_pem(&text, &key_password, has_key)),
        };
        let given = option(given);
        store
            .map(Some)
            .map_err(|error| options.at_value(&given, error.within(format!("'{given}'"))))
    }

    fn from_file(path: &str, password: &str, key_password: &str, has_key: bool) -> Result<Self> {
        let bytes =
            fs::read(path).map_err(|error| Error::new(format!("cannot read {path}: {error}")))?;
        if bytes.starts_with(&JKS_MAGIC) {
            return Err(Error::unsupported("a store in Java's JKS format").with_help(format!(
                "convert it: keytool -importkeystore -srckeystore {path} -destkeystore store.p12 -deststoretype PKCS12"
            )));
        }
        if let Ok(certificate) = X509::from_der(&bytes) {
            return Self { certificates: vec![certificate], key: None }.checked(has_key);
        }
        let Ok(archive) = Pkcs12::from_der(&bytes) else {
            let text = read_text(path, Ok(&bytes[..]))
                .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into());
            return Self::from_pem(&text, key_password, has_key);
        };
        let ParsedPkcs12_2 { pkey: key, cert, ca } = archive.parse2(password).map_err(|_| {
            Error::new(format!("cannot open {path}"))
                .with_note("its password is wrong, or its cipher is one that OpenSSL has retired")
        })?;
        let certificates = cert.into_iter().chain(ca.into_iter().flatten()).collect();
        Self { certificates, key }.checked(has_key)
    }

    fn from_pem(text: &str, key_password: &str, has_key: bool) -> Result<Self> {
        let pem = in_lines(text);
        let key = PKey::private_key_from_pem_callback(pem.as_bytes(), |room| {
            let length = key_password.len().min(room.len());
            room[..length].copy_from_slice(&key_password.as_bytes()[..length]);
            Ok(length)
        });
        let certificates = X509::stack_from_pem(pem.as_bytes()).unwrap_or_default();
        Self { certificates, key: key.ok() }.checked(has_key)
    }

    fn checked(self, has_key: bool) -> Result<Self> {
        if self.certificates.is_empty() {
            Err(Error::new("it holds no certificate").with_note("it must be PEM or PKCS #12"))
        } else if has_key && self.key.is_none() {
            Err(Error::new("it holds no private key, or `ssl.key.password` does not open it"))
        } else {
            Ok(self)
        }
    }

    fn certificates_as_pem(&self) -> String {
        let pem = self.certificates.iter().flat_map(|one| one.to_pem().unwrap_or_default());
        pem.map(char::from).collect()
    }
}

/// Java takes PEM on one line, as an option or a variable holds it, and OpenSSL does not.
fn in_lines(pem: &str) -> String {
    if pem.trim().contains('\n') {
        let lines = pem.lines().map(str::trim).filter(|line| !line.is_empty());
        return lines.flat_map(|line| [line, "\n"]).collect();
    }
    let pem = pem.replace(r"\n", " ");
    let part = |(position, part): (usize, &str)| match position % 2 {
        1 => format!("-----{part}-----\n"),
        _ => part.split_whitespace().flat_map(|word| [word, "\n"]).collect(),
    };
    pem.split("-----").enumerate().map(part).collect()
}
