import io
import tempfile
import unittest
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from .. import casefile
from ..casefile import Answer
from ..flink import NoAnswer
from ..record import record

ONE_ROW = Answer("rows", ['{"n":1}'])
TWO_CASES = "=== a\nSELECT 1;\n\n=== b\nSELECT 2;\n"


class RecordTest(unittest.TestCase):
    def setUp(self) -> None:
        self.path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "a.cases"
        self.enterContext(redirect_stdout(io.StringIO()))
        self.errors = self.enterContext(redirect_stderr(io.StringIO()))

    def record(self, text: str, flink: Callable[[str], Answer]) -> bool:
        self.path.write_text(text)
        file = casefile.read(self.path)
        return record(file, list(file.cases), lambda script, _: flink(script))

    def test_comments_and_mentions_outlast_a_new_answer(self) -> None:
        text = "=== a\n-- Why.\nSELECT 1 / 0;\n--- error\nold\nmentions: by zero\n"
        self.record(text, lambda _: Answer("error", ["new"]))
        self.assertEqual(self.path.read_text(), text.replace("old", "new"))

    def test_the_same_rows_in_another_order_change_nothing(self) -> None:
        text = '=== a\nSELECT n FROM t;\n--- rows\n{"n":1}\n{"n":2}\n'
        self.record(text, lambda _: Answer("rows", ['{"n":2}', '{"n":1}']))
        self.assertEqual(self.path.read_text(), text)

    def test_an_interrupted_run_keeps_its_answers_and_the_other_cases(self) -> None:
        def flink(script: str) -> Answer:
            if "2" in script:
                raise KeyboardInterrupt
            return ONE_ROW

        with self.assertRaises(KeyboardInterrupt):
            self.record(TWO_CASES, flink)
        self.assertEqual([case.answer for case in casefile.read(self.path).cases], [ONE_ROW, None])

    def test_a_case_that_kills_flink_is_named_and_the_next_is_recorded(self) -> None:
        def flink(script: str) -> Answer:
            if "1" in script:
                raise NoAnswer("Java ended")
            return ONE_ROW

        self.assertFalse(self.record(TWO_CASES, flink))
        self.assertIn("a.cases: a: Java ended", self.errors.getvalue())
        self.assertEqual([case.answer for case in casefile.read(self.path).cases], [None, ONE_ROW])

    def test_flink_gets_the_equivalent_of_a_query_that_it_refuses(self) -> None:
        text = "=== a\n-- Flink refuses this. The rows are its answer to: SELECT 1\nSELECT 2;\n"
        self.record(text, lambda script: Answer("rows", [script.strip()]))
        self.assertEqual(self.path.read_text(), f"{text}--- rows\nSELECT 1\n")

    def test_a_refused_query_is_halved_until_the_bad_column_stands_alone(self) -> None:
        text = "=== q\nSELECT id,\n  x AS c1_int,\n  bad AS c2_int,\n  y AS c3_int\nFROM t;\n"
        self.record(text, lambda script: Answer("error", ["no"]) if "bad" in script else ONE_ROW)
        self.assertEqual(
            [(case.name, case.sql, case.answer) for case in casefile.read(self.path).cases],
            [
                ("q-a", "SELECT id,\n  x AS c1_int\nFROM t;", ONE_ROW),
                ("q-b-a", "SELECT id,\n  bad AS c2_int\nFROM t;", Answer("error", ["no"])),
                ("q-b-b", "SELECT id,\n  y AS c3_int\nFROM t;", ONE_ROW),
            ],
        )

    def test_a_query_that_is_refused_whatever_its_columns_stays_whole(self) -> None:
        text = "=== q\nSELECT id,\n  x AS c1_int,\n  y AS c2_int\nFROM bad;\n"
        self.record(text, lambda _: Answer("error", ["no"]))
        self.assertEqual(self.path.read_text(), f"{text}--- error\nno\n")
