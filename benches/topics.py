"""Times topics.sql on udfkit and on Flink with Java UDFs, against one broker."""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import customers
import engines
from engines import CORES, ROOT, UDFKIT, WORK, Run, output_of
from report import Figure, print_table

# The size of a batch that librdkafka has by default. Java's is a sixtieth of that.
LARGE_BATCHES = ", 'properties.batch.size' = '1000000'"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def broker() -> Iterator[None]:
    port = free_port()
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        arguments = [folder, str(port), str(free_port()), f"num.partitions={2 * CORES}"]
        command = [str(ROOT / "scripts/kafka"), "broker", *arguments]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as kafka:
            try:
                while kafka.poll() is None and not is_listening(port):
                    time.sleep(0.2)
                os.environ["KAFKA_BOOTSTRAP_SERVERS"] = f"127.0.0.1:{port}"
                yield
            finally:
                kafka.kill()


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def query(script: str) -> str:
    return output_of(UDFKIT, "run", "-", "--format", "json", given=script)


def fill(topic: str, rows: int) -> None:
    """The keys spread the records evenly over the partitions."""
    file = customers.file(rows)
    query(f"""
        CREATE TABLE lines (line STRING) WITH ('connector' = 'filesystem', 'path' = '{file}', 'format' = 'raw');
        CREATE TABLE records WITH (
          'connector' = 'kafka', 'topic' = '{topic}', 'format' = 'raw',
          'key.format' = 'raw', 'key.fields' = 'id', 'value.fields-include' = 'EXCEPT_KEY'
        ) AS SELECT JSON_VALUE(line, '$.customer_id') AS id, line FROM lines
    """)


def digest(topic: str) -> str:
    return query(f"""
        CREATE TABLE t (record STRING, total AS CAST(JSON_VALUE(record, '$.total') AS DECIMAL(10, 2))) WITH (
          'connector' = 'kafka', 'topic' = '{topic}', 'format' = 'raw', 'scan.bounded.mode' = 'latest-offset'
        );
        SELECT COUNT(*) AS records, SUM(total) AS total, SUM(CAST(ASCII(MD5(record)) AS BIGINT)) AS hashes FROM t
    """)


def measure(rows: int, rounds: int) -> list[Figure]:
    script, flink = (ROOT / "benches/topics.sql").read_text(), engines.flink_with_java()
    peers = {
        "udfkit": (engines.embedded(), ""),
        "Flink": (flink, ""),
        "Flink, 1 MB batches": (flink, LARGE_BATCHES),
    }

    def run(name: str, source: str, sink: str) -> Run:
        engine, tuning = peers[name]
        brokers = os.environ["KAFKA_BOOTSTRAP_SERVERS"]
        return engine.run(
            script, INPUT=source, OUTPUT=sink, TUNING=tuning, KAFKA_BOOTSTRAP_SERVERS=brokers
        )

    runs: dict[str, list[Run]] = {name: [] for name in peers}
    with broker():
        fill("customers", rows)
        fill("few", 100)
        starts = {name: run(name, "few", f"start-{n}").seconds for n, name in enumerate(peers)}
        digests = set()
        for turn, name in enumerate([*peers] * rounds):
            runs[name].append(run(name, "customers", f"contacts-{turn}"))
            digests.add(digest(f"contacts-{turn}"))
            print(f"{name}: {runs[name][-1].seconds:.1f} s", file=sys.stderr)
    if len(digests) != 1:
        sys.exit(f"the results differ: {digests}")

    print(f"Every run wrote {digests.pop()}\n")
    medians = {name: statistics.median(run.seconds for run in all) for name, all in runs.items()}
    running = {name: medians[name] - starts[name] for name in peers}
    print_table(
        ["", "Median", "Rows a second", "udfkit is", "Less start-up, udfkit is", "Peak memory"],
        [
            [
                name,
                f"{seconds:.1f} s",
                f"{rows / seconds:,.0f}",
                f"{seconds / medians['udfkit']:.1f} ×",
                f"{running[name] / running['udfkit']:.1f} ×",
                f"{max(run.peak_mib for run in runs[name]):,.0f} MiB",
            ]
            for name, seconds in medians.items()
        ],
    )
    return [Figure("topic to topic, against Flink", medians["Flink"] / medians["udfkit"])]
