//! Gives a cluster's changes as the embedded engine would: a query that ends has its final table.

use futures::{StreamExt, TryStreamExt, stream};
use udfkit_connectors::settings::Settings;
use udfkit_connectors::stream::{Batches, Changes, until_holding};
use udfkit_connectors::{FinalRows, Folding};
use udfkit_engine::Rows;
use udfkit_sql::Error;
use udfkit_sql::types::Field;
use udfkit_sql::types::zone::Zone;

use crate::step::Step;

/// A statement's result, as the cluster sends it.
pub struct Changelog {
    pub columns: Vec<Field>,
    pub shape: Shape,
    pub zone: Zone,
    /// With the change column last.
    pub batches: Batches,
}

pub enum Shape {
    /// What `SHOW` and its like give.
    Report,
    /// With a key, a row replaces the last one of that key though no change retracts it.
    Bounded {
        key: Vec<usize>,
    },
    Unbounded {
        is_updating: bool,
    },
}

impl Changelog {
    /// `failure` is that of an insert. It ends the query, which might otherwise wait for its rows for ever.
    pub fn into_rows(
        self,
        step: &Step,
        failure: impl Future<Output = Error> + Send + 'static,
    ) -> Rows {
        let Self { mut columns, shape, zone, mut batches } = self;
        let is_updating = matches!(shape, Shape::Unbounded { is_updating: true });
        if let Shape::Bounded { key } = &shape {
            let folding =
                Folding { replaces: true, max_memory: Settings::default().batch_memory_limit() };
            batches = FinalRows::of(batches, columns.clone(), key.clone(), folding);
            batches = step.order.clone().apply(batches);
            columns.truncate(columns.len().saturating_sub(step.order.added_columns));
        } else {
            // Flink's job would go on reading after a `LIMIT` is reached.
            batches = until_holding(batches, step.limit.unwrap_or(i64::MAX));
            if !is_updating {
                batches = batches.map_ok(|batch| Changes::from_plan(batch, true).rows).boxed();
            }
        }

        let place = step.place.clone();
        let failure = stream::once(async { Some(Err(failure.await)) });
        let batches = stream::select(batches.map(Some).chain(stream::iter([None])), failure)
            .scan((), |(), batch| std::future::ready(batch))
            .map_ok(move |batch| Changes::from_plan(batch, is_updating))
            .map_err(move |error| error.at(&place));
        Rows {
            is_unordered: false,
            is_document: matches!((&shape, &columns[..]), (Shape::Report, [only]) if only.name == "result"),
            columns: columns.into(),
            is_unbounded: matches!(shape, Shape::Unbounded { .. }),
            is_updating,
            zone,
            batches: batches.boxed(),
        }
    }
}
