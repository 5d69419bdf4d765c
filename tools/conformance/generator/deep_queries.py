"""Queries with few expressions and many operators. Each lists its operators from the bottom up."""

from random import Random

from .query import Query
from .relations import COMBINING, OPERATORS, SUBQUERIES, UNARY, Operator, Relations


def stacked(rng: Random, operators: list[Operator], filter_chance: float = 0.1) -> Query:
    relations = Relations(rng, batch=rng.random() < 0.5)
    source = relations.stacked(operators)
    rest = f"FROM {source.sql}{relations.where(filter_chance, source.alias)}"
    return Query("a, b, c, d", [], rest, relations.batch)


def sometimes(rng: Random, operators: list[Operator]) -> list[Operator]:
    return [rng.choice(operators)] if rng.random() < 0.3 else []


def join_chain(rng: Random) -> Query:
    return stacked(rng, [*sometimes(rng, UNARY), Relations.join_chain, *sometimes(rng, UNARY)])


def correlation(rng: Random) -> Query:
    below = sometimes(rng, COMBINING)
    return stacked(rng, [*below, rng.choice(SUBQUERIES), *sometimes(rng, COMBINING)])


def after_set_operation(rng: Random) -> Query:
    above: list[Operator] = [Relations.expand, Relations.expand, Relations.rollup, Relations.over]
    first = sometimes(rng, COMBINING)
    return stacked(rng, [*first, Relations.set_operation, rng.choice(above)])


def filter_above(rng: Random) -> Query:
    """A filter above an operator that it may not simply move through."""
    barriers: list[Operator] = [
        Relations.set_operation,
        Relations.total,
        Relations.rollup,
        Relations.outer_join,
        Relations.over,
        Relations.limit,
    ]
    below: list[Operator] = [Relations.constants, Relations.join, Relations.set_operation]
    return stacked(rng, [rng.choice(below), *rng.sample(barriers, rng.choice([1, 2]))], 1)


def any_plan(rng: Random) -> Query:
    operators = rng.choices(COMBINING, k=2) + rng.choices(OPERATORS, k=rng.choice([0, 1, 1, 2]))
    return stacked(rng, rng.sample(operators, len(operators)))
