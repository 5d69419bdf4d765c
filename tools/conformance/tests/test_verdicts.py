import unittest

from ..casefile import Answer
from ..udfkit import Result
from ..verdicts import Verdict, judge

ONE, TWO = '{"n":1}', '{"n":2}'
CHANGELOG = "SET 'sql-client.execution.result-mode' = 'changelog';"
UPDATED = ['{"$op":"+I","n":1}', '{"$op":"-U","n":1}', '{"$op":"+U","n":2}']


def verdicts(flink: Answer, ours: Result, sql: str = "SELECT n FROM t;") -> list[Verdict]:
    return [finding.verdict for finding in judge(sql, flink, ours, lambda _: ours)]


class VerdictTest(unittest.TestCase):
    def test_rows(self) -> None:
        tables = [
            ([ONE, TWO], [TWO, ONE], Verdict.SAME),
            ([], [], Verdict.SAME),
            (['{"n":6.00}'], ['{"n":6}'], Verdict.SAME),
            (['{"m":{"a":1,"b":2}}'], ['{"m":{"b":2,"a":1}}'], Verdict.SAME),
            ([TWO], UPDATED, Verdict.SAME),
            ([ONE, ONE], [ONE], Verdict.DIFFERENT),
            ([], [ONE], Verdict.DIFFERENT),
            (['{"n":10}'], [ONE], Verdict.DIFFERENT),
            ([ONE], ['{"n":true}'], Verdict.DIFFERENT),
            ([ONE], ['{"n":"1"}'], Verdict.DIFFERENT),
            ([ONE], ['{"n":1,"extra":2}'], Verdict.DIFFERENT),
            (['{"a":1,"b":2}'], ['{"b":2,"a":1}'], Verdict.DIFFERENT),
            ([TWO], UPDATED[1:], Verdict.DIFFERENT),
        ]
        for flink, ours, expected in tables:
            with self.subTest(flink=flink, ours=ours):
                self.assertEqual(verdicts(Answer("rows", flink), Result(ours)), [expected])

    def test_a_changelog_is_compared_change_by_change(self) -> None:
        flink, sql = Answer("rows", UPDATED), f"{CHANGELOG} SELECT n FROM t;"
        self.assertEqual(verdicts(flink, Result(UPDATED), sql), [Verdict.SAME])
        self.assertEqual(verdicts(flink, Result([TWO]), sql), [Verdict.DIFFERENT])

    def test_failures(self) -> None:
        rows, error = Answer("rows", [ONE]), Answer("error", ["/ by zero", "mentions: Zero"])
        failures = [
            (rows, Result(error="x is not supported"), Verdict.UNSUPPORTED),
            (rows, Result(error="there is no x"), Verdict.FAILS),
            (rows, Result(error="panicked", crashed=True), Verdict.CRASH),
            (error, Result([ONE]), Verdict.FLINK_REFUSES),
            (error, Result(error="division by zero"), Verdict.BOTH_REFUSE),
            (error, Result(error="there is no x"), Verdict.OTHER_MESSAGE),
            (error, Result(error="panicked: zero", crashed=True), Verdict.CRASH),
        ]
        for flink, ours, expected in failures:
            with self.subTest(flink=flink, ours=ours):
                self.assertEqual(verdicts(flink, ours), [expected])

    def test_each_generated_column_has_its_own_verdict(self) -> None:
        sql = "SELECT id,\n  a AS c1_int,\n  SIN(a) AS c2_real,\n  a / 3 AS c3_dbl\nFROM t;"
        row = '{"id":1,"c1_int":1,"c2_real":0.84147098480789%s,"c3_dbl":0.33333333333333%s}'
        self.assertEqual(
            verdicts(Answer("rows", [row % (65, 33)]), Result([row % (66, 34)]), sql),
            [Verdict.SAME, Verdict.SAME, Verdict.LAST_DIGITS, Verdict.DIFFERENT],
        )

    def test_a_failure_is_traced_to_its_column(self) -> None:
        def udfkit(sql: str) -> Result:
            if "bad" in sql:
                return Result(error="bad is not supported")
            return Result(['{"id":1,"c1_int":5}' if "good" in sql else '{"id":1}'])

        sql = "SELECT id,\n  good AS c1_int,\n  bad AS c2_int\nFROM t;"
        flink = Answer("rows", ['{"id":1,"c1_int":5,"c2_int":6}'])
        self.assertEqual(
            [(found.column, found.verdict) for found in judge(sql, flink, udfkit(sql), udfkit)],
            [
                ("", Verdict.SAME),
                ("good AS c1_int", Verdict.SAME),
                ("bad AS c2_int", Verdict.UNSUPPORTED),
            ],
        )
