"""Writes random expressions from grammar.toml."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import NamedTuple

# For each kind of value, the columns in reach.
Scope = dict[str, list[str]]
# For each kind of value, the templates that give one.
Rules = dict[str, list[str]]

GRAMMAR = tomllib.loads(Path(__file__).with_name("grammar.toml").read_text(encoding="utf-8"))
WORDS: Rules = GRAMMAR["words"]
LITERALS: Rules = GRAMMAR["literals"]
OPERATIONS: Rules = GRAMMAR["operations"]
CONDITIONALS: Rules = GRAMMAR["conditionals"]
AGGREGATES: Rules = GRAMMAR["aggregates"]
GROUP_AGGREGATES: Rules = GRAMMAR["group_aggregates"]
ORDERED_AGGREGATES: Rules = GRAMMAR["ordered_aggregates"]
WEIGHTS: dict[str, int] = GRAMMAR["weights"]
ORDERED_KINDS = ["int", "big", "dec", "dbl", "str", "date", "ts"]
HOLE = re.compile(r"<([a-z_]+)>")


class Typed(NamedTuple):
    kind: str
    sql: str


def merged(*scopes: Scope) -> Scope:
    result: Scope = {}
    for scope in scopes:
        for kind, names in scope.items():
            result.setdefault(kind, []).extend(names)
    return result


def maybe(rng: Random, chance: float, text: str) -> str:
    return text if rng.random() < chance else ""


@dataclass
class Expressions:
    rng: Random
    scope: Scope

    def of_kind(self, kind: str, depth: int) -> str:
        rng = self.rng
        if depth == 0 or kind not in OPERATIONS:
            return rng.choice(self.scope.get(kind) or LITERALS[kind])
        if kind != "dec" and kind in ORDERED_KINDS and rng.random() < 0.25:
            templates = CONDITIONALS["any"] + CONDITIONALS["ordered"]
        elif kind != "dec" and kind in LITERALS and rng.random() < 0.05:
            templates = CONDITIONALS["any"]
        else:
            templates = list(filter(self.in_reach, OPERATIONS[kind])) or OPERATIONS[kind]
        return self.fill(rng.choice(templates).replace("<@>", f"<{kind}>"), depth - 1)

    def in_reach(self, template: str) -> bool:
        return all(name in WORDS or name in self.scope for name in HOLE.findall(template))

    def fill(self, template: str, depth: int) -> str:
        """The first value of a template is never a constant, so Flink cannot fold the call away."""
        rng = self.rng
        while any(name in WORDS for name in HOLE.findall(template)):
            template = HOLE.sub(lambda hole: rng.choice(WORDS.get(hole[1], [hole[0]])), template)
        first = template.find(match[0]) if (match := HOLE.search(template)) else 0

        def value(hole: re.Match[str]) -> str:
            kind = hole[1]
            if hole.start() > first and kind != "bool" and rng.random() < 0.3:
                return rng.choice(LITERALS[kind])
            goes_deeper = rng.random() < (0.75 if kind == "bool" else 0.5)
            return self.of_kind(kind, depth if goes_deeper else 0)

        return HOLE.sub(value, template)

    def shown(self, value: Typed) -> Typed:
        """JSON hides a decimal's scale and every type, so some columns show those as text."""
        luck = self.rng.random()
        if luck < 0.05:
            return Typed("type", f"TYPEOF({value.sql})")
        if luck < {"time": 1, "dec": 0.6, "ts": 0.3, "ltz": 0.3, "decs": 0.3}.get(value.kind, 0):
            return Typed("str", f"CAST({value.sql} AS STRING)")
        return value

    def columns(self, count: int, depths: Sequence[int] = (1, 2, 2, 3)) -> list[Typed]:
        derived = ["real", "nested"] if "dbl" in self.scope else []
        kinds = [kind for kind in WEIGHTS if kind in self.scope or kind in derived]
        return [
            self.shown(Typed(kind, self.of_kind(kind, self.rng.choice(depths))))
            for kind in self.rng.choices(kinds, [WEIGHTS[kind] for kind in kinds], k=count)
        ]

    def calls(self, count: int, *rules: Rules) -> list[Typed]:
        pool = [(kind, template) for each in rules for kind in each for template in each[kind]]
        return [
            Typed(kind, self.fill(template, self.rng.choice([0, 0, 1])))
            for kind, template in self.rng.choices(pool, k=count)
        ]

    def where(self, chance: float) -> str:
        return maybe(self.rng, chance, f" WHERE {self.of_kind('bool', 2)}")

    def sort_key(self) -> str:
        direction = self.rng.choice(["", " DESC", " DESC", " NULLS LAST", " DESC NULLS FIRST"])
        return self.fill("<atom>", self.rng.choice([0, 0, 1])) + direction
