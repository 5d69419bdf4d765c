import tempfile
import unittest
from pathlib import Path
from unittest import mock

from .. import ROOT, ToolError, casefile

TEXT = """\
CREATE VIEW v AS SELECT 1 AS n;

=== with-rows
-- A comment; it has a semicolon.
SELECT n

FROM v;
--- rows
{"n":1}

=== with-no-rows
SELECT n FROM v WHERE FALSE;
--- rows

=== with-an-error
SELECT 1 / 0;
--- error
/ by zero
mentions: division by zero

=== not-recorded
SELECT 2;
"""


class CaseFileTest(unittest.TestCase):
    def test_each_kind_of_case_is_read_and_written_back(self) -> None:
        file = casefile.parse(Path("a.cases"), TEXT)
        self.assertEqual(
            [case.answer for case in file.cases],
            [
                casefile.Answer("rows", ['{"n":1}']),
                casefile.Answer("rows", []),
                casefile.Answer("error", ["/ by zero", "mentions: division by zero"]),
                None,
            ],
        )
        self.assertEqual(file.text(), TEXT)

    def test_a_mistake_in_a_file_is_named(self) -> None:
        mistakes = {
            "SELECT 1;": "has no cases",
            "=== a\n-- nothing\n": "needs a name and a statement",
            "=== a\nSELECT 1;\n--- row\n": "`--- row`",
            "=== a\nSELECT 1;\n=== a\nSELECT 2;\n": "2 cases named a",
        }
        for text, message in mistakes.items():
            with self.subTest(text), self.assertRaisesRegex(ToolError, message):
                casefile.parse(Path("a.cases"), text)

    def test_a_failed_save_leaves_the_file_as_it_was(self) -> None:
        path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "a.cases"
        path.write_text(TEXT)
        file = casefile.read(path)
        file.cases.pop()
        with mock.patch("os.fsync", side_effect=OSError("disk full")), self.assertRaises(OSError):
            file.save()
        self.assertEqual(path.read_text(), TEXT)
        self.assertEqual(list(path.parent.iterdir()), [path])

    def test_only_a_bare_semicolon_ends_a_statement(self) -> None:
        inserts = "EXECUTE STATEMENT SET BEGIN INSERT INTO a VALUES (1); INSERT INTO b TABLE a; END"
        script = f"-- it's; gone\nSELECT ';--', `;` /* ; */; {inserts};\nSELECT 2"
        self.assertEqual(
            casefile.statements(script), ["SELECT ';--', `;` /* ; */", inserts, "SELECT 2"]
        )


class RecordedCasesTest(unittest.TestCase):
    def setUp(self) -> None:
        self.files = [casefile.read(path) for path in ROOT.glob("tests/conformance/*.cases")]
        self.assertTrue(self.files)

    def test_saving_changes_nothing(self) -> None:
        for file in self.files:
            with self.subTest(file.path.name):
                self.assertEqual(file.text(), file.path.read_bytes().decode())

    def test_every_error_mentions_more_than_its_own_sql(self) -> None:
        """A message quotes the statement, so text from there is in any message."""
        vague = [
            f"{file.path.name}: {case.name}"
            for file in self.files
            for case in file.cases
            if case.answer and case.answer.outcome == "error"
            if all(text.lower() in case.sql.lower() for text in case.answer.mentions)
        ]
        self.assertEqual(vague, [])
