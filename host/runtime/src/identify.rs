//! Says what a file is when it is not an artifact.

use wasmparser::{CanonicalFunction, Parser, Payload};
use wasmtime::component::Component;
use wasmtime::{Engine, Module};

use crate::LoadError;
use crate::host::wasi;

/// The names of our interfaces, without their version.
const FUNCTIONS: &str = "udfkit:udf/functions@";
const IMPORTS: [&str; 2] = ["udfkit:udf/host@", "udfkit:http/client@1."];

/// Refuses anything that does not start like a WebAssembly component.
pub(crate) fn check_header(engine: &Engine, bytes: &[u8]) -> Result<(), LoadError> {
    let what = match bytes {
        [0, b'a', b's', b'm', 1, 0, 0, 0, ..] => {
            Module::validate(engine, bytes).map_err(damaged)?;
            if contains(bytes, FUNCTIONS) {
                "a core WebAssembly module straight from `cargo build`"
            } else {
                "a core WebAssembly module that was not built with the udfkit SDK"
            }
        }
        [0, b'a', b's', b'm', ..] => return Ok(()),
        [] => "an empty file",
        [b'P', b'K', ..] if contains(bytes, ".class") || contains(bytes, "META-INF") => {
            "a Java JAR"
        }
        [b'P', b'K', 3 | 5, 4 | 6, ..] => "a Java JAR or another ZIP archive",
        [0xca, 0xfe, 0xba, 0xbe, ..] => "a Java class file",
        [0x7f, b'E', b'L', b'F', ..] | [0xcf, 0xfa, 0xed, 0xfe, ..] | [b'M', b'Z', 0x90, ..] => {
            "a native program or library"
        }
        [0x1f, 0x8b, ..] => "a gzip archive",
        _ if b"\0asm".starts_with(bytes) => return Err(LoadError::Damaged("no header".into())),
        _ if bytes.starts_with(b"version https://git-lfs") => "a Git LFS pointer",
        _ if str::from_utf8(bytes).is_ok() => "a text file",
        _ => "a binary file that is not WebAssembly",
    };
    Err(LoadError::NotAnArtifact(what.into()))
}

/// Refuses a component that was built for another contract.
pub(crate) fn check_interfaces(component: &Component) -> Result<(), LoadError> {
    let (engine, component) = (component.engine(), component.component_type());
    let exports: Vec<&str> = component.exports(engine).map(|(name, _)| name).collect();
    match exports.iter().find_map(|name| name.strip_prefix(FUNCTIONS)) {
        Some(version) if version.starts_with("1.") => {}
        Some(version) => return Err(LoadError::UnknownVersion(format!("{FUNCTIONS}{version}"))),
        None => {
            let exports = if exports.is_empty() { "nothing".into() } else { exports.join(", ") };
            let what = format!("a foreign WebAssembly component (it exports {exports})");
            return Err(LoadError::NotAnArtifact(what));
        }
    }
    let is_offered = |name: &str| {
        IMPORTS.iter().any(|ours| name.starts_with(ours)) || wasi::interface(name).is_some()
    };
    match component.imports(engine).find(|(name, _)| !is_offered(name)) {
        Some((name, _)) => Err(LoadError::UnknownImport(name.into())),
        None => Ok(()),
    }
}

/// Refuses a component that makes resources of its own. The contract has none, and their handles
/// would fill the host's memory, out of sight of the memory limit.
pub(crate) fn check_resources(bytes: &[u8]) -> Result<(), LoadError> {
    let makes_resources = |payload| match payload {
        Payload::ComponentCanonicalSection(functions) => {
            functions.into_iter().any(|f| matches!(f, Ok(CanonicalFunction::ResourceNew { .. })))
        }
        _ => false,
    };
    if Parser::new(0).parse_all(bytes).map_while(Result::ok).any(makes_resources) {
        return Err(LoadError::NotAnArtifact("a component that defines resources".into()));
    }
    Ok(())
}

pub(crate) fn damaged(error: wasmtime::Error) -> LoadError {
    let cause = error.root_cause().to_string();
    LoadError::Damaged(cause.lines().next().unwrap_or_default().into())
}

fn contains(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}
