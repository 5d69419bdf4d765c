//! Clocks, and waiting. A pollable's number is the millisecond at which it is ready.

use std::thread;
use std::time::{Duration, Instant};

use wasmtime::component::{ComponentType, LinkerInstance, Lower, WasmList};
use wasmtime::{Result, ensure};

use super::{Context, Handle, MAX_HANDLES, refuse};
use crate::host::Host;
use crate::timer::TICK;

#[derive(ComponentType, Lower)]
#[component(record)]
struct Datetime {
    seconds: u64,
    nanoseconds: u32,
}

/// An instance's monotonic clock. For a function that may not see the time, it runs only in waits.
pub(super) struct Monotonic {
    started: Instant,
    waited: Duration,
}

impl Default for Monotonic {
    fn default() -> Self {
        Self { started: Instant::now(), waited: Duration::ZERO }
    }
}

fn now(host: &Host) -> Duration {
    match host.grants.clock_and_rng() {
        Some(environment) if !environment.is_seeded() => host.wasi.clock.started.elapsed(),
        _ => host.wasi.clock.waited,
    }
}

/// The numbers wrap around after 49 days, so a wait is at most half of that.
fn pollable(host: &mut Host, wait: Duration) -> Result<(Handle,)> {
    let wait = wait.min(Duration::from_millis(i32::MAX as u64 - 1));
    let due = (now(host) + wait).as_nanos().div_ceil(1_000_000) as u32;
    host.wasi.handle(due.max(1))
}

fn time_until(pollable: &Handle, host: &Host) -> Duration {
    let milliseconds = pollable.rep().wrapping_sub(now(host).as_millis() as u32) as i32;
    Duration::from_millis(if pollable.rep() == 0 { 0 } else { milliseconds.max(0) as u64 })
}

/// Waits for the first of them, within the time limit, and gives the positions of the ready ones.
fn wait(host: &mut Host, pollables: &[Handle]) -> Result<Vec<u32>> {
    while let Some(wait) = pollables.iter().map(|pollable| time_until(pollable, host)).min()
        && !wait.is_zero()
    {
        thread::sleep(wait.min(TICK));
        host.wasi.clock.waited += wait.min(TICK);
        host.tick()?;
    }
    let ready = (0..).zip(pollables).filter(|(_, pollable)| time_until(pollable, host).is_zero());
    Ok(ready.map(|(position, _)| position).collect())
}

pub(super) fn define(
    instance: &mut LinkerInstance<'_, Host>,
    interface: &str,
    name: &str,
) -> Result<()> {
    let datetime =
        |time: Duration| (Datetime { seconds: time.as_secs(), nanoseconds: time.subsec_nanos() },);
    match (interface, name) {
        ("clocks/wall-clock", "now") => instance.func_wrap(name, move |store: Context<'_>, ()| {
            Ok(datetime(store.data().grants.now().unwrap_or_default()))
        }),
        ("clocks/wall-clock", "resolution") => {
            instance.func_wrap(name, move |_, ()| Ok(datetime(Duration::from_micros(1))))
        }
        (_, "now") => instance
            .func_wrap(name, |store: Context<'_>, ()| Ok((now(store.data()).as_nanos() as u64,))),
        (_, "resolution") => instance.func_wrap(name, |_, ()| Ok((1_000_000_u64,))),
        (_, "subscribe-duration") => instance.func_wrap(name, |mut store: Context<'_>, (wait,)| {
            pollable(store.data_mut(), Duration::from_nanos(wait))
        }),
        (_, "subscribe-instant") => instance.func_wrap(name, |mut store: Context<'_>, (due,)| {
            let wait = Duration::from_nanos(due).saturating_sub(now(store.data()));
            pollable(store.data_mut(), wait)
        }),
        (_, "[method]pollable.ready") => instance
            .func_wrap(name, |store: Context<'_>, (pollable,)| {
                Ok((time_until(&pollable, store.data()).is_zero(),))
            }),
        (_, "[method]pollable.block") => instance
            .func_wrap(name, |mut store: Context<'_>, (pollable,)| {
                wait(store.data_mut(), &[pollable]).map(drop)
            }),
        (_, "poll") => {
            instance.func_wrap(name, |mut store: Context<'_>, (list,): (WasmList<Handle>,)| {
                ensure!(list.len() <= MAX_HANDLES, "it polls more than {MAX_HANDLES} WASI handles");
                let pollables: Vec<_> = list.iter(&mut store)?.collect::<Result<_>>()?;
                Ok((wait(store.data_mut(), &pollables)?,))
            })
        }
        _ => refuse(instance, name),
    }
}
