//! One running copy of an artifact, within its limits.

use std::time::Duration;

use wasmtime::{Store, UpdateDeadline};

use crate::abi::Exports;
use crate::check::claimed_values;
use crate::code::Code;
use crate::cursor::WriteBatch;
use crate::host::{Grants, Host};
use crate::limits::Resource;
use crate::timer::Timer;
use crate::trap::Trap;

/// The stack that the host's functions may need on top of the guest's.
const HOST_STACK: usize = 256 << 10;
/// Room for what a chunk holds before its last value. The SDK adds values until it has a mebibyte.
const EARLIER_VALUES: usize = 2 << 20;

pub(crate) struct Instance {
    /// First, since it must be dropped before the store that it points into.
    exports: Box<dyn Exports>,
    store: Store<Host>,
}

impl Instance {
    pub fn new(code: &Code, grants: &Grants) -> Result<Self, Trap> {
        let linked = code.with_stack(grants.limit(Resource::Stack).as_usize());
        let linked = linked.map_err(|error| Trap::Crash(format!("{error:#}")))?;
        let mut store = Store::new(linked.engine(), Host::new(grants));
        store.limiter(|host| &mut host.memory);
        store.epoch_deadline_callback(|mut store| {
            store.data_mut().tick().map(|()| UpdateDeadline::Continue(1))
        });
        let time = grants.limit(Resource::Time).as_duration();
        let exports = enter(&mut store, time, |store| linked.instantiate(store))?;
        Ok(Self { exports, store })
    }

    pub fn describe(&mut self) -> Result<String, Trap> {
        let time = self.store.data().grants.limit(Resource::Time).as_duration();
        let manifest = enter(&mut self.store, time, |store| self.exports.describe(store))?;
        let limit = self.store.data().grants.limit(Resource::Output);
        if manifest.len() > limit.as_usize() { Err(Trap::Over(limit)) } else { Ok(manifest) }
    }

    pub fn call(
        &mut self,
        function: u32,
        arguments: WriteBatch<'_>,
        time: Duration,
    ) -> Result<(), Trap> {
        let length =
            enter(&mut self.store, time, |store| self.exports.call(store, function, arguments))?;
        self.check_output_limit(length)
    }

    pub fn resume(&mut self, time: Duration) -> Result<(), Trap> {
        let length = enter(&mut self.store, time, |store| self.exports.resume(store))?;
        self.check_output_limit(length)
    }

    /// What the last `call` or `resume` gave, still to be checked.
    pub fn chunk(&self) -> &[u8] {
        self.exports.chunk(&self.store)
    }

    /// The limit is for one value.
    #[inline]
    fn check_output_limit(&self, length: usize) -> Result<(), Trap> {
        let limit = self.store.data().grants.limit(Resource::Output);
        let for_all_values = || {
            let allowed = limit.as_usize().saturating_mul(claimed_values(self.chunk()));
            allowed.min(limit.as_usize() + EARLIER_VALUES)
        };
        let is_over = length > limit.as_usize() && length > for_all_values();
        if is_over { Err(Trap::Over(limit)) } else { Ok(()) }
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
