//! Puts the files of a JAR together.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use udfkit_runtime::{Artifact, Digest};
use zip::write::SimpleFileOptions;
use zip::{System, ZipWriter};

use crate::builds::Builds;
use crate::classes::{Classes, Code};
use crate::evals::{Evals, TimePrecision};
use crate::files::{self, Files};
use crate::library::{self, Library};
use crate::names::overload_sets;

/// The version of the layout in docs/architecture.md.
const FORMAT: u32 = 2;

/// The content of a JAR.
pub struct Jar {
    files: Files,
    /// Those of its native libraries, such as `linux-x86_64`. A portable JAR has none.
    pub platforms: Vec<String>,
}

/// Why an artifact can only have a native JAR.
#[derive(Debug, thiserror::Error)]
#[error("it cannot be translated to Java: {0}")]
pub struct Untranslatable(String);

/// Whether a function's overloads need `getTypeInference`, which Confluent Cloud refuses.
pub fn needs_type_inference(artifact: &Artifact, function: &str) -> bool {
    let overloads = Vec::from_iter(artifact.find(function).cloned());
    Evals::of(&overloads, TimePrecision::Kept).needs_type_inference
}

impl Jar {
    /// Plain Java classes, translated from `bytes`, which are the artifact's file.
    ///
    /// The error may be [`Untranslatable`].
    pub fn portable(
        artifact: &Artifact,
        bytes: &[u8],
        package: &str,
        builds: &Builds,
    ) -> Result<Self> {
        let release = builds.release();
        let module = udfkit_runtime::direct_module(bytes).ok_or_else(|| {
            Untranslatable("it is a component that the Rust SDK did not make".into())
        })?;
        let guest = format!("{release}/a{:.16}/Guest", artifact.digest());
        let options = udfkit_jvm::Options::new(&guest, &format!("{release}/wasm"));
        let mut files = udfkit_jvm::translate(module, &options)
            .map_err(|error| Untranslatable(error.to_string()))?;
        let is_native = |path: &str| path.contains("/flink/Native") || path.contains("/jni/");
        files.extend(builds.java_classes()?.into_iter().filter(|(path, _)| !is_native(path)));
        Self::new(
            artifact,
            &Classes::new(artifact, package, &release, Code::Portable(guest)),
            files,
        )
    }

    /// The artifact itself, with the native library and `native_libs` for further platforms.
    pub fn native(
        artifact: &Artifact,
        bytes: &[u8],
        package: &str,
        native_libs: &[PathBuf],
        builds: &Builds,
    ) -> Result<Self> {
        let release = builds.release();
        let mut libraries = given_libraries(native_libs)?;
        // This is the quicker build, so a missing JDK shows before the long one.
        let mut files = builds.java_classes()?;
        if !libraries.contains_key(&library::this_platform()) {
            let library = Library::read(&builds.native_library()?)?;
            libraries.insert(library.platform.clone(), library);
        }
        let (platforms, mut index) = (libraries.keys().cloned().collect(), String::new());
        for (platform, Library { file_name, bytes, .. }) in libraries {
            let path = format!("udfkit/native/{:.16}/{file_name}", Digest::of(&bytes));
            index += &format!("{platform} {path}\n");
            files.insert(path, bytes);
        }
        files.insert(format!("{release}/flink/libraries.txt"), index.into());
        let path = format!("udfkit/artifacts/{:.16}.wasm", artifact.digest());
        files.insert(path.clone(), bytes.into());
        let classes = Classes::new(artifact, package, &release, Code::Native(path));
        Ok(Self { platforms, ..Self::new(artifact, &classes, files)? })
    }

    fn new(artifact: &Artifact, classes: &Classes, mut files: Files) -> Result<Self> {
        for name in overload_sets(artifact).map(|overloads| overloads[0].name()) {
            let failure = || format!("cannot package the function `{name}`");
            files.extend(classes.of(artifact, name).with_context(failure)?);
        }
        let version = env!("CARGO_PKG_VERSION");
        let manifest = format!(
            "Manifest-Version: 1.0\nCreated-By: udfkit {version}\nUdfkit-Format: {FORMAT}\n"
        );
        files.insert("META-INF/MANIFEST.MF".into(), manifest.into());
        Ok(Self { files, platforms: Vec::new() })
    }

    /// Tells two JARs apart without compressing them.
    pub fn digest(&self) -> String {
        files::digest(&self.files)
    }

    /// The same files give the same bytes on any machine.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut jar = ZipWriter::new(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default()
            .last_modified_time(zip::DateTime::DEFAULT)
            .system(System::Unix);
        for (path, content) in &self.files {
            jar.start_file(path, options)?;
            jar.write_all(content)?;
        }
        Ok(jar.finish()?.into_inner())
    }
}

fn given_libraries(paths: &[PathBuf]) -> Result<BTreeMap<String, Library>> {
    let mut libraries = BTreeMap::new();
    for path in paths {
        let library = Library::read(path)?;
        if let Some(Library { platform, .. }) = libraries.insert(library.platform.clone(), library)
        {
            bail!("{} is a second library for {platform}: give one for each", path.display());
        }
    }
    Ok(libraries)
}
