"""Times calls through the runtime, beside native Rust and arrow-udf."""

import json
import statistics
import sys
from collections import defaultdict
from pathlib import Path

import customers
from engines import ROOT, UDFKIT, artifact, output_of
from report import Figure, print_table

WORKS = {
    "AddOne": "add one",
    "Tax": "price with tax",
    "JsonArray": "JSON array to rows",
    "Address": "JSON address to a row",
}
BATCH = 4096
# Short turns give each engine its share of the machine's quiet moments.
TURNS = 4


def measure(rounds: int) -> list[Figure]:
    file = customers.file(BATCH)
    artifact("json")
    artifact("pricing")
    artifacts = Path(output_of(UDFKIT, "build", "benches/guest")).parent
    peer, peer_guest = output_of("benches/arrow-udf/build").splitlines()

    samples: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    digests: dict[str, set[int]] = defaultdict(set)
    for _ in range(TURNS * rounds):
        lines = output_of(ROOT / "target/release/bench-calls", file, artifacts).splitlines()
        for sample in map(json.loads, lines + output_of(peer, file, peer_guest).splitlines()):
            samples[sample["work"], sample["batch"], sample["engine"]].append(sample["nanos"])
            digests[sample["work"]].add(sample["digest"])
    if differing := [work for work, all in digests.items() if len(all) != 1]:
        sys.exit(f"the results differ for {differing}")
    nanos = {key: min(all) for key, all in samples.items()}

    rows, figures = [], []
    for batch in [BATCH, 1]:
        for work, label in WORKS.items():
            ours, native = nanos[work, batch, "udfkit"], nanos[work, batch, "native"]
            row = [label, f"{batch:,}", f"{ours:,.1f}", f"{native:,.1f}", f"{ours / native:.2f} ×"]
            if theirs := nanos.get((work, batch, "arrow-udf")):
                row += [f"{theirs:,.1f}", f"{theirs / ours:.1f} ×"]
                label += ", one row" if batch == 1 else ""
                figures.append(Figure(f"{label}, against arrow-udf", theirs / ours))
            rows.append(row)
    header = ["Nanoseconds a row", "Batch", "udfkit", "Native", "Time against native"]
    print_table([*header, "arrow-udf", "Speed against arrow-udf"], rows)

    three = [nanos[work, BATCH, "udfkit"] / nanos[work, BATCH, "native"] for work in [*WORKS][1:]]
    mean = statistics.geometric_mean(three)
    print(f"The three functions take {mean:.2f} × their native time, as a geometric mean.\n")
    return [*figures, Figure("the three functions, against native Rust", 1 / mean)]
