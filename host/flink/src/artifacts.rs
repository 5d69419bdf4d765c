//! Compiles an artifact once for all the tasks of a TaskManager.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use sha2::{Digest, Sha256};
use udfkit_runtime::{Artifact, Environment, LoadError, Runtime};

/// A restart or the next job finds these compiled. Any other goes with its last function.
const KEPT: usize = 4;

static SHARED: Mutex<Option<Compiled>> = Mutex::new(None);

struct Compiled {
    runtime: Runtime,
    /// By their digests, the latest first.
    recent: VecDeque<([u8; 32], Artifact)>,
}

/// The artifact, and the environment that `configure` made for it.
///
/// Tasks that start together wait here for one compilation.
pub fn load(
    bytes: &[u8],
    configure: impl FnOnce(Environment) -> Environment,
) -> Result<(Artifact, Environment), LoadError> {
    let digest = Sha256::digest(bytes).into();
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    let Compiled { runtime, recent } = match &mut *shared {
        Some(compiled) => compiled,
        none => none.insert(Compiled { runtime: runtime()?, recent: VecDeque::new() }),
    };
    let environment = configure(runtime.environment());
    environment.limits().check_artifact_size(bytes.len() as u64)?;
    let position = recent.iter().position(|(known, _)| *known == digest);
    let artifact = match position.and_then(|position| recent.remove(position)) {
        Some((_, artifact)) => artifact,
        None => runtime.load_in(&environment, bytes)?,
    };
    recent.push_front((digest, artifact.clone()));
    recent.truncate(KEPT);
    Ok((artifact, environment))
}

/// wasmtime's signal handlers pass the JVM's own faults on. Only on Linux do our tests show that.
fn runtime() -> Result<Runtime, LoadError> {
    if cfg!(target_os = "linux") { Runtime::new() } else { Runtime::without_signal_handlers() }
}
