//! Wraps an artifact in a JAR that stock Flink loads. docs/architecture.md gives its layout.

mod builds;
mod classes;
mod library;

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use sha2::{Digest, Sha256};
use udfkit_runtime::Artifact;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

pub use classes::{class_name, java_package, overload_sets};
use library::Library;

/// Contents by their paths.
type Files = BTreeMap<String, Vec<u8>>;

#[derive(clap::Args, Clone)]
#[group(id = "packaging")]
pub struct Options {
    /// A libudfkit_flink that was built for another platform; may be given several times
    #[arg(long, value_name = "FILE")]
    pub native_lib: Vec<PathBuf>,
}

pub struct Jar {
    files: Files,
    /// Where it runs, such as `linux-x86_64`.
    pub platforms: Vec<String>,
}

impl Jar {
    /// The first on a machine builds the native library and the Java classes.
    pub fn new(
        artifact: &Artifact,
        bytes: &[u8],
        package: &str,
        options: &Options,
    ) -> Result<Self> {
        let artifact_path = format!("udfkit/artifacts/{}.wasm", digest([bytes]));
        let mut files = Files::new();
        for overloads in overload_sets(artifact) {
            files.extend(classes::files(package, &overloads[0], artifact, &artifact_path)?);
        }
        files.insert(artifact_path, bytes.into());

        let mut libraries = given_libraries(&options.native_lib)?;
        // This is the quicker build, so a missing JDK shows before the long one.
        files.extend(builds::java_classes()?);
        if !libraries.contains_key(&library::this_platform()) {
            let library = Library::read(&builds::native_library()?)?;
            libraries.insert(library.platform.clone(), library);
        }
        let (platforms, mut index) = (libraries.keys().cloned().collect(), String::new());
        for (platform, Library { file_name, bytes, .. }) in libraries {
            let path = format!("udfkit/native/{}/{file_name}", digest([&bytes]));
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
        digest(self.files.iter().flat_map(|(path, content)| [path.as_bytes(), content]))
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

/// 16 hexadecimal digits that stand for these parts.
pub fn digest(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let hash = parts.into_iter().fold(Sha256::new(), |hash, part| {
        hash.chain_update((part.as_ref().len() as u64).to_le_bytes()).chain_update(part)
    });
    hash.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
