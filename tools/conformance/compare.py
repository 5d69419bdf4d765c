"""Runs recorded cases on udfkit, prints each difference from Flink, and counts the verdicts."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import ToolError
from .casefile import Case, CaseFile
from .complexity import combining_operations
from .udfkit import Udfkit
from .verdicts import Finding, Verdict, judge

CASES_PER_PROCESS = 20
HALVED = re.compile(r"(-[ab])+$")


@dataclass(frozen=True)
class Judged:
    path: Path
    case: Case
    findings: list[Finding]


def compare(udfkit: Udfkit, files: list[CaseFile], jobs: int) -> bool:
    """Returns whether there was no crash, no silent difference and no missing mention."""
    batches = [
        CaseFile(file.path, file.setup, file.cases[start : start + CASES_PER_PROCESS])
        for file in files
        for start in range(0, len(file.cases), CASES_PER_PROCESS)
    ]
    judged: list[Judged] = []
    with ThreadPoolExecutor(jobs) as pool:
        for batch in pool.map(partial(judge_all, udfkit), batches):
            judged += batch
            for case in batch:
                print_differences(case)
    verdicts = print_counts(judged)
    return not verdicts & {Verdict.CRASH, Verdict.DIFFERENT, Verdict.OTHER_MESSAGE}


def judge_all(udfkit: Udfkit, file: CaseFile) -> list[Judged]:
    judged = []
    for case, ours in zip(file.cases, udfkit.run_all(file, [case.sql for case in file.cases])):
        assert case.answer
        try:
            findings = judge(case.sql, case.answer, ours, partial(udfkit.run, file), file.setup)
        except ValueError as error:
            raise ToolError(f"{file.path}: cannot read the rows of {case.name}: {error}") from error
        judged.append(Judged(file.path, case, findings))
    return judged


def print_differences(judged: Judged) -> None:
    for finding in judged.findings:
        if finding.details:
            title = f"{finding.verdict.value}: {judged.path.name} {judged.case.name}"
            print(
                title, *filter(None, [finding.column]), *finding.details, sep="\n    ", flush=True
            )


def print_counts(judged: list[Judged]) -> set[Verdict]:
    """A query that the recorder halved counts once, with the worst verdict of its parts."""
    worst: dict[tuple[Path, str], Verdict] = {}
    several = set()
    for each in judged:
        query = each.path, HALVED.sub("", each.case.name)
        verdicts = [worst.get(query, Verdict.SAME), *(found.verdict for found in each.findings)]
        worst[query] = max(verdicts, key=lambda verdict: verdict.severity)
        if combining_operations(each.case.sql) > 1:
            several.add(query)
    queries = Counter(worst.values())
    columns = Counter(found.verdict for each in judged for found in each.findings if found.column)
    print(f"\n{'queries':>8} {'columns':>8}")
    for verdict in Verdict:
        print(f"{queries[verdict]:8} {columns[verdict]:8}  {verdict.value}")
    print(f"{queries.total():8} {columns.total():8}  in all")
    print(f"{len(several):8} {'':8}  with several joins, subqueries or set operations")
    return set(queries)
