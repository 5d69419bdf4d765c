//! Puts the files of a JAR together.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use udfkit_runtime::{Artifact, Digest};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::builds::Builds;
use crate::classes::{self, overload_sets};
use crate::files::{self, Files};
use crate::library::{self, Library};

/// The content of a JAR.
pub struct Jar {
    files: Files,
    /// Where it runs, such as `linux-x86_64`.
    pub platforms: Vec<String>,
}

impl Jar {
    /// `bytes` are the artifact's file, and `native_libs` are libraries for further platforms.
    ///
    /// The first JAR on a machine builds the native library and the Java classes.
    pub fn new(
        artifact: &Artifact,
        bytes: &[u8],
        package: &str,
        native_libs: &[PathBuf],
        builds: &Builds,
    ) -> Result<Self> {
        let artifact_path = format!("udfkit/artifacts/{:.16}.wasm", artifact.digest());
        let mut files = Files::new();
        for overloads in overload_sets(artifact) {
            files.extend(classes::files(package, &overloads[0], artifact, &artifact_path)?);
        }
        files.insert(artifact_path, bytes.into());

        let mut libraries = given_libraries(native_libs)?;
        // This is the quicker build, so a missing JDK shows before the long one.
        files.extend(builds.java_classes()?);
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
        files.insert("udfkit/flink/libraries.txt".into(), index.into());
        let manifest =
            concat!("Manifest-Version: 1.0\nCreated-By: udfkit ", env!("CARGO_PKG_VERSION"), "\n");
        files.insert("META-INF/MANIFEST.MF".into(), manifest.into());
        Ok(Self { files, platforms })
    }

    /// Tells two JARs apart without compressing them.
    pub fn digest(&self) -> String {
        files::digest(&self.files)
    }

    /// The same files always give the same bytes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut jar = ZipWriter::new(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default().last_modified_time(zip::DateTime::DEFAULT);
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
