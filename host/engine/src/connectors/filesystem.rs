//! The `filesystem` connector: reads a file, or the files of a folder.
//!
//! One thread cuts the files into blocks of whole records, and every core decodes blocks.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use futures::StreamExt;
use futures::stream::{self, BoxStream};
use tokio::sync::mpsc;
use udfkit_runtime::Environment;

use super::options::Options;
use super::{Connector, Input, Reader, Sink, TableSchema};
use crate::artifacts::local_path;
use crate::encoding;
use crate::error::{Error, Result};
use crate::exec::parallel;
use crate::formats::{self, Block, Format, Projection};
use crate::settings::Settings;
use crate::types::Field;

/// Small enough to stay in a core's cache through the stages that follow.
const BLOCK_BYTES: usize = 512 << 10;
const MAX_RECORD_BYTES: usize = 64 << 20;

pub struct Filesystem {
    path: PathBuf,
    fields: Arc<[Field]>,
    format: Arc<dyn Format>,
}

impl Filesystem {
    pub fn new(table: TableSchema, options: &mut Options) -> Result<Self> {
        let path = local_path(&options.require("path", "data/orders.jsonl")?)
            .map_err(|e| options.at_value("path", e))?;
        if options.get("source.monitor-interval").is_some() {
            return Err(options
                .at_value("source.monitor-interval", Error::unsupported("watching a folder")));
        }
        options.ignore(&["sink.", "source.report-statistics"]);
        Ok(Self { path, fields: table.fields.into(), format: formats::create(options)? })
    }
}

impl Connector for Filesystem {
    fn reader(&self, settings: &Settings, environment: &Environment) -> Result<Reader> {
        let (path, fields, format) = (self.path.clone(), self.fields.clone(), self.format.clone());
        let refuses_nulls = !settings.drops_null_rows();
        let is_seeded = environment.is_seeded();
        let source = Arc::new(move |columns: &[usize]| {
            let blocks = blocks(path.clone(), format.clone(), is_seeded);
            let projection = Arc::new(Projection::new(&fields, columns, refuses_nulls));
            let format = format.clone();
            parallel::in_order(blocks, move |block| block.decode(&*format, &projection))
        });
        Ok(Reader { source, is_endless: false, is_updating: false })
    }

    fn writer(&self, _: &Settings, _: Input) -> Result<Box<dyn Sink>> {
        Err(Error::unsupported("writing to a 'filesystem' table")
            .with_help("SELECT the rows with --format json or csv, and redirect the output"))
    }
}

/// A run that must repeat itself reads `at_once`, since a thread's timing would reorder its tasks.
fn blocks(
    path: PathBuf,
    format: Arc<dyn Format>,
    at_once: bool,
) -> BoxStream<'static, Result<Block>> {
    let read = move |send: &mut dyn FnMut(Result<Block>) -> bool| {
        if let Err(error) = read_all(&path, &*format, &mut |block| send(Ok(block))) {
            send(Err(error));
        }
    };
    if at_once {
        let mut blocks = Vec::new();
        read(&mut |block| {
            blocks.push(block);
            true
        });
        return stream::iter(blocks).boxed();
    }
    let (sender, blocks) = mpsc::channel(1);
    thread::spawn(move || read(&mut |block| sender.blocking_send(block).is_ok()));
    parallel::received(blocks).boxed()
}

/// Sends the blocks of a file or folder, and says whether the reader wants more.
fn read_all(path: &Path, format: &dyn Format, send: &mut dyn FnMut(Block) -> bool) -> Result<bool> {
    let unreadable = |error: io::Error| {
        let error = Error::new(format!("cannot read {}: {error}", path.display()));
        if path.is_relative() {
            error.with_note("a relative path starts from the current folder")
        } else {
            error
        }
    };
    if !path.is_dir() {
        return read_file(path, format, send).map_err(unreadable);
    }
    let entries =
        fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.map_err(unreadable)?;
    entries.sort();
    // Flink leaves out hidden files, and markers such as _SUCCESS.
    let is_data = |entry: &&PathBuf| {
        !entry.file_name().is_some_and(|name| name.to_string_lossy().starts_with(['.', '_']))
    };
    for entry in entries.iter().filter(is_data) {
        if !read_all(entry, format, send)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn read_file(
    path: &Path,
    format: &dyn Format,
    send: &mut dyn FnMut(Block) -> bool,
) -> io::Result<bool> {
    if let Some(extension @ ("gz" | "gzip" | "bz2" | "xz" | "zst" | "deflate")) =
        path.extension().and_then(|e| e.to_str())
    {
        return Err(io::Error::other(Error::unsupported(format!(
            "a compressed .{extension} file"
        ))));
    }
    let name: Arc<str> = path.display().to_string().into();
    let mut file = encoding::as_utf8(File::open(path)?);
    let (mut bytes, mut first_line) = (Vec::new(), 1);
    loop {
        // Each read doubles what is held, so that a long record is not searched over and over.
        let held = bytes.len();
        bytes.resize(held + BLOCK_BYTES.max(held), 0);
        let read = file.read(&mut bytes[held..])?;
        bytes.truncate(held + read);

        let whole = if read == 0 { bytes.len() } else { format.whole_records(&bytes) };
        if whole > 0 {
            let rest = bytes.split_off(whole);
            let lines = memchr::memchr_iter(b'\n', &bytes).count();
            if !send(Block { file: name.clone(), first_line, bytes }) {
                return Ok(false);
            }
            (bytes, first_line) = (rest, first_line + lines);
        } else if bytes.len() > MAX_RECORD_BYTES {
            return Err(io::Error::other(format!(
                "the record on line {first_line} is longer than the limit of 64 MiB"
            )));
        }
        if read == 0 {
            return Ok(true);
        }
    }
}
