"""The command line of scripts/conformance."""

import argparse
import os
import signal
import sys
from pathlib import Path

from . import ROOT, ToolError, casefile, flink
from .compare import compare
from .generator import SHAPES, generate
from .record import record
from .udfkit import Udfkit


def run_record(arguments: argparse.Namespace) -> bool:
    wanted = []
    for file in map(casefile.read, arguments.files):
        cases = [case for case in file.cases if arguments.only in case.name]
        if cases := [case for case in cases if arguments.again or not case.answer]:
            wanted.append((file, cases))
    if not wanted:
        print("Nothing to record. With --again, cases that have an answer are asked too.")
        return True
    with flink.running(arguments.timeout) as oracle:
        complete = [record(file, cases, oracle.ask) for file, cases in wanted]
    return all(complete)


def run_generate(arguments: argparse.Namespace) -> bool:
    path = arguments.folder / f"seed-{arguments.seed}.cases"
    if path.exists():
        raise ToolError(f"{path} exists, and may hold answers: delete it, or take another seed")
    generate(path, arguments.seed, arguments.count, arguments.shapes)
    print(path)
    return True


def run_compare(arguments: argparse.Namespace) -> bool:
    files = [casefile.read(path) for path in arguments.files]
    for file in files:
        chosen = [case for case in file.cases if arguments.only in case.name]
        file.cases = [case for case in chosen if case.answer]
        if skipped := len(chosen) - len(file.cases):
            print(f"warning: {file.path}: skipping {skipped} with no answer yet", file=sys.stderr)
    if not any(file.cases for file in files):
        raise ToolError("there is no recorded case to compare")
    return compare(Udfkit(arguments.udfkit, dict(os.environ), files), files, arguments.jobs)


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is less than 1")
    return int(text)


def command_line() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/conformance", epilog="tests/conformance/README.md has examples."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    cases = argparse.ArgumentParser(add_help=False)
    cases.add_argument("files", nargs="+", type=Path, metavar="FILE.cases")
    cases.add_argument("--only", default="", metavar="TEXT", help="cases with this in their name")

    about = "ask real Flink, and write its answer under each case that has none"
    command = commands.add_parser("record", parents=[cases], help=about, description=about)
    command.set_defaults(run=run_record)
    command.add_argument("--again", action="store_true", help="also cases that have an answer")
    command.add_argument(
        "--timeout", type=positive, default=120, metavar="SECONDS", help="for a case (%(default)s)"
    )

    about = "write random queries to FOLDER/seed-N.cases, and their tables to FOLDER/data"
    command = commands.add_parser("generate", help=about, description=about)
    command.set_defaults(run=run_generate)
    command.add_argument("folder", type=Path, metavar="FOLDER")
    command.add_argument("--seed", type=int, required=True, metavar="N")
    command.add_argument("--count", type=positive, default=100, help="of queries (%(default)s)")
    command.add_argument(
        "--shapes", nargs="+", choices=SHAPES, default=list(SHAPES), help="only queries like these"
    )

    about = "run recorded cases on udfkit, and print how it differs from Flink"
    command = commands.add_parser("compare", parents=[cases], help=about, description=about)
    command.set_defaults(run=run_compare)
    command.add_argument(
        "--udfkit",
        type=Path,
        default=ROOT / "target/debug/udfkit",
        metavar="PATH",
        help="the program to check (target/debug/udfkit)",
    )
    command.add_argument("--jobs", type=positive, default=2, help="runs at a time (%(default)s)")
    return parser


def main() -> int:
    arguments = command_line().parse_args()
    # As after Ctrl-C, the recorder then saves its answers and ends Java.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return 0 if arguments.run(arguments) else 1
    except (ToolError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
