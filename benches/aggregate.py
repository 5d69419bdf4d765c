"""Times the aggregate function average_price beside built-in SUMs, and beside its Java twin."""

import json
import statistics
import sys

import engines
import orders
from engines import Engine
from report import Figure, print_table

TABLES = """CREATE FUNCTION average_price AS 'example.warehouse.AveragePrice' USING JAR '${WAREHOUSE_UDFS}';
CREATE TABLE orders (customer_id INT, quantity INT, price DECIMAL(10, 2))
WITH ('connector' = 'filesystem', 'path' = '${ORDERS}', 'format' = 'json');
CREATE TABLE prices (customer_id INT, price DECIMAL(10, 2)) WITH ('connector' = 'blackhole');
"""
FUNCTION = "average_price(price, quantity)"
SUMS = "CAST(SUM(price * quantity) / SUM(quantity) AS DECIMAL(10, 2))"
BY_CUSTOMER = "SELECT customer_id, {} AS price FROM orders GROUP BY customer_id"
AS_STREAM = "SET 'sql-client.execution.result-mode' = 'changelog';\n"
AS_BATCH = "SET 'execution.runtime-mode' = 'batch';\n"


def total(engine: Engine, price: str, file: str) -> str:
    query = f"SELECT SUM(price) AS total FROM ({BY_CUSTOMER.format(price)});\n"
    output = engine.run(AS_BATCH + TABLES + query, ORDERS=file).output
    return str(json.loads(output, parse_float=str)["total"])


def measure(rows: int, rounds: int) -> list[Figure]:
    udfkit, java = engines.embedded(), engines.flink_with_java()
    portable = engines.flink_with_artifacts("portable")
    # Each has a label, settings, and our side and the peer's.
    pairs = [
        ("as a batch, against SUMs", "", (udfkit, FUNCTION), (udfkit, SUMS)),
        ("as a stream, against SUMs", AS_STREAM, (udfkit, FUNCTION), (udfkit, SUMS)),
        ("on Flink, against its Java twin", "", (portable, FUNCTION), (java, FUNCTION)),
    ]
    few, file = str(orders.file(rows // 100)), str(orders.file(rows))
    sides = [(udfkit, SUMS), *((engine, FUNCTION) for engine in [udfkit, java, portable])]
    if len(answers := {total(engine, price, few) for engine, price in sides}) != 1:
        sys.exit(f"the results of average_price differ: {answers}")

    table, figures = [], []
    for label, settings, *both in pairs:
        seconds: list[float] = []
        for engine, price in both * rounds:
            script = f"{settings}{TABLES}INSERT INTO prices {BY_CUSTOMER.format(price)};\n"
            seconds.append(engine.run(script, ORDERS=file).seconds)
            print(f"{engine.name}, {price}: {seconds[-1]:.2f} s", file=sys.stderr)
        ours, theirs = statistics.median(seconds[::2]), statistics.median(seconds[1::2])
        table.append([label, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f} ×"])
        figures.append(Figure(f"average_price {label}", theirs / ours))
    print_table(["average_price", "Time", "The peer's time", "Ratio"], table)
    return figures
