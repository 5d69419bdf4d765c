"""Writes random, well-typed queries and the tables that they read. A seed always gives the same."""

from pathlib import Path
from random import Random

from ..casefile import Case, CaseFile
from .shapes import SHAPES
from .tables import TABLES

__all__ = ["SHAPES", "generate"]

JAVA_PACKAGE = "io.confluent.flink.examples.udf.table"
FUNCTIONS = [
    ("json_items", f"{JAVA_PACKAGE}.NormalizeJsonArray", "${JSON_UDFS}"),
    ("json_address", f"{JAVA_PACKAGE}.JsonAddressToRow", "${JSON_UDFS}"),
    ("price_with_tax", "example.PriceWithTax", "${PRICING_UDFS}"),
]


def generate(path: Path, seed: int, count: int, shapes: list[str]) -> None:
    rng = Random(seed)
    data = path.parent / "data"
    data.mkdir(parents=True, exist_ok=True)
    setup = [
        f"CREATE FUNCTION {name} AS '{java}' USING JAR '{jar}';" for name, java, jar in FUNCTIONS
    ]
    for table in TABLES:
        file_name = f"{path.stem}-{table.name}.jsonl"
        (data / file_name).write_bytes(table.json_lines(rng).encode())
        setup.append(table.definition(f"${{DATA}}/{file_name}"))
    chosen = rng.choices(shapes, [SHAPES[shape].weight for shape in shapes], k=count)
    cases = [
        Case(f"{seed}-{number}-{shape}", SHAPES[shape].write(rng).sql())
        for number, shape in enumerate(chosen, start=1)
    ]
    CaseFile(path, "\n".join(setup), cases).save()
