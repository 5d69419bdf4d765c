"""Measures udfkit and its peers in turns, checks that they agree, and prints the ratios."""

import argparse
import sys

import aggregate
import calls
import growth
import pipeline
import streams
import topics
from engines import WORK, embedded
from report import chart

PARTS = ["calls", "pipeline", "streams", "aggregate", "topics", "growth", "ttl"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="default: the first four")
    parser.add_argument("--rows", type=int, default=4_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    parts = options.only or PARTS[:4]

    WORK.mkdir(parents=True, exist_ok=True)
    figures = []
    if "calls" in parts:
        figures += calls.measure(options.rounds)
    if "pipeline" in parts:
        figures += pipeline.measure(options.rows, options.rounds)
    if "streams" in parts:
        figures += streams.measure(options.rows, options.rounds)
    if "aggregate" in parts:
        figures += aggregate.measure(options.rows, options.rounds)
    if "topics" in parts:
        figures += topics.measure(options.rows, options.rounds)
    if "growth" in parts:
        growth.measure(options.rounds, embedded())
    if "ttl" in parts:
        streams.watch_memory(minutes=10)
    if not figures:
        return
    (WORK / "speed.svg").write_text(chart(figures), encoding="utf-8")
    print(f"The chart is {WORK / 'speed.svg'}", file=sys.stderr)


if __name__ == "__main__":
    main()
