"""The generated columns of a query. Each has a line, and leaving it out changes no other column.

One query tries many expressions, since Flink takes as long for one as for twenty. When it fails or
differs, leaving columns out finds the expression at fault.
"""

import re
from collections.abc import Collection

COLUMN = re.compile(r",\n  (?P<expression>.*) AS (?P<name>c\d+_\w+)(?=,?\n)")


def written(number: int, kind: str, expression: str) -> str:
    return f",\n  {expression} AS c{number}_{kind}"


def expressions(sql: str) -> dict[str, str]:
    """By the name of their column."""
    return {column["name"]: column["expression"] for column in COLUMN.finditer(sql)}


def keeping(sql: str, names: Collection[str]) -> str:
    return COLUMN.sub(lambda column: column[0] if column["name"] in names else "", sql)
