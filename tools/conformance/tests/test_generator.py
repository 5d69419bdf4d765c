import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from .. import ROOT, casefile
from ..complexity import combining_operations
from ..generator import SHAPES, generate


class GeneratorTest(unittest.TestCase):
    def folder(self) -> Path:
        return Path(self.enterContext(tempfile.TemporaryDirectory()))

    def generated(self, seed: int) -> list[bytes]:
        """In a process of its own, since each one orders its sets differently."""
        folder = self.folder()
        command = [str(ROOT / "scripts/conformance"), "generate", str(folder), f"--seed={seed}"]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return [path.read_bytes() for path in sorted(folder.rglob("*.*"))]

    def test_a_seed_always_gives_the_same_files(self) -> None:
        first = self.generated(1)
        self.assertEqual(first, self.generated(1))
        self.assertFalse(set(first) & set(self.generated(2)))

    def test_queries_have_every_shape_no_holes_and_mostly_several_operations(self) -> None:
        path = self.folder() / "many.cases"
        generate(path, seed=1, count=1000, shapes=list(SHAPES))
        cases = casefile.read(path).cases
        self.assertEqual({case.name.split("-")[-1] for case in cases}, set(SHAPES))
        self.assertEqual(re.findall(r"<[a-z_@]+>|\{[xyz]?\}\.", path.read_text()), [])
        self.assertGreater(sum(combining_operations(case.sql) > 1 for case in cases), 500)

    def test_joins_subqueries_and_set_operations_are_counted(self) -> None:
        counts = {
            "SELECT a, 'JOIN', EXTRACT(DAY FROM t), ARRAY[1, 2] FROM (SELECT * FROM t) x(a, t)": 0,
            "SELECT a IS DISTINCT FROM b, c FROM t GROUP BY a, b ORDER BY a, b": 0,
            "SELECT * FROM a LEFT JOIN (SELECT 1) b ON TRUE, c, LATERAL (SELECT 2)": 3,
            "SELECT 1, (SELECT 2) FROM t WHERE EXISTS (SELECT 3) AND a IN (SELECT 4)": 3,
            "(SELECT 1) UNION ALL (SELECT 2) EXCEPT SELECT 3": 2,
        }
        for sql, count in counts.items():
            with self.subTest(sql):
                self.assertEqual(combining_operations(sql), count)
