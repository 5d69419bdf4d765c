//! Builds the page in `web` with npm. Without Node, the server has only its API.

use std::io::{Error, Result};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use walkdir::WalkDir;

/// What the folder has beside the page's sources.
const LEFT_OUT: [&str; 4] = ["node_modules", "dist", "tests", "test-results"];

fn main() -> Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    // A build script may write only there.
    let (web, page) = (out.join("web"), out.join("page"));
    _ = fs::remove_dir_all(&page);
    copy_sources(&web)?;
    match build(&web) {
        Ok(()) => fs::rename(web.join("dist"), page),
        Err(error) => {
            println!(
                "cargo::warning=`udfkit serve` will have no page, which needs Node 20.19 or later"
            );
            error.to_string().lines().for_each(|line| println!("cargo::warning={line}"));
            println!("cargo::rerun-if-env-changed=PATH");
            fs::create_dir(page)
        }
    }
}

fn copy_sources(to: &Path) -> Result<()> {
    _ = fs::remove_dir_all(to.join("src"));
    fs::create_dir_all(to)?;
    let entries = WalkDir::new("web").min_depth(1).into_iter();
    for entry in
        entries.filter_entry(|entry| !LEFT_OUT.iter().any(|name| entry.file_name() == *name))
    {
        let path = entry?.into_path();
        let copy = to.join(path.strip_prefix("web").map_err(Error::other)?);
        if path.is_dir() { fs::create_dir_all(copy) } else { fs::copy(&path, copy).map(drop) }?;
        println!("cargo::rerun-if-changed={}", path.display());
    }
    Ok(())
}

fn build(web: &Path) -> Result<()> {
    let (lock, installed) =
        (fs::read(web.join("package-lock.json"))?, web.join("installed-lock.json"));
    if !fs::read(&installed).is_ok_and(|earlier| earlier == lock) {
        npm(web, &["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund"])?;
        fs::write(installed, lock)?;
    }
    npm(web, &["run", "build"])
}

fn npm(folder: &Path, arguments: &[&str]) -> Result<()> {
    let output = Command::new("npm").args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| Error::other(format!("cannot run npm: {error}")))?;
    match output.status.success() {
        true => Ok(()),
        false => Err(Error::other(String::from_utf8_lossy(&output.stderr))),
    }
}
