//! `udfkit package`

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use udfkit_engine::ArtifactStore;
use udfkit_package::{
    class_name, most_variadic_arguments, overload_sets, positional_class_name, variadic_class_name,
};
use udfkit_runtime::FunctionKind;

use super::inspect;
use crate::{packaging, report};

#[derive(clap::Args)]
pub struct Options {
    /// The artifact's path or URI
    #[arg(value_name = "FILE.wasm")]
    file: String,
    /// The package of the functions' classes, such as com.acme.udf
    #[arg(long, value_name = "PKG", value_parser = udfkit_package::java_package)]
    java_package: String,
    /// The JAR to write
    #[arg(short, long, value_name = "OUT.jar", value_parser = jar_path)]
    output: PathBuf,
    #[command(flatten)]
    packaging: packaging::Options,
}

/// Writes the JAR, and gives the statements that register its functions.
pub fn package(options: &Options, store: &ArtifactStore) -> Result<String> {
    let Options { file, java_package, output, packaging } = options;
    let (artifact, bytes) = store.load_with_bytes(file)?;
    let unwritable = || format!("cannot write {}", output.display());
    let path = std::path::absolute(output).with_context(unwritable)?;
    let is_artifact = fs::read(&path).is_ok_and(|present| present == bytes);
    ensure!(!is_artifact, "{} is the artifact itself: give the JAR another name", output.display());

    let jar = packaging.jar(&artifact, &bytes, java_package)?;
    udfkit_files::replace(&path, &jar.to_bytes()?).with_context(unwritable)?;
    let summary = inspect::summary(&artifact);
    let platforms =
        if jar.platforms.is_empty() { "any platform".into() } else { jar.platforms.join(" and ") };
    report::status("Packaged", format_args!("{summary} as {}, for {platforms}", output.display()));
    for name in overload_sets(&artifact).map(|overloads| overloads[0].name()) {
        if jar.platforms.is_empty()
            && let Err(why) = packaging::check_for_confluent(&artifact, name)
        {
            report::warning(&why);
        }
        if let Some(class) = positional_class_name(&artifact, name) {
            report::warning(&anyhow!(
                "Flink may give `{name}` its default in place of a NULL. The class \
                 {java_package}.{class} tells the two apart, but takes no named arguments"
            ));
        }
        if artifact.find(name).any(|function| function.kind() == FunctionKind::Process) {
            report::status("Note", format_args!("`{name}` needs Flink 2.1 or later"));
        }
        if let Some(class) = variadic_class_name(&artifact, name) {
            let most = most_variadic_arguments(artifact.find(name).count());
            report::status(
                "Note",
                format_args!(
                    "`{name}` takes up to {most} variadic arguments. On Apache Flink, {java_package}.{class} takes any number"
                ),
            );
        }
    }

    let statement = |name: &str| {
        let class = format!("{java_package}.{}", class_name(name));
        inspect::create_function(name, &class, &path.display().to_string())
    };
    let statements = overload_sets(&artifact).map(|overloads| statement(overloads[0].name()));
    Ok(statements.collect::<Vec<_>>().join("\n"))
}

fn jar_path(text: &str) -> Result<PathBuf> {
    let path = Path::new(text);
    let is_jar = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("jar"));
    ensure!(is_jar, "Flink loads only a file whose name ends in .jar");
    ensure!(!path.is_dir(), "that is a folder");
    Ok(path.into())
}
