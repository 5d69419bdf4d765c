//! Tells which platform a native library is for.

use std::env::consts::{ARCH, OS};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use goblin::mach::Mach;
use goblin::{Object, elf, mach, pe};

/// The one function that Java looks up by name.
const ENTRY: &[u8] = b"Java_udfkit_jni_Anchor_bind";

pub struct Library {
    /// As NativeLibrary.java names it.
    pub platform: String,
    pub file_name: &'static str,
    pub bytes: Vec<u8>,
}

pub fn this_platform() -> String {
    format!("{OS}-{ARCH}")
}

impl Library {
    pub fn read(path: &Path) -> Result<Self> {
        let library = || {
            ensure!(fs::metadata(path)?.is_file(), "it is not a file");
            Self::new(fs::read(path)?)
        };
        library().with_context(|| format!("cannot use {} as a native library", path.display()))
    }

    fn new(bytes: Vec<u8>) -> Result<Self> {
        const HELP: &str = "give the libudfkit_flink that this release of `udfkit package --native` built on that platform";
        let (system, file_name, [is_x86_64, is_aarch64]) = match Object::parse(&bytes) {
            Ok(Object::Elf(file)) if file.is_lib && file.interpreter.is_none() => {
                let machines = [elf::header::EM_X86_64, elf::header::EM_AARCH64];
                ("linux", "libudfkit_flink.so", machines.map(|m| m == file.header.e_machine))
            }
            Ok(Object::Mach(Mach::Binary(file)))
                if file.header.filetype == mach::header::MH_DYLIB =>
            {
                let machines = [mach::cputype::CPU_TYPE_X86_64, mach::cputype::CPU_TYPE_ARM64];
                ("macos", "libudfkit_flink.dylib", machines.map(|m| m == file.header.cputype))
            }
            Ok(Object::PE(file)) if file.is_lib => {
                let machines = [pe::header::COFF_MACHINE_X86_64, pe::header::COFF_MACHINE_ARM64];
                (
                    "windows",
                    "udfkit_flink.dll",
                    machines.map(|m| m == file.header.coff_header.machine),
                )
            }
            _ => bail!("it is no whole shared library for Linux, macOS or Windows: {HELP}"),
        };
        ensure!(is_x86_64 || is_aarch64, "it is for neither x86_64 nor aarch64");
        let is_ours = bytes.windows(ENTRY.len()).any(|window| window == ENTRY);
        ensure!(is_ours, "it is some other library: {HELP}");
        let platform = format!("{system}-{}", if is_x86_64 { "x86_64" } else { "aarch64" });
        Ok(Self { platform, file_name, bytes })
    }
}
