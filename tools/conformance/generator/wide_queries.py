"""Queries with a simple plan and many random expressions. They try the functions and the types."""

from random import Random

from .expressions import (
    AGGREGATES,
    GROUP_AGGREGATES,
    ORDERED_AGGREGATES,
    ORDERED_KINDS,
    WORDS,
    Expressions,
    Scope,
    Typed,
    maybe,
    merged,
)
from .query import Query
from .relations import SET_OPERATORS
from .tables import T, U

WIDTH = 16
T_SCOPE = merged(T.scope(), {"int": ["addr.zip"], "str": ["addr.city"], "dbl": ["t.addr.geo.lat"]})
U_SCOPE = U.scope()
PARTITION_KEYS = ["k", "cat", "flag", "paid", "iso"]
GROUP_KEYS = [
    *PARTITION_KEYS,
    "MOD(qty, 2)",
    "UPPER(cat)",
    "YEAR(dt)",
    "SIGN(price)",
    "s IS NULL",
    "CAST(ts AS DATE)",
    "addr.city",
]
JOIN_CONDITIONS = [
    "k = u_k",
    "k = u_k",
    "cat = u_cat",
    "qty = u_qty",
    "price = u_price",
    "dt = u_dt",
    "score = u_d",
    "CAST(k AS BIGINT) IS NOT DISTINCT FROM u_k",
    "k = u_k AND cat = u_cat",
    "LOWER(cat) = TRIM(u_cat)",
    "id = u_id",
    "k + 1 = u_qty",
    "iso = u_cat",
]
# Each clause with the columns that it adds.
ITEM: Scope = {"int": ["pos"], "small": ["pos"], "str": ["item"]}
LATERALS: dict[str, Scope] = {
    "LATERAL TABLE(json_items(emails, FALSE)) AS x(pos, item)": ITEM,
    "LATERAL TABLE(json_items(JSON_QUERY(doc, '$.xs'), FALSE)) AS x(pos, item)": ITEM,
    "LATERAL TABLE(json_items(JSON_ARRAY(s, note, qty), TRUE))": {
        "int": ["email_index"],
        "str": ["email"],
    },
    "LATERAL TABLE(json_address(address, FALSE)) AS x(street, postcode, town)": {
        "str": ["street", "postcode", "town"],
        "number_text": ["postcode"],
    },
    "UNNEST(ints) AS x(item)": {"int": ["item"]},
    "UNNEST(prices) AS x(item)": {"dec": ["item"]},
    "UNNEST(tags) WITH ORDINALITY AS x(item, pos)": ITEM,
    "UNNEST(SPLIT(s, ',')) AS x(item)": {"str": ["item"]},
    "UNNEST(ARRAY[qty, n, 1]) AS x(item)": {"int": ["item"]},
    "UNNEST(counts) AS x(item_key, item)": {"str": ["item_key"], "int": ["item"]},
    "UNNEST(items) AS x(sku, units, each_cost)": {
        "str": ["sku"],
        "int": ["units"],
        "dec": ["each_cost"],
    },
}
PAST_FRAMES = [
    "",
    " ROWS UNBOUNDED PRECEDING",
    " ROWS BETWEEN 2 PRECEDING AND CURRENT ROW",
    " ROWS BETWEEN 5 PRECEDING AND CURRENT ROW",
]
FUTURE_FRAMES = [
    " ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING",
    " ROWS BETWEEN CURRENT ROW AND 2 FOLLOWING",
    " ROWS BETWEEN UNBOUNDED PRECEDING AND 1 FOLLOWING",
    " ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
    " ROWS BETWEEN 2 PRECEDING AND UNBOUNDED FOLLOWING",
    " ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING",
]
RANGES = [
    "n RANGE BETWEEN 2 PRECEDING AND CURRENT ROW",
    "n DESC RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING",
    "qty RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
]


def favouring(scope: Scope, factor: int) -> Scope:
    """The columns of `t`, and these more often."""
    return merged(T_SCOPE, *[scope] * factor)


def named(values: list[Typed]) -> tuple[str, Scope]:
    """A select list for a subquery, and the scope that it makes."""
    items = ", ".join(f"{value.sql} AS v{n}" for n, value in enumerate(values))
    return items, merged(*({value.kind: [f"v{n}"]} for n, value in enumerate(values)))


def projection(rng: Random) -> Query:
    return Query("id", Expressions(rng, T_SCOPE).columns(WIDTH), "FROM t", rng.random() < 0.15)


