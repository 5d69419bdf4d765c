//! Starts a query, or explains it.

use std::sync::atomic::Ordering::Relaxed;

use arrow::array::BooleanArray;
use arrow::buffer::NullBuffer;
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt, future};
use udfkit_connectors::formats::null_in;
use udfkit_connectors::job::EndOnDrop;
use udfkit_connectors::stream::{Changes, Message, parallel, simulation};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::Field;

use super::Session;
use crate::bind::Query;
use crate::exec::Executor;
use crate::plan::explain;

impl Session {
    /// Runs in a task of its own, so that the caller can give up on it at any time.
    pub(super) fn start(&self, query: Query, place: &Place) -> BoxStream<'static, Result<Changes>> {
        let (end, is_updating) = (EndOnDrop(query.job.clone()), query.is_updating());
        let Query { columns, plan, outputs, subqueries, job, can_end_early, .. } = query;
        if can_end_early {
            job.checkpoints.iter().for_each(|checkpoints| checkpoints.note_limit());
        }
        let executor = Executor::new(&job, &self.settings);
        // Without state the clock stands still, as users' snapshots have it.
        let is_simulated =
            job.environment.is_seeded() && plan.has_state() && plan.can_be_simulated();
        let start = async move {
            job.failures.open()?;
            // In a test, the place of a warning must not depend on timing.
            if !job.environment.is_seeded() {
                job.failures.keep_reporting();
            }
            for subquery in subqueries {
                executor.run_first(&subquery).await?;
            }
            if !is_simulated {
                return executor.run(&plan, &outputs);
            }
            let start = async move { executor.simulated().run(&plan, &outputs) };
            Ok(simulation::run(start.try_flatten_stream().boxed(), job.environment))
        };

        // A barrier is taken out on the reader's side, which by then has dealt with the rows before it.
        let drops = self.settings.drops_null_rows();
        let take = move |message| match (message, &end) {
            (Message::Rows(rows), EndOnDrop(job)) => {
                if let Some(monitor) = &job.monitor {
                    monitor.rows_written.fetch_add(rows.num_rows() as u64, Relaxed);
                }
                enforce_not_null(Changes::from_plan(rows, is_updating), &columns, drops).map(Some)
            }
            (Message::Barrier(barrier), EndOnDrop(job)) => {
                job.checkpoints.iter().for_each(|checkpoints| checkpoints.arrive(barrier));
                Ok(None)
            }
            (Message::Snapshot(snapshot), EndOnDrop(job)) => {
                if let Some(checkpoints) = &job.checkpoints {
                    checkpoints.complete(snapshot);
                }
                Ok(None)
            }
            (Message::Watermark(_) | Message::Partition(_), _) => Ok(None),
        };
        let (messages, place) = (parallel::spawned(start.try_flatten_stream(), 1), place.clone());
        let changes = messages.try_filter_map(move |message| future::ready(take(message)));
        changes.map_err(move |error| error.at(&place)).boxed()
    }

    /// `destination` says where the rows go.
    pub(super) fn explain_query(&self, query: &Query, destination: &str) -> Result<String> {
        let nature = match (query.is_unbounded(), query.is_updating()) {
            (false, false) => "bounded",
            (false, true) => "bounded, with updates",
            (true, false) => "unbounded",
            (true, true) => "unbounded, with updates",
        };
        let mut text = format!("{destination} ({nature})\n");
        explain(&query.plan, &mut text);
        for (subquery, number) in query.subqueries.iter().zip(1..) {
            text += &format!("Subquery {number}\n");
            explain(&subquery.plan, &mut text);
        }
        Ok(text)
    }
}

/// Holds rows to the NOT NULL of their columns, as every Flink sink does.
fn enforce_not_null(changes: Changes, columns: &[Field], drops: bool) -> Result<Changes> {
    let mut complete: Option<NullBuffer> = None;
    for (column, values) in columns.iter().zip(changes.rows.columns()) {
        if !column.ty.nullable && values.null_count() > 0 {
            drops.then_some(()).ok_or_else(|| null_in(&column.name))?;
            complete = NullBuffer::union(complete.as_ref(), values.nulls());
        }
    }
    match complete {
        Some(complete) => changes.filter(&BooleanArray::new(complete.into_inner(), None)),
        None => Ok(changes),
    }
}
