"""Writes Flink's answers into a .cases file."""

import re
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from . import ToolError, columns
from .casefile import MENTIONS, Answer, Case, CaseFile, statements
from .flink import NoAnswer

Ask = Callable[[str, Path], Answer]
EQUIVALENT = re.compile(r"^-- Flink refuses this\. The rows are its answer to: (.*)", re.MULTILINE)
SECONDS_BETWEEN_SAVES = 5


def record(file: CaseFile, cases: list[Case], ask: Ask) -> bool:
    """Saves as it goes, also when it is interrupted. Returns whether every case got an answer."""

    @cache
    def answer_to(sql: str) -> Answer:
        return ask(f"{file.setup}\n{sql}", file.data_folder)

    waiting, complete = cases[::-1], True
    start = saved = time.monotonic()
    try:
        while waiting:
            case = waiting.pop()
            try:
                answer = answer_to(sql_for_flink(case))
                parts = halves(case) if answer.outcome == "error" and not case.answer else []
                # Halving is no use if Flink also refuses the query without those columns.
                if parts and answer_to(columns.keeping(case.sql, [])).outcome == "error":
                    parts = []
            except NoAnswer as error:
                print(f"error: {file.path}: {case.name}: {error}", file=sys.stderr)
                complete = False
                continue
            except ToolError as error:
                raise ToolError(f"{file.path}: {case.name}: {error}") from error
            if parts:
                position = file.cases.index(case)
                file.cases[position : position + 1] = parts
                waiting += parts[::-1]
            else:
                case.answer = merged(case, answer)
                print(f"{case.name}: {summary(answer)}", flush=True)
            if time.monotonic() - saved > SECONDS_BETWEEN_SAVES:
                file.save()
                saved = time.monotonic()
    finally:
        file.save()
    print(f"{file.path}: asked for {len(cases)} in {time.monotonic() - start:.1f} s", flush=True)
    return complete


def sql_for_flink(case: Case) -> str:
    """A query that only udfkit accepts has a comment with its equivalent for Flink."""
    equivalent = EQUIVALENT.search(case.sql)
    return ";\n".join([*statements(case.sql)[:-1], equivalent[1]]) if equivalent else case.sql


def halves(case: Case) -> list[Case]:
    """Two cases that share the generated columns, so that one bad column does not cost the rest."""
    names = list(columns.expressions(case.sql))
    middle = len(names) // 2
    parts = {"a": names[:middle], "b": names[middle:]} if middle else {}
    return [Case(f"{case.name}-{end}", columns.keeping(case.sql, parts[end])) for end in parts]


def merged(case: Case, new: Answer) -> Answer:
    """The new answer, with what a person added to the old one, and no change of order alone."""
    old = case.answer
    if old is None:
        return new
    if new.outcome == "error":
        return Answer("error", [*new.lines, *(MENTIONS + text for text in old.mentions)])
    if old.mentions:
        print(f"warning: {case.name} now has rows, so it loses {old.mentions}", file=sys.stderr)
    changes = any(line.startswith('{"$op"') for line in new.lines)
    same_table = old.outcome == "rows" and sorted(old.lines) == sorted(new.lines)
    return old if same_table and not changes else new


def summary(answer: Answer) -> str:
    if answer.outcome == "error":
        return f"error: {answer.lines[0]}"
    return "1 row" if len(answer.lines) == 1 else f"{len(answer.lines)} rows"
