"""Times pipeline.sql on udfkit and on Flink with Java UDFs, against one broker."""

import argparse
import json
import os
import socket
import statistics
import string
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import customers

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target/bench"
UDFKIT = str(ROOT / "target/release/udfkit")
CORES = os.cpu_count() or 1
# The size of a batch that librdkafka has by default. Java's is a sixtieth of that.
LARGE_BATCHES = ", 'properties.batch.size' = '1000000'"


@dataclass(frozen=True)
class Engine:
    name: str
    command: list[str]
    variables: dict[str, str]
    is_flink: bool

    def run(self, source: str, sink: str) -> tuple[float, float]:
        """Gives the seconds and the peak MiB of the whole process."""
        template = string.Template((ROOT / "benches/pipeline.sql").read_text())
        script = template.substitute(os.environ, INPUT=source, OUTPUT=sink, **self.variables)
        if self.is_flink:
            statements = script.split("\n", 1)[1].split(";\n")[:-1]
            parallelism = f"SET 'parallelism.default' = '{CORES}'"
            script = json.dumps([parallelism, *(s.strip() for s in statements)]) + "\n"
        with tempfile.TemporaryFile("w+") as given, tempfile.TemporaryFile("w+") as said:
            given.write(script)
            given.seek(0)
            start = time.monotonic()
            process = subprocess.Popen(self.command, stdin=given, stdout=said, stderr=said)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.monotonic() - start
            said.seek(0)
            if '{"error"' in (message := said.read()) or status != 0:
                sys.exit(f"{self.name} failed:\n{message}")
        return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def output_of(*command: str | Path, given: str = "") -> str:
    done = subprocess.run(
        command, input=given, stdout=subprocess.PIPE, text=True, cwd=ROOT, check=True
    )
    return done.stdout.strip()


def engines() -> list[Engine]:
    artifacts = {
        f"{name.upper()}_UDFS": output_of(UDFKIT, "build", f"guest-udfs/{name}")
        for name in ["json", "pricing"]
    }
    flink, classes, jar = (
        output_of("scripts/jars", "flink,connectors") + "/*",
        WORK / "java",
        WORK / "udfs.jar",
    )
    sources = (ROOT / "tests/jvm").rglob("*.java")
    output_of("javac", "-proc:none", "-cp", flink, "-d", classes, *sources)
    output_of("jar", "cf", jar, "-C", classes, ".")
    java = [
        "java",
        "--add-opens=java.base/java.util=ALL-UNNAMED",
        "-cp",
        f"{flink}:{jar}",
        "Oracle",
    ]
    jars = dict.fromkeys(artifacts, str(jar))
    return [
        Engine("udfkit", [UDFKIT, "run", "-"], artifacts | {"TUNING": ""}, is_flink=False),
        Engine("Flink", java, jars | {"TUNING": ""}, is_flink=True),
        Engine("Flink, 1 MB batches", java, jars | {"TUNING": LARGE_BATCHES}, is_flink=True),
    ]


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
    file = WORK / f"customers-{rows}.jsonl"
    if not file.exists():
        with file.with_suffix(".partial").open("w", encoding="utf-8") as partial:
            partial.writelines(customers.lines(rows))
        file.with_suffix(".partial").rename(file)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=4_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    peers = engines()
    runs: dict[str, list[tuple[float, float]]] = {engine.name: [] for engine in peers}
    with broker():
        fill("customers", options.rows)
        fill("few", 100)
        starts = {e.name: e.run("few", f"start-{n}")[0] for n, e in enumerate(peers)}
        digests = set()
        for turn, engine in enumerate(peers * options.rounds):
            runs[engine.name].append(engine.run("customers", f"contacts-{turn}"))
            digests.add(digest(f"contacts-{turn}"))
            print(
                "{}: {:.1f} s, {:.0f} MiB".format(engine.name, *runs[engine.name][-1]),
                file=sys.stderr,
            )
    if len(digests) != 1:
        sys.exit(f"the results differ: {digests}")

    print(f"Every run wrote {digests.pop()}\n")
    print(
        "| | Median | Rows a second | udfkit is | For 100 rows | Less that, udfkit is | Peak memory |"
    )
    print("| --- " * 7 + "|")
    medians = {name: statistics.median(seconds for seconds, _ in run) for name, run in runs.items()}
    for name, seconds in medians.items():
        ratio = seconds / medians["udfkit"]
        running = (seconds - starts[name]) / (medians["udfkit"] - starts["udfkit"])
        print(
            f"| {name} | {seconds:.1f} s | {options.rows / seconds:,.0f} | {ratio:.1f} × "
            f"| {starts[name]:.1f} s | {running:.1f} × | {max(peak for _, peak in runs[name]):,.0f} MiB |"
        )


if __name__ == "__main__":
    main()
