"""Times pipeline.sql over a file, on udfkit, on Flink and on DuckDB."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import customers
import engines
from engines import ROOT, WORK, Engine, Run
from report import Figure, print_table

DUCKDB = "duckdb-cli==2.0.1"
BLACKHOLE = "INSERT INTO contacts SELECT * FROM priced;\n"
# Without mini-batches, Flink would send a new sum for each row. udfkit ignores these settings.
AGGREGATE = """SET 'table.exec.mini-batch.enabled' = 'true';
SET 'table.exec.mini-batch.allow-latency' = '5 s';
SET 'table.exec.mini-batch.size' = '100000';
SELECT COUNT(*) AS n, COUNT(email) AS emails, MIN(email) AS first_email, MAX(name) AS last_name,
  MAX(city) AS last_city, SUM(total) AS total FROM priced;
"""
STARTS = 21


def duckdb() -> Engine:
    folder = WORK / DUCKDB
    if not folder.exists():
        engines.output_of(sys.executable, "-m", "pip", "install", "-q", "--target", folder, DUCKDB)
    return Engine("DuckDB", [str(folder / "duckdb_cli/duckdb"), "-jsonlines"], {})


def first_row_seconds(udfkit: Engine, script: str, file: Path) -> float:
    variables = udfkit.variables | {"INPUT": str(file)}
    start = time.monotonic()
    with subprocess.Popen(
        udfkit.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | variables
    ) as process:
        assert process.stdin and process.stdout
        process.stdin.write(f"{script} SELECT * FROM priced;".encode())
        process.stdin.close()
        row = process.stdout.readline()
        seconds = time.monotonic() - start
        process.kill()
    assert json.loads(row)["customer_id"] == 0
    return seconds


def measure(rows: int, rounds: int) -> list[Figure]:
    script, file = (ROOT / "benches/pipeline.sql").read_text(), customers.file(rows)
    udfkit, duck = engines.embedded(), duckdb()
    java, portable = engines.flink_with_java(), engines.flink_with_artifacts("portable")
    native = engines.flink_with_artifacts("native", "--native")
    jobs = [
        (engine, sink, script + last)
        for sink, last in [("blackhole", BLACKHOLE), ("aggregate", AGGREGATE)]
        for engine in [udfkit, java, portable, native]
    ]
    jobs.append((duck, "aggregate", (ROOT / "benches/duckdb.sql").read_text()))

    # This warms the page cache and the cache of compiled artifacts.
    udfkit.run(script + BLACKHOLE, INPUT=str(file))
    tenth = udfkit.run(script + AGGREGATE, INPUT=str(customers.file(rows // 10)))
    runs: dict[tuple[str, str], list[Run]] = {(engine.name, sink): [] for engine, sink, _ in jobs}
    for engine, sink, text in jobs * rounds:
        run = engine.run(text, INPUT=str(file))
        runs[engine.name, sink].append(run)
        print(f"{engine.name}, {sink}: {run.seconds:.2f} s", file=sys.stderr)
    answers = {
        tuple(str(value) for value in json.loads(run.output, parse_float=str).values())
        for (_, sink), all_runs in runs.items()
        for run in all_runs
        if sink == "aggregate"
    }
    if len(answers) != 1:
        sys.exit(f"the results differ: {answers}")

    seconds = {key: statistics.median(run.seconds for run in all) for key, all in runs.items()}
    print(f"Every aggregate gave {', '.join(answers.pop())}.\n")
    print_table(
        ["Engine", "Into", "Median", "Range", "Time against udfkit", "Peak memory"],
        [
            [
                name,
                sink,
                f"{seconds[name, sink]:.2f} s",
                f"{min(r.seconds for r in all):.2f}–{max(r.seconds for r in all):.2f} s",
                f"{seconds[name, sink] / seconds[udfkit.name, sink]:.2f} ×",
                f"{max(r.peak_mib for r in all):,.0f} MiB",
            ]
            for (name, sink), all in runs.items()
        ],
    )
    start = statistics.median(first_row_seconds(udfkit, script, file) for _ in range(STARTS))
    print(f"With a tenth of the rows, udfkit's peak is {tenth.peak_mib:.0f} MiB.")
    print(f"Its first row comes {start * 1000:.0f} ms after it starts.\n")

    def against(label: str, ours: Engine, peer: Engine, sink: str) -> Figure:
        return Figure(label, seconds[peer.name, sink] / seconds[ours.name, sink])

    return [
        against("pipeline, against Flink with Java UDFs", udfkit, java, "blackhole"),
        against("pipeline, against DuckDB's built-ins", udfkit, duck, "aggregate"),
        against("pipeline on Flink, against Java UDFs", portable, java, "blackhole"),
        against("pipeline on Flink, portable against native", portable, native, "blackhole"),
    ]
