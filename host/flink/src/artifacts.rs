//! Compiles an artifact once for all the tasks of a TaskManager.

use std::collections::VecDeque;

use parking_lot::Mutex;
use udfkit_runtime::{Artifact, Digest, Environment, LoadError, Runtime};

/// This many stay compiled for a restart or the next job. Older ones are freed once unused.
const KEPT: usize = 4;

static SHARED: Mutex<Option<Compiled>> = Mutex::new(None);

struct Compiled {
    runtime: Runtime,
    /// The most recently used first.
    recent: VecDeque<Artifact>,
}

/// The artifact, and the environment that `configure` made for it.
///
/// Tasks that start together wait here for one compilation.
pub fn load(
    bytes: &[u8],
    configure: impl FnOnce(Environment) -> Environment,
) -> Result<(Artifact, Environment), LoadError> {
    let digest = Digest::of(bytes);
    let mut shared = SHARED.lock();
    let Compiled { runtime, recent } = match &mut *shared {
        Some(compiled) => compiled,
        none => none.insert(Compiled { runtime: runtime()?, recent: VecDeque::new() }),
    };
    let environment = configure(runtime.environment());
    environment.limits().check_artifact_size(bytes.len() as u64)?;
    let position = recent.iter().position(|known| known.digest() == digest);
    let artifact = match position.and_then(|position| recent.remove(position)) {
        Some(artifact) => artifact,
        None => runtime.load_hashed(&environment, bytes, digest)?,
    };
    recent.push_front(artifact.clone());
    recent.truncate(KEPT);
    Ok((artifact, environment))
}

/// wasmtime's signal handlers pass the JVM's own faults on. Only on Linux do our tests show that.
fn runtime() -> Result<Runtime, LoadError> {
    if cfg!(target_os = "linux") { Runtime::new() } else { Runtime::without_signal_handlers() }
}
