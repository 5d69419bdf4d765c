"""Turns JSON Lines into tables that can be compared."""

import json
import re
import struct
from collections import Counter
from collections.abc import Callable
from decimal import Decimal

Row = dict[str, object]
NumberFormat = Callable[[Decimal], str]


def parse(lines: list[str], keep_changes: bool = False) -> list[Row]:
    """The table that the changes end in, or each change with its `$op`."""
    table: list[Row] = []
    changes: list[Row] = []
    for line in filter(None, lines):
        row = json.loads(line, parse_float=Decimal, parse_int=Decimal)
        change = row.pop("$op", "+I")
        changes.append({"$op": change, **row})
        if change.startswith("+"):
            table.append(row)
        elif row in table:
            table.remove(row)
        else:
            raise ValueError(f"a row that was never added is taken back: {line}")
    return changes if keep_changes else table


def exactly(number: Decimal) -> str:
    """By value, so 6.00 is 6."""
    return re.sub(r"(\.\d*?)0+$", r"\1", f"{number:f}").rstrip(".") if number else "0"


def as_float(number: Decimal) -> str:
    """Java 17 prints a large FLOAT with more digits than it needs."""
    short = 1e8 < abs(number) < 1e38 and len(number.normalize().as_tuple().digits) <= 9
    return struct.pack("f", number).hex() if short else repr(float(number))


def roughly(number: Decimal) -> str:
    """To 13 digits."""
    return f"{float(number):.12e}"


def text(value: object, number: NumberFormat) -> str:
    """Equal for equal values, with the entries of a map in any order."""
    if isinstance(value, dict):
        entries = (f"{key}: {text(value[key], number)}" for key in sorted(value))
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(text(item, number) for item in value) + "]"
    if isinstance(value, Decimal):
        return number(value)
    return json.dumps(value, ensure_ascii=False)


def counted(rows: list[Row], names: list[str], number: NumberFormat = exactly) -> Counter[str]:
    """How often each combination of the named columns occurs."""
    return Counter(
        " | ".join(text(row[name], number) if name in row else f"no {name}" for name in names)
        for row in rows
    )
