"""The shapes of generated queries, and how often each comes up."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random

from . import deep_queries, wide_queries
from .expressions import maybe
from .query import Query

TIME_ZONES = ["America/New_York", "Europe/Berlin", "Asia/Kolkata"]


@dataclass(frozen=True)
class Shape:
    query: Callable[[Random], Query]
    weight: int

    def write(self, rng: Random) -> Query:
        query = self.query(rng)
        time_zone = maybe(rng, 0.2, rng.choice(TIME_ZONES)) if query.columns else ""
        return replace(query, time_zone=time_zone)


SHAPES = {
    shape.query.__name__: shape
    for shape in [
        Shape(wide_queries.projection, 7),
        Shape(wide_queries.filters, 1),
        Shape(wide_queries.lateral, 2),
        Shape(wide_queries.group, 3),
        Shape(wide_queries.arithmetic_on_aggregates, 1),
        Shape(wide_queries.join, 2),
        Shape(wide_queries.subquery, 1),
        Shape(wide_queries.set_operation, 2),
        Shape(wide_queries.streaming_over, 2),
        Shape(wide_queries.batch_over, 3),
        Shape(wide_queries.top_n, 1),
        Shape(deep_queries.join_chain, 20),
        Shape(deep_queries.correlation, 18),
        Shape(deep_queries.after_set_operation, 8),
        Shape(deep_queries.filter_above, 11),
        Shape(deep_queries.any_plan, 18),
    ]
}