def filters(rng: Random) -> Query:
    write = Expressions(rng, T_SCOPE)
    branches = [
        f"SELECT {n} AS branch, id FROM t WHERE {write.of_kind('bool', rng.choice([1, 2, 3]))}"
        for n in range(WIDTH // 2)
    ]
    return Query("branch, id", [], "FROM (" + "\nUNION ALL ".join(branches) + ")")


def lateral(rng: Random) -> Query:
    clause, added = rng.choice(list(LATERALS.items()))
    write = Expressions(rng, favouring(added, 8))
    joined = rng.choice([f", {clause}", f" CROSS JOIN {clause}", f" LEFT JOIN {clause} ON TRUE"])
    keys = ", ".join(dict.fromkeys(name for names in added.values() for name in names))
    rest = f"FROM t{joined}{write.where(0.3)}"
    return Query(f"id, {keys}", write.columns(WIDTH), rest, batch=rng.random() < 0.2)


def group(rng: Random) -> Query:
    write, batch = Expressions(rng, T_SCOPE), rng.random() < 0.4
    columns = []
    for call in write.calls(
        WIDTH, AGGREGATES, GROUP_AGGREGATES, {} if batch else ORDERED_AGGREGATES
    ):
        only = maybe(rng, 0.15, f" FILTER (WHERE {write.of_kind('bool', 1)})")
        columns.append(write.shown(Typed(call.kind, call.sql + only)))
    rest = f"FROM t{write.where(0.25)}"
    if keys := rng.sample(GROUP_KEYS, rng.choice([0, 1, 1, 1, 2])):
        form = rng.choice(["{}", "{}", "{}", "ROLLUP ({})", "CUBE ({})"])
        rest += f" GROUP BY {form.format(', '.join(keys))}{maybe(rng, 0.2, ' HAVING COUNT(s) > 1')}"
    shown = ", ".join(f"{key} AS g{n}" for n, key in enumerate(keys)) or "COUNT(*) AS g0"
    return Query(shown, columns, rest, batch)


def arithmetic_on_aggregates(rng: Random) -> Query:
    write = Expressions(rng, T_SCOPE)
    kinds = [*AGGREGATES] * 2
    items, scope = named(
        [Typed(kind, write.fill(rng.choice(AGGREGATES[kind]), 0)) for kind in kinds]
    )
    key = rng.choice(GROUP_KEYS)
    by_key = f"SELECT {key} AS g, {items} FROM t GROUP BY {key}"
    windows = "TABLE(TUMBLE(TABLE t, DESCRIPTOR(seen), INTERVAL '2' HOUR)) AS t"
    by_window = f"SELECT window_end AS g, {items} FROM {windows} GROUP BY window_start, window_end"
    columns = Expressions(rng, scope).columns(WIDTH, depths=(1, 1, 2))
    return Query("g", columns, f"FROM ({rng.choice([by_key, by_window])})", rng.random() < 0.5)


def join(rng: Random) -> Query:
    write = Expressions(rng, favouring(U_SCOPE, 4))
    kind = rng.choice(["JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])
    condition = rng.choice(JOIN_CONDITIONS) + maybe(rng, 0.4, f" AND {write.of_kind('bool', 1)}")
    rest = f"FROM t {kind} u ON {condition}{write.where(0.25)}"
    return Query("id, u_id", write.columns(WIDTH), rest, batch=rng.random() < 0.5)


def subquery(rng: Random) -> Query:
    outer, inner = Expressions(rng, T_SCOPE), Expressions(rng, U_SCOPE)
    kind, negation = rng.choice(["int", "big", "dec", "str", "date"]), maybe(rng, 0.5, "NOT ")
    left, right = outer.of_kind(kind, 0), inner.of_kind(kind, 0)
    linked = f"{rng.choice(JOIN_CONDITIONS)} AND {inner.of_kind('bool', 1)}"
    largest = f"SELECT MAX({right}) FROM u{maybe(rng, 0.5, ' WHERE u_k = k')}"
    conditions = [
        f"{left} {negation}IN (SELECT {right} FROM u{inner.where(0.6)})",
        f"{negation}EXISTS (SELECT 1 FROM u WHERE {linked})",
        f"{left} {rng.choice(WORDS['cmp'])} ({largest})",
    ]
    rest = f"FROM t WHERE {rng.choice(conditions)}"
    return Query("id", outer.columns(WIDTH), rest, batch=rng.random() < 0.5)


def set_operation(rng: Random) -> Query:
    operator = rng.choice(SET_OPERATORS)
    pairs = [(kind, kind) for kind in ("int", "dec", "str", "date", "ts", "bool")]
    pairs += [("big", "int"), ("dec", "int"), ("dbl", "dec")]
    left_kinds, right_kinds = zip(*rng.sample(pairs, 6 if "UNION" in operator else 1))

    def side(scope: Scope, kinds: tuple[str, ...]) -> tuple[str, Scope]:
        write = Expressions(rng, scope)
        return named([Typed(kind, write.of_kind(kind, rng.choice([0, 0, 1]))) for kind in kinds])

    (left, scope), (right, _) = side(T_SCOPE, left_kinds), side(U_SCOPE, right_kinds)
    write = Expressions(rng, scope)
    columns = [write.shown(Typed(kind, f"v{n}")) for n, kind in enumerate(left_kinds)]
    columns += write.columns(WIDTH // 2, depths=(1,))
    rest = f"FROM (SELECT {left} FROM t {operator} SELECT {right} FROM u)"
    return Query("v0", columns, rest, batch=rng.random() < 0.5)


def streaming_over(rng: Random) -> Query:
    """A stream has one window, by event time, which does not look ahead."""
    write = Expressions(rng, T_SCOPE)
    partition = maybe(rng, 0.7, f"PARTITION BY {rng.choice(PARTITION_KEYS)} ")
    frame = rng.choice([*PAST_FRAMES, " RANGE INTERVAL '75' MINUTE PRECEDING"])
    ordered = {kind: ORDERED_AGGREGATES[kind] for kind in ("int", "dec")}
    calls = write.calls(WIDTH, AGGREGATES, ordered, {"big": GROUP_AGGREGATES["big"]})
    columns = [write.shown(Typed(call.kind, f"{call.sql} OVER w")) for call in calls]
    return Query("id", columns, f"FROM t WINDOW w AS ({partition}ORDER BY seen{frame})")


def batch_over(rng: Random) -> Query:
    write = Expressions(rng, T_SCOPE)
    partition = maybe(rng, 0.7, f"PARTITION BY {rng.choice(PARTITION_KEYS)} ")
    with_ties = f"{partition}ORDER BY {write.sort_key()}"
    total = f"{with_ties}, id"
    windows = [total + frame for frame in rng.sample(PAST_FRAMES + FUTURE_FRAMES, 4)]
    windows += [with_ties, partition.strip(), f"{partition}ORDER BY {rng.choice(RANGES)}"]
    calls = [(call, rng.choice(windows)) for call in write.calls(WIDTH - 5, AGGREGATES)]
    calls.append((Typed("big", rng.choice(["RANK()", "DENSE_RANK()"])), with_ties))
    calls.append((Typed("big", "ROW_NUMBER()"), total))
    for kind in rng.choices(ORDERED_KINDS, k=3):
        name = rng.choice(["LAG", "LAG", "LEAD", "LEAD", "FIRST_VALUE", "LAST_VALUE"])
        offset = "" if name.endswith("VALUE") else rng.choice(["", ", 2", ", 3"])
        calls.append((Typed(kind, f"{name}({write.of_kind(kind, 0)}{offset})"), total))
    columns = [write.shown(Typed(call.kind, f"{call.sql} OVER ({over})")) for call, over in calls]
    return Query("id", columns, "FROM t", batch=True)


def top_n(rng: Random) -> Query:
    write, batch = Expressions(rng, T_SCOPE), rng.random() < 0.4
    order = f"ORDER BY {write.sort_key()}"
    if rng.random() < 0.25:
        rest = f"FROM (SELECT * FROM t {order}, id LIMIT 6) AS t"
        return Query("id", write.columns(WIDTH), rest, batch)
    rank = rng.choice(["ROW_NUMBER", "RANK", "DENSE_RANK"]) if batch else "ROW_NUMBER"
    partition = maybe(rng, 0.8, f"PARTITION BY {rng.choice(GROUP_KEYS)} ")
    window = partition + order + (", id" if rank == "ROW_NUMBER" else "")
    # In a stream, Flink's top-1 keeps the rows that it replaces.
    limit = rng.choice(["<= 2", "< 4", "BETWEEN 2 AND 3", "= 1" if batch else "<= 2"])
    rest = f"FROM (SELECT *, {rank}() OVER ({window}) AS rn FROM t) AS t WHERE rn {limit}"
    return Query("id, rn", write.columns(WIDTH), rest, batch)
