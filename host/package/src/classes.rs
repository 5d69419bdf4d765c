//! The Java class that stands for a function, and the file that describes the function to it.

use std::fmt::{Display, Write};

use anyhow::{Result, bail, ensure};
use udfkit_runtime::{Artifact, Function, FunctionKind};

/// Definition.java reads it.
const FORMAT: u32 = 1;
const JAVA_11: u16 = 55;

/// The functions of an artifact, grouped by name.
pub fn overload_sets(artifact: &Artifact) -> impl Iterator<Item = &[Function]> {
    artifact.functions().chunk_by(|a, b| a.name() == b.name())
}

/// `price_with_tax` as `PriceWithTax`.
pub fn class_name(name: &str) -> String {
    let capitalized = |word: &str| {
        let mut letters = word.chars();
        letters
            .next()
            .map(|first| first.to_ascii_uppercase())
            .into_iter()
            .chain(letters)
            .collect::<String>()
    };
    name.split('_').map(capitalized).collect()
}

/// Checks the value of `--java-package`.
pub fn java_package(name: &str) -> Result<String> {
    let is_part = |part: &str| is_word(part) && !part.starts_with(char::is_numeric);
    if let Some(part) = name.split('.').find(|part| !is_part(part)) {
        bail!(
            "`{part}` is no Java name, which has letters, digits and `_` and starts with no digit: \
             write such names with dots between them, such as com.acme.udf"
        );
    }
    let is_within = |package| format!("{name}.").starts_with(package);
    ensure!(
        !["java.", "udfkit.flink."].into_iter().any(is_within),
        "the packages `java` and `udfkit.flink` are taken: name your own, such as com.acme.udf"
    );
    Ok(name.into())
}

/// A class file limits the length of a name, and encodes characters beyond U+FFFF differently.
fn is_word(text: &str) -> bool {
    let is_letter = |c: char| c.len_utf16() == 1 && c.is_alphanumeric() || c == '_';
    (1..=200).contains(&text.len()) && text.chars().all(is_letter)
}

/// The two files of a function, by their paths in the JAR.
pub fn files(
    package: &str,
    function: &Function,
    artifact: &Artifact,
    artifact_path: &str,
) -> Result<[(String, Vec<u8>); 2]> {
    let (name, class) = (function.name(), class_name(function.name()));
    ensure!(is_word(&class), "the function `{name}` cannot name a Java class: rename it");
    let path = format!("{}/{class}", package.replace('.', "/"));
    let adapter = match function.kind() {
        FunctionKind::Scalar => "udfkit/flink/WasmScalarFunction",
        FunctionKind::Table => "udfkit/flink/WasmTableFunction",
        _ => bail!("the function `{name}` is of a kind that cannot run on Flink"),
    };
    Ok([
        (format!("{path}.class"), empty_subclass(&path, adapter)),
        (format!("{path}.properties"), definition(name, artifact, artifact_path).into()),
    ])
}

/// In the format of `java.util.Properties`.
fn definition(name: &str, artifact: &Artifact, artifact_path: &str) -> String {
    let mut text = String::new();
    let mut set = |key: &str, value: &dyn Display| {
        let value =
            value.to_string().replace('\\', r"\\").replace('\n', r"\n").replace('\r', r"\r");
        _ = writeln!(text, "{key}={value}");
    };
    set("format", &FORMAT);
    set("artifact", &artifact_path);
    set("name", &name);
    set("deterministic", &artifact.find(name).all(Function::is_deterministic));
    for (overload, function) in artifact.find(name).enumerate() {
        set(&format!("{overload}.result"), function.result());
        for (position, parameter) in function.parameters().iter().enumerate() {
            let key = |property| format!("{overload}.{position}.{property}");
            set(&key("name"), &parameter.name);
            set(&key("type"), &parameter.data_type);
            set(&key("optional"), &parameter.default.is_some());
            set(&key("constant"), &parameter.constant);
        }
    }
    text
}

/// What javac makes of `public final class Name extends Parent {}`, by chapter 4 of the JVM's
/// specification. Writing it here means that packaging needs no JDK.
fn empty_subclass(name: &str, parent: &str) -> Vec<u8> {
    let words =
        |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let constant = |tag: u8, indices: &[u16]| [vec![tag], words(indices)].concat();
    let text = |text: &str| [constant(1, &[text.len() as u16]), text.into()].concat();
    [
        words(&[0xcafe, 0xbabe, 0, JAVA_11, 10]),
        text(name),                   // #1
        constant(7, &[1]),            // #2: this class
        text(parent),                 // #3
        constant(7, &[3]),            // #4: its parent
        text("<init>"),               // #5
        text("()V"),                  // #6
        constant(12, &[5, 6]),        // #7
        constant(10, &[4, 7]),        // #8: the parent's constructor
        text("Code"),                 // #9
        words(&[0x31, 2, 4]),         // public final
        words(&[0, 0, 1]),            // no interfaces, no fields, one method
        words(&[0x1, 5, 6, 1]),       // a public constructor with one attribute,
        words(&[9, 0, 17]),           // which is its code, in 17 bytes:
        words(&[1, 1, 0, 5]),         // a stack of one, one local, and five bytes of
        vec![0x2a, 0xb7, 0, 8, 0xb1], // aload_0, invokespecial #8, return
        words(&[0, 0, 0]), // no handlers, and no further attributes of the code or the class
    ]
    .concat()
}
