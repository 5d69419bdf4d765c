//! Which folder an `INSERT` keeps its checkpoints in, if any.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use udfkit_connectors::paths::local_path;
use udfkit_connectors::settings::{CHECKPOINT_FOLDER, Settings};
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_connectors::stream::{Folder, Snapshot};
use udfkit_sql::{Error, Result};

use crate::catalog::Path;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-');

/// The folder of all of a script's checkpoints. Only a query without state can do without one that is
/// not local.
pub fn parent(settings: &Settings, has_state: bool) -> Result<Option<PathBuf>> {
    let Some(uri) = settings.checkpoint_folder() else { return Ok(None) };
    match local_path(uri) {
        Ok(path) => Ok(Some(path)),
        Err(error) if has_state => Err(Error::new(format!("'{}': {error}", CHECKPOINT_FOLDER[0]))
            .with_help("give a local folder, or run the job on Flink")),
        Err(_) => Ok(None),
    }
}

/// The folders of a session's inserts that run or have finished.
///
/// Inserts into one table are numbered in order, so each finds its folder again in the script's next
/// run. One that is stopped or fails leaves its number to the next, which so goes on for it.
#[derive(Clone, Default)]
pub struct CheckpointFolders(Arc<Mutex<HashSet<PathBuf>>>);

pub struct OwnFolder {
    pub folder: Arc<Folder>,
    claim: Claim,
}

struct Claim {
    taken: Arc<Mutex<HashSet<PathBuf>>>,
    /// None once it is taken for good.
    path: Option<PathBuf>,
}

impl CheckpointFolders {
    /// Gives the checkpoint to start from too.
    pub async fn open(
        &self,
        parent: PathBuf,
        target: &Path,
        fingerprint: String,
    ) -> Result<(OwnFolder, Snapshot)> {
        let escape = |part: &String| utf8_percent_encode(part, ESCAPED).to_string();
        let table = Vec::from_iter(target.parts().iter().map(escape)).join(".");
        let mut paths = (1..).map(|ordinal| parent.join(format!("{table}-{ordinal}")));
        let path = paths.find(|path| self.0.lock().insert(path.clone())).unwrap_or_default();
        let claim = Claim { taken: self.0.clone(), path: Some(path.clone()) };
        let opened = path.clone();
        let (folder, snapshot) = on_thread(|| Folder::open(opened, fingerprint)).await??;
        if !snapshot.is_empty() {
            log::info!(target: "udfkit", "the INSERT into `{}` goes on from its checkpoint in {}", target.name, path.display());
        }
        Ok((OwnFolder { folder: folder.into(), claim }, snapshot))
    }
}

impl OwnFolder {
    /// For an insert that has finished.
    pub fn clear(&mut self) -> Result<()> {
        self.claim.path = None;
        self.folder.clear()
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.path.iter().for_each(|path| _ = self.taken.lock().remove(path));
    }
}
