"""Judges how udfkit's result for a case agrees with Flink's answer."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from . import columns, rows
from .casefile import Answer
from .udfkit import Result

# Their last digits depend on the mathematics library, or on the order of rows.
INEXACT = re.compile(r"\b(STDDEV\w*|VAR_\w+|EXP|LN|LOG\d*|POWER|A?(SIN|COS|TAN)[H2]?|COT)\(")
CHANGELOG = re.compile(r"'sql-client\.execution\.result-mode'\s*=\s*'changelog'", re.IGNORECASE)
DETAIL_LENGTH = 240


class Verdict(Enum):
    """From best to worst."""

    SAME = "same rows"
    LAST_DIGITS = "same rows, but for the last digits of a FLOAT or DOUBLE"
    BOTH_REFUSE = "both refuse"
    FLINK_REFUSES = "only Flink refuses"
    UNSUPPORTED = "only udfkit refuses, as not supported"
    OTHER_MESSAGE = "both refuse, but udfkit's message lacks a mention"
    FAILS = "only udfkit refuses, with another error"
    DIFFERENT = "SILENTLY DIFFERENT"
    CRASH = "CRASH"

    @property
    def severity(self) -> int:
        return list(Verdict).index(self)


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    # A generated column with its expression, or nothing for the query as a whole.
    column: str = ""
    details: tuple[str, ...] = ()


def judge(
    sql: str, flink: Answer, ours: Result, run: Callable[[str], Result], setup: str = ""
) -> list[Finding]:
    """A finding for the query, then one for each generated column if the query's rows agree.

    When the whole query fails, `run` gets it with fewer columns, to find those at fault.
    """
    if flink.outcome == "error":
        return [judge_refusal(flink, ours)]
    keep_changes = CHANGELOG.search(setup + sql) is not None
    expected = rows.parse(flink.lines, keep_changes)
    generated = columns.expressions(sql)

    def judge_columns(result: Result, names: list[str], label: str = "") -> Finding:
        if result.error is not None:
            return Finding(failure(result), label, (shortened(result.error),))
        try:
            got = rows.parse(result.lines, keep_changes)
        except ValueError as error:
            return Finding(Verdict.DIFFERENT, label, (shortened(str(error)),))
        wanted, given = (
            [name for row in table[:1] for name in row if name not in generated]
            for table in (expected, got)
        )
        if wanted and given and wanted != given:
            return Finding(Verdict.DIFFERENT, label, (f"Flink:  {wanted}", f"udfkit: {given}"))
        return judge_tables(expected, got, (wanted or given) + names, label)

    def only(names: list[str]) -> Result:
        return run(columns.keeping(sql, names)) if ours.error is not None and generated else ours

    query = judge_columns(only([]), [])
    if query.verdict is not Verdict.SAME:
        return [query]
    findings = [
        judge_columns(only([name]), [name], f"{expression} AS {name}")
        for name, expression in generated.items()
    ]
    if all(finding.verdict is Verdict.SAME for finding in findings):
        query = judge_columns(ours, list(generated))
    return [query, *findings]


def judge_refusal(flink: Answer, ours: Result) -> Finding:
    details = (f"Flink:  {' '.join(flink.lines)}", f"udfkit: {shortened(ours.error or 'rows')}")
    if ours.error is None:
        return Finding(Verdict.FLINK_REFUSES, details=details)
    if ours.crashed:
        return Finding(Verdict.CRASH, details=details)
    if any(text.lower() not in ours.error.lower() for text in flink.mentions):
        return Finding(Verdict.OTHER_MESSAGE, details=details)
    return Finding(Verdict.BOTH_REFUSE)


def judge_tables(
    flink: list[rows.Row], ours: list[rows.Row], names: list[str], column: str
) -> Finding:
    expected, got = rows.counted(flink, names), rows.counted(ours, names)
    if expected == got:
        return Finding(Verdict.SAME, column)
    if column.endswith(("_real", "_dbl")):
        loosely = rows.roughly if INEXACT.search(column) else rows.as_float
        if rows.counted(flink, names, loosely) == rows.counted(ours, names, loosely):
            return Finding(Verdict.LAST_DIGITS, column)
    details = (f"only Flink  {sample(expected - got)}", f"only udfkit {sample(got - expected)}")
    return Finding(Verdict.DIFFERENT, column, details)


def failure(result: Result) -> Verdict:
    if result.crashed:
        return Verdict.CRASH
    return Verdict.UNSUPPORTED if "not supported" in (result.error or "") else Verdict.FAILS


def sample(table: Counter[str]) -> str:
    return f"({table.total()}): {'; '.join(sorted(table.elements())[:3])[:DETAIL_LENGTH]}"


def shortened(message: str) -> str:
    return " ".join(message.split())[:DETAIL_LENGTH]
