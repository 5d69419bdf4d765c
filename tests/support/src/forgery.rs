//! Artifacts that break the contract, from tests/forged.

use serde_json::{Value, json};

/// What goes into the gaps of the template. By default, `f` returns the chunk that it is given.
#[derive(Default)]
pub struct Forgery {
    /// The text that it describes itself with.
    pub manifest: Option<String>,
    /// Further items of the component.
    pub imports: &'static str,
    /// Code that runs as it is instantiated.
    pub start: &'static str,
    /// Code that runs first in each call.
    pub call: &'static str,
}

/// A nullable type without parameters, as a manifest has it.
pub fn plain(kind: &str) -> Value {
    json!({"kind": kind, "nullable": true})
}

/// A function of one argument, as a manifest has it.
pub fn function(name: &str, kind: &str, argument: &Value, result: &Value) -> Value {
    let arguments = json!([{"name": "value", "type": argument}]);
    json!({"name": name, "kind": kind, "deterministic": true, "arguments": arguments, "result": result})
}

/// The bytes of a chunk, from words in hexadecimal. A word of one digit is a u32.
pub fn chunk(words: &str) -> Vec<u8> {
    let padded =
        |word: &str| if word.len() == 1 { format!("0{word}000000") } else { word.to_owned() };
    let digits: String = words.split(' ').map(padded).collect();
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// tests/forged/direct.wat with these functions, and with code in the gaps that `changes` names.
pub fn direct(functions: &[Value], changes: &[(&str, &str)]) -> String {
    let manifest = format!("{:32768}", json!({"version": 1, "functions": functions}).to_string());
    let text = include_str!("../../forged/direct.wat");
    let empty = ["more", "realloc", "reserve", "call"].map(|place| (place, ""));
    let fill =
        |text: String, (place, code): &(&str, &str)| text.replace(&format!("{{{place}}}"), code);
    changes
        .iter()
        .chain(&empty)
        .fold(text.replace("{manifest}", &manifest.replace('"', "\\\"")), fill)
}

impl Forgery {
    /// One that declares these functions.
    pub fn of(functions: &[Value]) -> Self {
        Self {
            manifest: Some(json!({"version": 1, "functions": functions}).to_string()),
            ..Self::default()
        }
    }

    /// One whose function `f` returns the chunk that it is given.
    pub fn returning(kind: &str, result: &Value) -> Self {
        Self::of(&[function("f", kind, &plain("BYTES"), result)])
    }

    /// The artifact in WebAssembly's text format.
    pub fn to_wat(&self) -> String {
        let manifest =
            self.manifest.clone().or(Self::returning("scalar", &plain("INT")).manifest).unwrap();
        include_str!("../../forged/artifact.wat")
            .replace("{imports}", self.imports)
            .replace("{start}", self.start)
            .replace("{call}", self.call)
            .replace("{manifest length}", &manifest.len().to_string())
            .replace(
                "{manifest}",
                &manifest.bytes().map(|byte| format!("\\{byte:02x}")).collect::<String>(),
            )
    }
}
