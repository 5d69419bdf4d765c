"""Asks udfkit, through its command line."""

import os
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from . import ROOT, ToolError
from .casefile import CaseFile, statements

TIMEOUT_SECONDS = 60
CRASH = re.compile("panicked|bug in udfkit|the query engine failed")
ARTIFACT = re.compile(r"\$\{((\w+)_UDFS)\}")
END_OF_CASE = "SELECT 'here' AS end_of_case;"
END_OF_CASE_ROW = '{"end_of_case":"here"}\n'


@dataclass(frozen=True)
class Result:
    lines: list[str] = field(default_factory=list)
    error: str | None = None
    crashed: bool = False


class Udfkit:
    def __init__(self, program: Path, given: dict[str, str], files: list[CaseFile]) -> None:
        """Builds each artifact that the files name, unless `given` has its variable."""
        if not (program.is_file() and os.access(program, os.X_OK)):
            raise ToolError(f"{program} is not a program: run `cargo build`, or give --udfkit")
        self.program = program.resolve()
        self.environment = given | {"NO_COLOR": "1"}
        for variable, crate in {name for file in files for name in ARTIFACT.findall(file.text())}:
            if variable not in given:
                self.environment[variable] = self.build(ROOT / "guest-udfs" / crate.lower())

    def build(self, crate: Path) -> str:
        command: list[str | Path] = [self.program, "build", crate]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        if done.returncode != 0:
            raise ToolError(f"cannot build the artifact of {crate}")
        return Path(done.stdout.strip()).resolve().as_uri()

    def run(self, file: CaseFile, sql: str) -> Result:
        status, output, errors = self.execute(file, sql)
        if status == 0:
            return Result(lines_of(output))
        crashed = status != 1 or CRASH.search(errors) is not None
        return Result(error=errors.strip() or f"exit status {status}", crashed=crashed)

    def run_all(self, file: CaseFile, scripts: list[str]) -> list[Result]:
        """As `run` for each, but scripts that leave nothing behind share a process."""
        results: dict[int, Result] = {}
        sharing = [index for index, sql in enumerate(scripts) if can_share(file.setup, sql)]
        while sharing:
            joined = "".join(f"{scripts[index]}\n;RESET;{END_OF_CASE}\n" for index in sharing)
            *finished, _ = self.execute(file, joined)[1].split(END_OF_CASE_ROW)
            results |= {index: Result(lines_of(rows)) for index, rows in zip(sharing, finished)}
            # The script that ended the process runs alone below, for a message of its own.
            sharing = sharing[len(finished) + 1 :]
        return [results.get(index) or self.run(file, sql) for index, sql in enumerate(scripts)]

    def execute(self, file: CaseFile, sql: str) -> tuple[int | None, str, str]:
        """The exit status, or None after a timeout, then standard output and standard error."""
        try:
            done = subprocess.run(
                [self.program, "run", "-", "--format", "json"],
                input=f"{file.setup}\n{sql}\n".encode(),
                env=self.environment | {"DATA": str(file.data_folder)},
                capture_output=True,
                timeout=TIMEOUT_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired as timeout:
            return None, decoded(timeout.stdout), f"no answer in {TIMEOUT_SECONDS} s"
        return done.returncode, decoded(done.stdout), decoded(done.stderr)


def can_share(setup: str, sql: str) -> bool:
    """Whether `RESET` brings a session back to where the setup left it."""
    *settings, query = (statement.upper() for statement in statements(sql))
    return (
        query.startswith("SELECT")
        and all(statement.startswith("SET") for statement in settings)
        and all(statement.upper().startswith("CREATE") for statement in statements(setup))
    )


def decoded(output: bytes | None) -> str:
    return (output or b"").decode(errors="replace")


def lines_of(output: str) -> list[str]:
    return [line for line in output.split("\n") if line]
