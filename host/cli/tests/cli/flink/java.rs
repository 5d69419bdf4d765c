//! Compiles and runs the Java of tests/jvm, and makes the JARs that it calls.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use test_support::{ROOT, forgery};

use crate::servers::jars;
use crate::support::{Outcome, udfkit};

/// Gives the folder of its classes.
pub fn compile(source: &str, folder: &Path) -> PathBuf {
    let (classes, mut javac) = (folder.join("classes"), Command::new("javac"));
    javac.args(["-proc:none", "-cp", &(jars("flink") + "/*"), "-d"]).arg(&classes);
    Outcome::of(javac.arg(ROOT.join("tests/jvm").join(source))).success();
    classes
}

pub fn jar_of(classes: &Path) -> PathBuf {
    let jar = classes.with_extension("jar");
    Outcome::of(Command::new("jar").arg("cf").arg(&jar).arg("-C").arg(classes).arg(".")).success();
    jar
}

/// Runs a class of tests/jvm/programs, with Flink and this JAR.
pub fn program(class: &str, jar: &Path) -> Command {
    let classes = compile(&format!("programs/{class}.java"), jar.parent().unwrap());
    let path = format!("{}/*:{}:{}", jars("flink"), classes.display(), jar.display());
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "--add-opens=java.base/java.util=ALL-UNNAMED"]);
    java.args(["-cp", &path, class]);
    java
}

/// `udfkit package`, into the Java package `com.acme.udf`.
pub fn package(artifact: impl AsRef<Path>, jar: &Path) -> Command {
    let mut command = udfkit();
    command.arg("package").arg(artifact.as_ref());
    command.args(["--java-package=com.acme.udf", "-o"]).arg(jar);
    command
}

/// Writes an artifact from tests/forged/direct.wat.
pub fn forge(path: PathBuf, functions: &[Value], changes: &[(&str, &str)]) -> PathBuf {
    fs::write(&path, wat::parse_str(forgery::direct(functions, changes)).unwrap()).unwrap();
    path
}
