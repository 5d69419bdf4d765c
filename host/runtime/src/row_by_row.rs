//! Calls a function on one row at a time, in the bytes of docs/boundary.md and without Arrow.
//!
//! This is for udfkit's own Flink host, and may change in any release.

use std::time::Duration;

use crate::call::Worker;
use crate::chunk::check::{InPlace, check_chunk};
use crate::limits::Resource;
use crate::timer::Stopwatch;
use crate::trap::Trap;
use crate::{CallError, CallSite};

/// A call site with one instance, under the limits and checks of any other.
pub struct RowByRow {
    site: CallSite,
    time_limit: Duration,
    worker: Option<Worker>,
    has_trapped: bool,
    is_unfinished: bool,
}

/// A part of one row's results.
pub struct Part<'a> {
    /// The number of values.
    pub len: usize,
    /// Their column, which has been checked. It may be empty if there are none.
    pub column: &'a [u8],
    /// What comes after them.
    pub next: Next,
}

/// How a call goes on.
pub enum Next {
    /// With [`RowByRow::resume`].
    More,
    /// It is complete.
    End,
    /// It has returned an error, trapped or gone over a limit.
    Failure(String),
}

impl RowByRow {
    /// Starts an instance, so that an artifact that cannot start fails before the first row.
    pub fn new(site: CallSite) -> Result<Self, CallError> {
        Ok(Self {
            worker: Some(site.new_worker()?),
            time_limit: site.0.grants.limit(Resource::Time).as_duration(),
            site,
            has_trapped: false,
            is_unfinished: false,
        })
    }

    /// Starts a call on a batch of one row.
    pub fn call(&mut self, batch: &[u8]) -> Result<Part<'_>, CallError> {
        // Dropping an unfinished iterator runs guest code, which must not count against this row.
        self.worker.take_if(|_| self.is_unfinished);
        let (function, time) = (self.site.function().index, self.time_limit);
        loop {
            let (result, may_retry) = self.enter(|worker| {
                worker.windows += 1;
                worker.instance.call(function, &|out| out.put(batch), time)
            })?;
            if !may_retry {
                return self.accept(result);
            }
        }
    }

    /// Goes on after [`Next::More`].
    pub fn resume(&mut self) -> Result<Part<'_>, CallError> {
        if !self.is_unfinished {
            return Err(CallError::Arguments("no call to resume".into()));
        }
        let time = self.time_limit;
        // The caller has had values of this row, so it gets no second try.
        let (result, _) = self.enter(|worker| worker.instance.resume(time))?;
        self.accept(result)
    }

    /// Also tells whether the row should be tried again in a new instance.
    #[inline(always)]
    fn enter(
        &mut self,
        export: impl FnOnce(&mut Worker) -> Result<(), Trap>,
    ) -> Result<(Result<(), Trap>, bool), CallError> {
        self.site.check_stopped()?;
        let started = Stopwatch::start();
        let worker = match &mut self.worker {
            Some(worker) => worker,
            none => none.insert(self.site.new_worker()?),
        };
        // A new instance repeats the set-up, and that time is lost to the failure too.
        let is_replacement = self.has_trapped && worker.windows == 0;
        let result = export(worker);
        if is_replacement || result.is_err() {
            self.site.0.failure_time.add(started.elapsed());
        }
        let may_retry = result.as_ref().is_err_and(|trap| worker.may_blame_earlier_rows(trap));
        if result.is_err() {
            (self.worker, self.has_trapped, self.is_unfinished) = (None, true, false);
            self.site.check_stopped()?;
        }
        Ok((result, may_retry))
    }

    #[inline(always)]
    fn accept(&mut self, result: Result<(), Trap>) -> Result<Part<'_>, CallError> {
        let (function, failure_time) = (self.site.function(), &self.site.0.failure_time);
        let bytes = match result {
            Ok(()) => self.worker.as_ref().map_or(&[][..], |worker| worker.instance.chunk()),
            Err(trap) => {
                let message = trap.to_string();
                failure_time.finish_rows(1);
                failure_time.check(&message)?;
                return Ok(Part { len: 0, column: &[], next: Next::Failure(message) });
            }
        };
        let (kind, result) = function.chunk_layout();
        let mut chunk = check_chunk::<InPlace>(bytes, kind, (result, &()), 0..1)?;
        failure_time.finish_rows(chunk.finished);
        self.is_unfinished = chunk.finished == 0;
        let next = match chunk.errors.pop() {
            Some(error) => Next::Failure(error.message),
            None if self.is_unfinished => Next::More,
            None => Next::End,
        };
        Ok(Part { len: chunk.len, column: &bytes[chunk.column], next })
    }
}
