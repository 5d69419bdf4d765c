"""Times each kind of work at one size and at ten times that. Linear work takes ten times as long."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from engines import WORK, Engine
from report import print_table

Row = dict[str, object]


@dataclass(frozen=True)
class Work:
    name: str
    size: int
    script: Callable[[int], str]


def table(name: str, columns: str, rows: list[Row], form: str = "json") -> str:
    path = WORK / f"growth-{name}.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows), encoding="utf-8")
    options = f"'connector' = 'filesystem', 'path' = '{path}', 'format' = '{form}'"
    return f"CREATE TABLE {name} ({columns}) WITH ({options});\n"


def events(query: str) -> Callable[[int], str]:
    """`t` has a row for each second, under three keys. `v` has the same rows as versions."""
    columns = """n INT, k INT, m INT, d DOUBLE, s STRING,
        ts AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR ts AS ts"""
    versions = """CREATE VIEW v AS SELECT k, n, ts FROM (
        SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY ts DESC) AS r FROM t) WHERE r = 1;"""

    def script(size: int) -> str:
        rows: list[Row] = [
            {"n": n, "k": n % 3, "m": n if n % 10 else None, "d": n / 7, "s": str(n)}
            for n in range(size)
        ]
        listed = ", ".join(str(n) for n in range(0, size, 100))
        counted = query.format(tenth=size // 10, listed=listed)
        return f"{table('t', columns, rows)}{versions} SELECT COUNT(x) AS n FROM ({counted}) q(x);"

    return script


def deletes(size: int) -> str:
    rows: list[Row] = [{"op": "c", "after": {"k": 1, "n": n}} for n in range(size)]
    rows += [{"op": "d", "before": {"k": 1, "n": n}} for n in range(size - 1)]
    columns = "k INT, n INT, PRIMARY KEY (k) NOT ENFORCED"
    return table("t", columns, rows, "debezium-json") + "SELECT * FROM t;"


def json_values(size: int) -> str:
    text = json.dumps({f"f{field}": field for field in range(size)})
    calls = ", ".join(f"MAX(JSON_VALUE(j, '$.f{field}'))" for field in range(size))
    return table("t", "j STRING", [{"j": text}] * 2000) + f"SELECT {calls} FROM t;"


def expanded(size: int) -> str:
    row: Row = {"xs": list(range(1, size + 1)), "s": "é" * size}
    return table("t", "xs ARRAY<INT>, s STRING", [row]) + (
        "SELECT SUM(xs[x] + CARDINALITY(xs) + CHAR_LENGTH(s)), MAX(SUBSTRING(s, x, 1))"
        " FROM t CROSS JOIN UNNEST(xs) u(x) GROUP BY s HAVING COUNT(DISTINCT xs) = 1;"
    )


def stacked_views(size: int) -> str:
    views = "".join(
        f"CREATE VIEW v{n + 1} AS SELECT a + b AS a, b FROM v{n} WHERE a > -{n};\n"
        for n in range(size)
    )
    return f"CREATE VIEW v0 AS SELECT 1 AS a, 2 AS b; {views} SELECT * FROM v{size};"


def selecting(separator: str, item: str) -> Callable[[int], str]:
    def script(size: int) -> str:
        items = separator.join(item.format(n + 1) for n in range(size))
        return f"SELECT {items} FROM (VALUES (1), (2)) t(n);"

    return script


FROM_EVENTS = {
    "a join on a `DOUBLE`": "SELECT a.n FROM t a JOIN t b ON a.d = b.d",
    "a join on a cast in `WHERE`": "SELECT a.n FROM t a, t b WHERE CAST(a.s AS INT) = b.n",
    "a join on an `OR` that shares a key": """SELECT a.n FROM t a, t b
        WHERE a.n = b.n AND a.k = 1 OR a.n = b.n AND b.k = 2""",
    "`(x, y) NOT IN`": "SELECT n FROM t WHERE (n, m) NOT IN (SELECT n * 2, m FROM t)",
    "`EXISTS` with `GROUP BY`": """SELECT n FROM t a
        WHERE EXISTS (SELECT 1 FROM t b WHERE b.k = a.k GROUP BY b.k HAVING COUNT(*) > 1)""",
    "`INTERSECT` with three values": "SELECT k FROM t INTERSECT SELECT k FROM t",
    "an interval join with three keys": """SELECT a.n FROM t a JOIN t b
        ON a.k = b.k AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '5' SECOND""",
    "a temporal join with three keys": """SELECT v.n FROM t
        JOIN v FOR SYSTEM_TIME AS OF t.ts ON t.k = v.k""",
    "the last row of three keys": "SELECT n FROM v",
    "a running `STDDEV_POP`": "SELECT STDDEV_POP(d) OVER (ORDER BY ts) FROM t",
    "a `SUM` of doubles over a tenth of the rows": """SELECT SUM(d)
        OVER (ORDER BY ts ROWS {tenth} PRECEDING) FROM t""",
    "an `IN` list of a hundredth of the rows": "SELECT n FROM t WHERE n IN ({listed})",
}
WORKS = [
    *(Work(name, 20_000, events(query)) for name, query in FROM_EVENTS.items()),
    Work("Debezium deletes under one key", 20_000, deletes),
    Work("`JSON_VALUE`s of one text", 20, json_values),
    Work("an array and a text, read again after `UNNEST`", 20_000, expanded),
    Work("stacked views", 30, stacked_views),
    Work("terms of `+`", 90, selecting(" + ", "n")),
    Work("aggregates", 300, selecting(", ", "SUM(n + {})")),
    Work("`LAG`s", 30, selecting(", ", "LAG(n, {}) OVER (ORDER BY n)")),
]


def measure(rounds: int, engine: Engine) -> None:
    lines = []
    for work in WORKS:
        line, seconds = [work.name, f"{work.size:,}"], []
        for size in [work.size, 10 * work.size]:
            script = work.script(size).replace("$", "$$")
            best = min((engine.run(script) for _ in range(rounds)), key=lambda run: run.seconds)
            seconds.append(best.seconds)
            line.append(f"{best.seconds * 1000:,.0f} ms")
        lines.append([*line, f"{seconds[1] / seconds[0]:.1f} ×"])
    print_table(["Work", "Size", "Time", "Ten times the size", "Growth"], lines)
