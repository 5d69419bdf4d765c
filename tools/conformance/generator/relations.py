"""Stacks operators at random. That tries the planner, where wide queries try the functions.

Every relation has the columns a INT, b INT, c STRING and d DOUBLE, so any two fit together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from .conditions import (
    DOUBLES,
    EQUALITIES,
    FILTERS,
    INTEGERS,
    LINKS,
    STRINGS,
    THREE_WAY_LINKS,
    TOTALS,
)
from .expressions import maybe
from .tables import NARROW

SET_OPERATORS = ["UNION ALL", "UNION ALL", "UNION", "UNION", "INTERSECT", "EXCEPT", "EXCEPT ALL"]
JOINS = ["JOIN"] * 4 + ["LEFT JOIN"] * 3 + ["RIGHT JOIN", "FULL JOIN", "CROSS JOIN", ","]
# Beyond this many tables a query stops nesting, which bounds its rows and Flink's time to plan it.
MAX_TABLES = 5


class Source(NamedTuple):
    alias: str
    # For a FROM clause, with the alias.
    sql: str


Operator = Callable[["Relations", Source], str]


@dataclass
class Relations:
    """Each operator takes its input, and gives a query. Any further input is made up."""

    rng: Random
    batch: bool
    aliases: int = 0
    tables: int = 0

    def table(self) -> Source:
        self.tables += 1
        return self.aliased(self.rng.choice(NARROW).name)

    def aliased(self, sql: str) -> Source:
        self.aliases += 1
        return Source(f"r{self.aliases}", f"{sql} AS r{self.aliases}")

    def stacked(self, operators: list[Operator]) -> Source:
        """A table under these operators, of which the first is the lowest."""
        source = self.table()
        for operator in operators:
            source = self.aliased(f"({operator(self, source)})")
        return source

    def other_input(self) -> Source:
        nests = self.tables < MAX_TABLES and self.rng.random() < 0.3
        return self.stacked([self.rng.choice(OPERATORS)] if nests else [])

    def pick(self, templates: list[str], *aliases: str) -> str:
        """Fills a template with the aliases in any order."""
        x, y, *_ = self.rng.sample(aliases, len(aliases)) * 2
        return self.rng.choice(templates).format(x=x, y=y)

    def select(self, *aliases: str, b: str = "") -> str:
        a, other, c, d = (self.pick(of, *aliases) for of in (INTEGERS, INTEGERS, STRINGS, DOUBLES))
        return f"SELECT {a} AS a, {b or other} AS b, {c} AS c, {d} AS d"

    def where(self, chance: float, *aliases: str) -> str:
        return maybe(self.rng, chance, f" WHERE {self.pick(FILTERS, *aliases)}")

    def total_order(self, alias: str) -> str:
        directions = ["", "", " DESC", " DESC", " NULLS LAST"]
        keys = [
            f"{alias}.{name}{self.rng.choice(directions)}" for name in self.rng.sample("abcd", 4)
        ]
        return f"ORDER BY {', '.join(keys)}"

    def project(self, source: Source) -> str:
        return f"{self.select(source.alias)} FROM {source.sql}{self.where(0.4, source.alias)}"

    def constants(self, source: Source) -> str:
        label = self.rng.choice(["CAST('a' AS STRING)", "CAST('b' AS STRING)", "c"])
        return f"SELECT {self.rng.choice('012')} AS a, b, {label} AS c, d FROM {source.sql}"

    def join(self, source: Source) -> str:
        return self.joins(source, self.rng.choice([1, 1, 2]), JOINS)

    def outer_join(self, source: Source) -> str:
        return self.joins(source, 1, ["LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])

    def join_chain(self, source: Source) -> str:
        return self.joins(source, self.rng.choice([2, 3, 3, 4]), JOINS)

    def joins(self, source: Source, count: int, kinds: list[str]) -> str:
        rng, aliases, rows, conditions = self.rng, [source.alias], source.sql, []
        kind = ""
        for _ in range(count):
            # A JOIN binds tighter than a comma, so its ON could not see what is before one.
            kind = "," if kind == "," else rng.choice(kinds)
            other = self.other_input()
            link = self.link(aliases, other.alias)
            aliases.append(other.alias)
            if kind in (",", "CROSS JOIN"):
                rows += f"{'' if kind == ',' else ' '}{kind} {other.sql}"
                conditions += [link] if rng.random() < 0.75 else []
            else:
                extra = maybe(rng, 0.2, f" AND {self.pick(rng.choice([FILTERS, LINKS]), *aliases)}")
                rows += f" {kind} {other.sql} ON {link}{extra}"
        if rng.random() < 0.25:
            conditions.append(self.pick(rng.choice([FILTERS, FILTERS, LINKS]), *aliases))
        where = f" WHERE {' AND '.join(conditions)}" if conditions else ""
        return f"{self.select(*aliases)} FROM {rows}{where}"

    def link(self, left: list[str], right: str) -> str:
        if len(left) > 1 and self.rng.random() < 0.25:
            x, z = self.rng.sample(left, 2)
            return self.rng.choice(THREE_WAY_LINKS).format(x=x, y=right, z=z)
        return self.pick(LINKS, self.rng.choice(left), right)

    def aggregate(self, source: Source, keys: str, grouping: str) -> str:
        """`keys` names the columns that are grouped by. The others are aggregates or constants."""
        rng, x = self.rng, source.alias
        a = "a" if "a" in keys else rng.choice(["1", "MAX(a)"])
        c = "c" if "c" in keys else rng.choice(["CAST('a' AS STRING)", "MIN(c)"])
        d = "d" if "d" in keys else rng.choice(["SUM(d)", "MAX(d)"])
        having = maybe(rng, 0.15, rng.choice([" HAVING COUNT(*) > 1", f" HAVING MAX({x}.b) > 0"]))
        items = f"{a} AS a, {self.pick(TOTALS, x)} AS b, {c} AS c, {d} AS d"
        return f"SELECT {items} FROM {source.sql}{self.where(0.2, x)}{grouping}{having}"

    def group(self, source: Source) -> str:
        keys = self.rng.choice(["a", "a", "c", "d", "a, c"])
        return self.aggregate(source, keys, f" GROUP BY {keys}")

    def total(self, source: Source) -> str:
        return self.aggregate(source, "", "")

    def rollup(self, source: Source) -> str:
        sets = ["ROLLUP (a, c)", "CUBE (a, c)", "GROUPING SETS ((a), (c))", "a, ROLLUP (c)"]
        return self.aggregate(source, "a, c", f" GROUP BY {self.rng.choice(sets)}")

    def distinct(self, source: Source) -> str:
        return self.project(source).replace("SELECT", "SELECT DISTINCT", 1)

    def set_operation(self, source: Source) -> str:
        rng, other = self.rng, self.other_input()
        operator = rng.choice([*SET_OPERATORS, "INTERSECT ALL"])
        if "UNION" in operator:
            return f"{self.project(source)} {operator} {self.project(other)}"
        # With all four columns, hardly any row would be on both sides.
        b = rng.choice(["1", "CASE WHEN b > 0 THEN 1 END"])
        items = f"SELECT a, {b} AS b, CAST('a' AS STRING) AS c, CAST(2 AS DOUBLE) AS d"
        where = self.where(0.5, other.alias)
        return f"{items} FROM {source.sql} {operator} {items} FROM {other.sql}{where}"

    def limit(self, source: Source) -> str:
        offset = maybe(self.rng, 0.3, " OFFSET 1")
        order = f"{self.total_order(source.alias)} LIMIT {self.rng.choice([1, 3, 4])}{offset}"
        return f"SELECT a, b, c, d FROM {source.sql}{self.where(0.2, source.alias)} {order}"

    def top_n(self, source: Source) -> str:
        window = f"PARTITION BY {self.rng.choice('acd')} {self.total_order(source.alias)}"
        ranked = f"SELECT *, ROW_NUMBER() OVER ({window}) AS rn FROM {source.sql}"
        # In a stream, Flink's top-1 keeps the rows that it replaces.
        limit = self.rng.choice(["= 1", "<= 2"]) if self.batch else "<= 2"
        return f"SELECT a, b, c, d FROM ({ranked}) WHERE rn {limit}"

    def over(self, source: Source) -> str:
        """A stream can only go over its event time, so there it is a top-N."""
        if not self.batch:
            return self.top_n(source)
        calls = [
            "SUM(b) OVER (PARTITION BY a)",
            "MAX(b) OVER ()",
            "MIN(b) OVER (PARTITION BY c ORDER BY d DESC)",
            "SUM(b) OVER (ORDER BY a RANGE BETWEEN 1 PRECEDING AND CURRENT ROW)",
            "CAST(COUNT(*) OVER (PARTITION BY c ORDER BY a) AS INT)",
            "CAST(RANK() OVER (PARTITION BY a ORDER BY b) AS INT)",
            f"LAG(b) OVER (PARTITION BY c {self.total_order(source.alias)})",
        ]
        return f"SELECT a, {self.rng.choice(calls)} AS b, c, d FROM {source.sql}"

    def expand(self, source: Source) -> str:
        """A table function or an UNNEST."""
        rng, x = self.rng, source.alias
        clauses = [
            f"LATERAL TABLE(json_items(JSON_ARRAY({x}.a, {x}.b), FALSE)) AS e(pos, item)",
            f"UNNEST(ARRAY_REMOVE(ARRAY[{x}.c, 'b'], 'b')) WITH ORDINALITY AS e(item, pos)",
        ]
        joined = rng.choice([", {}", " CROSS JOIN {}", " LEFT JOIN {} ON TRUE"])
        items = f"{self.pick(INTEGERS, x)} AS a, e.pos AS b, e.item AS c, {x}.d AS d"
        rows = source.sql + joined.format(rng.choice(clauses))
        return f"SELECT {items} FROM {rows}{self.where(0.3, x)}"

    def correlated(self, outer: str, links: list[str] = EQUALITIES) -> Source:
        """The FROM and WHERE of a subquery that refers to `outer`."""
        inner = self.other_input()
        link = self.pick(links, outer, inner.alias)
        extra = maybe(self.rng, 0.25, f" AND {self.pick(FILTERS, inner.alias)}")
        return Source(inner.alias, f"{inner.sql} WHERE {link}{extra}")

    def subquery_input(self, outer: str) -> Source:
        return self.correlated(outer) if self.rng.random() < 0.6 else self.other_input()

    def exists(self, outer: str) -> str:
        if self.rng.random() < 0.5:
            return f"EXISTS (SELECT 1 FROM {self.correlated(outer, LINKS).sql})"
        y, rows = self.correlated(outer)
        queries = [
            f"SELECT {y}.c FROM {rows} GROUP BY {y}.c",
            f"SELECT 1 FROM {rows} GROUP BY {y}.a HAVING SUM({y}.b) > 1",
            f"SELECT 1 FROM {rows} GROUP BY {y}.c HAVING COUNT(*) > 1",
            f"SELECT DISTINCT {y}.b FROM {rows}",
        ]
        if self.tables < MAX_TABLES:
            queries.append(f"SELECT 1 FROM {rows} AND {self.exists(y)}")
        return f"EXISTS ({self.rng.choice(queries)})"

    def membership(self, x: str) -> str:
        rng, (y, rows) = self.rng, self.subquery_input(x)
        left, query = rng.choice(
            [
                (f"{x}.a", f"SELECT {y}.b FROM {rows}"),
                (f"{x}.b", f"SELECT DISTINCT {y}.a FROM {rows}"),
                (f"{x}.d", f"SELECT {y}.d FROM {rows}"),
                (f"{x}.b", f"SELECT MAX({y}.b) FROM {rows} GROUP BY {y}.c"),
                (f"({x}.a, {x}.b)", f"SELECT {y}.a, {y}.b FROM {rows}"),
                (f"({x}.a, {x}.c)", f"SELECT {y}.b, {y}.c FROM {rows}"),
            ]
        )
        return f"{left} {maybe(rng, 0.5, 'NOT ')}IN ({query})"

    def scalar(self, outer: str) -> str:
        y, rows = self.subquery_input(outer)
        queries = [f"SELECT {self.pick(TOTALS, y)} FROM {rows}"] * 4 + [
            f"SELECT SUM({y}.b) FROM {rows} HAVING COUNT(*) > 1",
            f"SELECT {y}.b FROM {rows} ORDER BY {y}.b DESC LIMIT 1",
        ]
        return f"({self.rng.choice(queries)})"

    def subquery_condition(self, outer: str) -> str:
        luck = self.rng.random()
        if luck < 0.4:
            return maybe(self.rng, 0.4, "NOT ") + self.exists(outer)
        if luck < 0.8:
            return self.membership(outer)
        return f"{outer}.b {self.rng.choice(['<=', '>=', '=', '<>'])} {self.scalar(outer)}"

    def filter_by_subquery(self, source: Source) -> str:
        x, luck = source.alias, self.rng.random()
        condition = self.subquery_condition(x)
        if luck < 0.15:
            condition += f" OR {self.pick(FILTERS, x)}"
        elif luck < 0.35:
            condition += f" AND {self.subquery_condition(x)}"
        return f"{self.select(x)} FROM {source.sql} WHERE {condition}"

    def select_subquery(self, source: Source) -> str:
        x = source.alias
        if self.rng.random() < 0.75:
            value = self.scalar(x)
        else:
            value = f"CASE WHEN {self.subquery_condition(x)} THEN 1 ELSE 0 END"
        return f"{self.select(x, b=value)} FROM {source.sql}"

    def lateral_subquery(self, source: Source) -> str:
        rng, x = self.rng, source.alias
        y, rows = self.correlated(x)
        total = self.pick(TOTALS, y)
        queries = [
            f"SELECT {y}.b AS v FROM {rows}",
            f"SELECT {y}.b + {y}.a AS v FROM {rows}",
            f"SELECT DISTINCT {y}.a AS v FROM {rows}",
            f"SELECT {total} AS v FROM {rows}",
            f"SELECT {total} AS v FROM {rows} GROUP BY {y}.c",
            f"SELECT {total} AS v FROM {rows} GROUP BY {y}.c HAVING MAX({y}.b) > 0",
            f"SELECT {y}.b AS v FROM {rows} ORDER BY {y}.b DESC LIMIT 1",
        ]
        z, lateral = self.aliased(f"LATERAL ({rng.choice(queries)})")
        joined = rng.choice([", {}", " CROSS JOIN {}", " LEFT JOIN {} ON TRUE"]).format(lateral)
        return f"{self.select(x, b=f'{z}.v')} FROM {source.sql}{joined}"


SUBQUERIES: list[Operator] = [
    Relations.filter_by_subquery,
    Relations.filter_by_subquery,
    Relations.select_subquery,
    Relations.lateral_subquery,
]
# Those that take a further input.
COMBINING: list[Operator] = [*[Relations.join] * 4, *[Relations.set_operation] * 3, *SUBQUERIES[1:]]
UNARY: list[Operator] = [
    Relations.project,
    Relations.constants,
    Relations.group,
    Relations.group,
    Relations.total,
    Relations.rollup,
    Relations.distinct,
    Relations.limit,
    Relations.top_n,
    Relations.over,
    Relations.expand,
]
OPERATORS = [*UNARY, Relations.join, Relations.set_operation, Relations.filter_by_subquery]
