"""Reads and writes .cases files. tests/conformance/README.md describes the format."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from . import ROOT, ToolError

MENTIONS = "mentions: "


@dataclass(frozen=True)
class Answer:
    outcome: Literal["rows", "error"]
    lines: list[str]

    @property
    def mentions(self) -> list[str]:
        """The texts that udfkit's message must contain."""
        return [line.removeprefix(MENTIONS) for line in self.lines if line.startswith(MENTIONS)]


@dataclass
class Case:
    name: str
    sql: str
    answer: Answer | None = None

    def text(self) -> str:
        answer = [f"--- {self.answer.outcome}", *self.answer.lines] if self.answer else []
        return "\n".join([f"=== {self.name}", self.sql, *answer])


@dataclass
class CaseFile:
    path: Path
    setup: str
    cases: list[Case]

    @property
    def data_folder(self) -> Path:
        """What ${DATA} stands for."""
        beside = self.path.resolve().parent / "data"
        return beside if beside.is_dir() else ROOT / "tests/conformance/data"

    def text(self) -> str:
        return "\n\n".join(filter(None, [self.setup, *map(Case.text, self.cases)])) + "\n"

    def save(self) -> None:
        """Writes and then renames, so that a crash leaves the old file or the new one."""
        partial = self.path.with_name(f".{self.path.name}.{os.getpid()}")
        try:
            with partial.open("wb") as file:
                file.write(self.text().encode())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)


def read(path: Path) -> CaseFile:
    try:
        return parse(path, path.read_bytes().decode())
    except UnicodeDecodeError as error:
        raise ToolError(f"{path} is not UTF-8: {error}") from error


def parse(path: Path, text: str) -> CaseFile:
    setup, *blocks = re.split(r"^=== ", text, flags=re.MULTILINE)
    cases = [parse_case(path, block) for block in blocks]
    if not cases:
        raise ToolError(f"{path} has no cases: each starts with a line `=== name`")
    name, uses = Counter(case.name for case in cases).most_common(1)[0]
    if uses > 1:
        raise ToolError(f"{path} has {uses} cases named {name}")
    return CaseFile(path, setup.strip(), cases)


def parse_case(path: Path, block: str) -> Case:
    case, answered, answer = block.partition("\n--- ")
    name, _, sql = (part.strip() for part in case.partition("\n"))
    if not name or not statements(sql):
        raise ToolError(f"{path}: the case `=== {name}` needs a name and a statement")
    if not answered:
        return Case(name, sql)
    outcome, *lines = answer.rstrip("\n").split("\n")
    if outcome not in ("rows", "error"):
        raise ToolError(f"{path}: {name} has `--- {outcome}`, not `--- rows` or `--- error`")
    return Case(name, sql, Answer("rows" if outcome == "rows" else "error", lines))


# Quotes and comments come first, so that a `;` inside one ends nothing.
TOKEN = re.compile(r"'[^']*'|`[^`]*`|--[^\n]*|/\*.*?\*/|\w+|.", re.DOTALL)
OPEN_STATEMENT_SET = re.compile(
    r"\s*(EXPLAIN\s+)?(EXECUTE\s+)?STATEMENT\s+SET\b(?!.*;\s*END\s*$)", re.DOTALL | re.IGNORECASE
)


def statements(script: str) -> list[str]:
    """Each statement without its `;` and its `--` comments. A statement set is one statement."""
    found = [""]
    for token in TOKEN.findall(script):
        if token == ";" and not OPEN_STATEMENT_SET.match(found[-1]):
            found.append("")
        elif not token.startswith("--"):
            found[-1] += token
    return [statement.strip() for statement in found if statement.strip()]
