//! One running copy of an artifact, within its limits.

use std::time::Duration;

use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Store, UpdateDeadline};

use crate::check::claimed_values;
use crate::code::Code;
use crate::host::{Grants, Host};
use crate::limits::Resource;
use crate::timer::Timer;
use crate::trap::Trap;
use crate::wasi;

/// The stack that the host's functions may need on top of the guest's.
const HOST_STACK: usize = 256 << 10;
/// Room for what a chunk holds before its last value. The SDK adds values until it has a mebibyte.
const EARLIER_VALUES: usize = 2 << 20;

pub(crate) mod bindings {
    wasmtime::component::bindgen!({ world: "artifact" });
}

pub(crate) type Linked = bindings::ArtifactPre<Host>;

pub(crate) fn link(component: &Component) -> wasmtime::Result<Linked> {
    let mut linker = Linker::new(component.engine());
    bindings::Artifact::add_to_linker::<_, HasSelf<_>>(&mut linker, |host| host)?;
    wasi::add_to_linker(&mut linker, component)?;
    Linked::new(linker.instantiate_pre(component)?)
}

pub(crate) struct Instance {
    store: Store<Host>,
    exports: bindings::Artifact,
}

impl Instance {
    pub fn new(code: &Code, grants: &Grants) -> Result<Self, Trap> {
        let linked = code.with_stack(grants.limit(Resource::Stack).as_usize());
        let linked = linked.map_err(|error| Trap::Crash(format!("{error:#}")))?;
        let mut store = Store::new(linked.engine(), Host::new(grants));
        store.limiter(|host| &mut host.memory);
        // What is copied out lies within the guest's memory, and our own limit has a better message.
        store.set_hostcall_fuel(usize::MAX);
        store.epoch_deadline_callback(|mut store| {
            store.data_mut().tick().map(|()| UpdateDeadline::Continue(1))
        });
        let time = grants.limit(Resource::Time).as_duration();
        let exports = enter(&mut store, time, |store| linked.instantiate(store))?;
        Ok(Self { store, exports })
    }

    pub fn describe(&mut self) -> Result<String, Trap> {
        let time = self.store.data().grants.limit(Resource::Time).as_duration();
        let manifest = self.export(time, |functions, store| functions.call_describe(store))?;
        let limit = self.store.data().grants.limit(Resource::Output);
        if manifest.len() > limit.as_usize() { Err(Trap::Over(limit)) } else { Ok(manifest) }
    }

    pub fn call(
        &mut self,
        function: u32,
        arguments: &[u8],
        time: Duration,
    ) -> Result<Vec<u8>, Trap> {
        self.export(time, |functions, store| functions.call_call(store, function, arguments))
            .and_then(|chunk| self.within_output_limit(chunk))
    }

    pub fn resume(&mut self, time: Duration) -> Result<Vec<u8>, Trap> {
        self.export(time, |functions, store| functions.call_resume(store))
            .and_then(|chunk| self.within_output_limit(chunk))
    }

    /// The limit is for one value.
    fn within_output_limit(&self, chunk: Vec<u8>) -> Result<Vec<u8>, Trap> {
        let limit = self.store.data().grants.limit(Resource::Output);
        let allowed = limit.as_usize().saturating_mul(claimed_values(&chunk).max(1));
        let allowed = allowed.min(limit.as_usize() + EARLIER_VALUES);
        if chunk.len() > allowed { Err(Trap::Over(limit)) } else { Ok(chunk) }
    }

    fn export<T>(
        &mut self,
        time: Duration,
        export: impl FnOnce(
            &bindings::exports::udfkit::udf::functions::Guest,
            &mut Store<Host>,
        ) -> wasmtime::Result<T>,
    ) -> Result<T, Trap> {
        let functions = self.exports.udfkit_udf_functions();
        enter(&mut self.store, time, |store| export(functions, store))
    }
}

/// The only way into a guest.
fn enter<T>(
    store: &mut Store<Host>,
    time: Duration,
    run: impl FnOnce(&mut Store<Host>) -> wasmtime::Result<T>,
) -> Result<T, Trap> {
    store.data_mut().timer = Timer::start(time);
    store.set_epoch_deadline(1);
    // wasmtime takes it on trust that the thread has the stack that it lets the guest use.
    let stack = store.engine().get_max_wasm_stack() + HOST_STACK;
    let result = stacker::maybe_grow(stack, stack, || run(store));

    let Host { grants, wasi, panic, .. } = store.data_mut();
    wasi.flush(&grants.log);
    let panic = panic.take();
    result.map_err(|error| Trap::new(&error, panic, grants.environment.limits()))
}
