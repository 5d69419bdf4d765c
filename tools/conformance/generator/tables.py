"""What generated queries read: two wide tables for functions, and four narrow ones for plans."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from random import Random

from . import values
from .expressions import Scope, merged
from .values import listed, quoted, timestamps


@dataclass(frozen=True)
class Column:
    name: str
    sql_type: str
    # The kinds of the grammar that it can stand for.
    kinds: str
    choices: list[str]

    def fill(self, rng: Random, size: int, nulls: int) -> list[str]:
        nulls = 0 if "NOT NULL" in self.sql_type else nulls
        pool = rng.sample(self.choices, len(self.choices)) * size
        return rng.sample(["null"] * nulls + pool[: size - nulls], size)


@dataclass(frozen=True)
class Table:
    name: str
    size: int
    nulls: int
    columns: list[Column]
    # With a prefix, even an empty one, the table has a unique `id` and a rising event time `seen`.
    prefix: str | None = None

    def json_lines(self, rng: Random) -> str:
        filled = {column.name: column.fill(rng, self.size, self.nulls) for column in self.columns}
        if self.prefix is not None:
            ids = range(1, self.size + 1)
            times = [datetime(2024, 3, 10, tzinfo=UTC) + timedelta(minutes=25 * n) for n in ids]
            filled[f"{self.prefix}id"] = list(map(str, ids))
            filled[f"{self.prefix}seen"] = [f'"{time:%Y-%m-%d %H:%M:%S}"' for time in times]
        return "".join(
            "{" + ",".join(f'"{name}":{value}' for name, value in zip(filled, row)) + "}\n"
            for row in zip(*filled.values())
        )

    def definition(self, path: str) -> str:
        fields = [f"{column.name} {column.sql_type}" for column in self.columns]
        if self.prefix is not None:
            seen = f"{self.prefix}seen"
            fields.insert(0, f"{self.prefix}id INT NOT NULL")
            fields += [f"{seen} TIMESTAMP(3)", f"WATERMARK FOR {seen} AS {seen}"]
        options = f"'connector' = 'filesystem', 'path' = '{path}', 'format' = 'json'"
        return f"CREATE TABLE {self.name} ({', '.join(fields)}) WITH ({options});"

    def scope(self) -> Scope:
        return merged(
            *({kind: [column.name]} for column in self.columns for kind in column.kinds.split())
        )


ADDRESS = "ROW<city STRING, zip INT, geo ROW<lat DOUBLE, lon DOUBLE>>"
T_COLUMNS = [
    Column("k", "INT", "int small", listed("0 1 1 2 2 3")),
    Column("n", "INT", "int small", listed("-3 -1 0 1 2 3 5 8")),
    Column("ti", "TINYINT", "int", listed("-128 -1 0 1 2 15 100 127")),
    Column("si", "SMALLINT", "int", listed("-32768 -25 0 1 7 255 32767")),
    Column("i", "INT", "int", listed("-2147483648 -1000 -1 0 1 2 65 16777217 2147483647")),
    Column("qty", "INT NOT NULL", "int", listed("-5 0 1 2 3 10 15 100")),
    Column("b", "BIGINT", "big", values.BIGINTS),
    Column("epoch_s", "BIGINT", "big seconds", values.EPOCH_SECONDS),
    Column("epoch_ms", "BIGINT", "big millis", values.EPOCH_MILLIS),
    Column("price", "DECIMAL(10, 2)", "dec", values.PRICES),
    Column("cost", "DECIMAL(6, 2) NOT NULL", "dec money", values.PRICES[:-1]),
    Column("rate", "DECIMAL(9, 6)", "dec factor", values.RATES),
    Column("whole", "DECIMAL(5, 0)", "dec", listed("0 1 -1 2 3 15 -25 99999")),
    Column("amount", "DECIMAL(18, 4)", "dec", values.AMOUNTS),
    Column("wide", "DECIMAL(38, 10)", "dec", values.WIDE_DECIMALS),
    Column("fine", "DECIMAL(38, 18)", "dec", values.FINE_DECIMALS),
    Column("f", "FLOAT", "dbl", listed("0 0.1 -0.5 1 1.1 2.5 19.99 100 16777216")),
    Column("d", "DOUBLE", "dbl", values.DOUBLES + listed("-0.0 1e-10 3e9 -1e19 9007199254740992")),
    Column("score", "DOUBLE NOT NULL", "dbl", values.DOUBLES),
    Column("flag", "BOOLEAN", "bool", values.BOOLEANS),
    Column("paid", "BOOLEAN NOT NULL", "bool", values.BOOLEANS),
    Column("s", "STRING", "str", values.TEXTS),
    Column("note", "STRING", "str", values.TEXTS),
    Column("name", "STRING NOT NULL", "str", values.TEXTS),
    Column("cat", "STRING", "str", values.CATEGORIES),
    Column("code", "VARCHAR(5)", "str", listed('"" "a" "ab" "abc" "AB-12" "é" " x "')),
    Column("iso", "CHAR(3)", "str", listed('"EUR" "USD" "abc" "ab " "a  "')),
    Column("clean_int", "STRING", "int_text number_text", listed('"0" "1" "-1" "007" "42" "100"')),
    Column("dirty", "STRING", "number_text", values.NUMBER_TEXTS),
    Column("clean_ts", "STRING", "stamp_text time_text", timestamps("")),
    Column("when_text", "STRING", "time_text", values.TIME_TEXTS),
    Column("url", "STRING", "url", values.URLS),
    Column("doc", "STRING", "json", quoted([*values.DOCUMENTS, "", "{broken", "not json"])),
    Column("emails", "STRING", "json", quoted([*values.EMAIL_DOCUMENTS, "", "[oops"])),
    Column("address", "STRING", "json", quoted([*values.ADDRESS_DOCUMENTS, "", "{oops"])),
    Column("pairs", "STRING", "pairs", values.PAIRS),
    Column("bin", "BYTES", "bytes", listed('"" "YQ==" "YWJj" "Wm/Dqw==" "AAE="')),
    Column("dt", "DATE", "date", values.DATES),
    Column("due", "DATE NOT NULL", "date", values.DATES),
    Column("tm", "TIME(0)", "time", values.CLOCKS),
    Column("ts", "TIMESTAMP(3)", "ts", timestamps("", ".001", ".5", ".999")),
    Column("ts0", "TIMESTAMP(0)", "ts", timestamps("")),
    Column("ts6", "TIMESTAMP(6)", "ts", timestamps("", ".000001", ".123456", ".999999")),
    Column("ltz", "TIMESTAMP_LTZ(3)", "ltz", timestamps("Z", ".25Z", ".999Z")),
    Column("ints", "ARRAY<INT>", "ints", values.INT_ARRAYS),
    Column("ids", "ARRAY<INT>", "ints", values.INT_ARRAYS),
    Column("tags", "ARRAY<STRING>", "strs", values.TEXT_ARRAYS),
    Column("labels", "ARRAY<STRING>", "strs", values.TEXT_ARRAYS),
    Column("prices", "ARRAY<DECIMAL(10, 2)>", "decs", values.PRICE_ARRAYS),
    Column("counts", "MAP<STRING, INT>", "int_map", values.INT_MAPS),
    Column("attrs", "MAP<STRING, STRING>", "str_map", values.TEXT_MAPS),
    Column("addr", ADDRESS, "row", values.ADDRESSES),
    Column("items", "ARRAY<ROW<sku STRING, units INT, each_cost DECIMAL(8, 2)>>", "", values.ITEMS),
]
U_COLUMNS = [
    Column("u_k", "BIGINT", "big", listed("1 1 2 3 4")),
    Column("u_qty", "SMALLINT NOT NULL", "int", listed("-5 0 1 2 10")),
    Column("u_cat", "VARCHAR(10)", "str", values.CATEGORIES),
    Column("u_name", "STRING NOT NULL", "str", values.TEXTS),
    Column("u_price", "DECIMAL(12, 4)", "dec", values.PRICES + listed("1 2 0.0001")),
    Column("u_d", "DOUBLE", "dbl", values.DOUBLES),
    Column("u_flag", "BOOLEAN", "bool", values.BOOLEANS),
    Column("u_dt", "DATE", "date", values.DATES),
    Column("u_ts", "TIMESTAMP(6)", "ts", timestamps("", ".123456")),
    Column("u_tags", "ARRAY<STRING>", "strs", values.TEXT_ARRAYS),
]


def narrow(name: str, size: int, nulls: int, key_type: str = "INT") -> Table:
    """Few values and many NULLs, so that keys repeat, match and miss. Sums of `d` are exact."""
    columns = [
        Column("a", key_type, "int", listed("0 1 1 2 3")),
        Column("b", "INT", "int", listed("-1 0 1 2 2 3")),
        Column("c", "STRING", "str", listed('"a" "a" "b" "1" "2"')),
        Column("d", "DOUBLE", "dbl", listed("0.5 1 2 2 3")),
    ]
    return Table(name, size, nulls, columns)


T = Table("t", size=21, nulls=3, columns=T_COLUMNS, prefix="")
U = Table("u", size=8, nulls=1, columns=U_COLUMNS, prefix="u_")
NARROW = [
    narrow("p", 7, 2),
    narrow("q", 6, 1),
    narrow("r", 4, 1),
    narrow("s", 5, 1, "INT NOT NULL"),
]
TABLES = [T, U, *NARROW]
