"""Asks real Flink, through tests/jvm/Oracle.java and the Java twins of the example functions."""

import json
import re
import select
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import ROOT, ToolError
from .casefile import Answer, statements

JAVA_OPTIONS = [
    "--add-opens=java.base/java.util=ALL-UNNAMED",
    "-Dfile.encoding=UTF-8",
    "-Duser.language=en",
    "-Duser.country=US",
    # Most code runs for one query only, so the optimizing compiler never earns its time back.
    "-XX:TieredStopAtLevel=1",
    "-XX:ReservedCodeCacheSize=256m",
    "-XX:+UseSerialGC",
    "-Xms1g",
]
VARIABLE = re.compile(r"\$\{(\w+)\}")
EXCEPTION_CLASS = re.compile(r"^[\w.$]+: ")
MESSAGE_LENGTH = 200


class NoAnswer(ToolError):
    """Flink died or took too long. It starts again for the next script."""


class Flink:
    def __init__(self, folder: Path, timeout: float) -> None:
        self.folder, self.timeout = folder, timeout
        self.udfs, self.log = folder / "udfs.jar", folder / "flink.log"
        self.jars = output_of(ROOT / "scripts/jars", "flink") + "/*"
        self.process: subprocess.Popen[bytes] | None = None
        sources = ROOT / "tests/jvm"
        javac = ["javac", "-proc:none", "-cp", self.jars, "-d"]
        output_of(*javac, folder / "oracle", sources / "Oracle.java")
        output_of(*javac, folder / "udfs", *sources.glob("udfs/*.java"))
        output_of("jar", "cf", self.udfs, "-C", folder / "udfs", ".")

    def ask(self, script: str, data: Path) -> Answer:
        def value(variable: re.Match[str]) -> str:
            if variable[1] == "DATA":
                return str(data)
            if variable[1].endswith("_UDFS"):
                return self.udfs.as_uri()
            raise ToolError(f"{variable[0]} has no value: there are ${{DATA}} and ${{…_UDFS}}")

        request = [VARIABLE.sub(value, statement) for statement in statements(script)]
        answer = json.loads(self.exchange(json.dumps(request)))
        if "rows" in answer:
            return Answer("rows", answer["rows"])
        message = EXCEPTION_CLASS.sub("", answer["error"]).strip().split("\n")[0]
        message = message.replace(str(data), "data").replace(f"{self.folder}/", "")
        return Answer("error", [message[:MESSAGE_LENGTH].strip() or answer["error"].strip()])

    def exchange(self, request: str) -> bytes:
        process = self.process = self.process or self.start()
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):
            process.stdin.write(f"{request}\n".encode())
            process.stdin.flush()
        answered, _, _ = select.select([process.stdout], [], [], self.timeout)
        if answered and (line := process.stdout.readline()):
            return line
        self.stop()
        if not answered:
            raise NoAnswer(f"Flink gave no answer in {self.timeout:g} s: is the input bounded?")
        log = self.log.read_text(errors="replace")[-2000:]
        raise NoAnswer(f"Java ended with status {process.returncode}:\n{log}")

    def start(self) -> subprocess.Popen[bytes]:
        classes = f"{self.jars}:{self.folder / 'oracle'}"
        options = [*JAVA_OPTIONS, f"-Djava.io.tmpdir={self.folder}", "-cp", classes]
        with self.log.open("w") as log:
            pipe = subprocess.PIPE
            return subprocess.Popen(
                ["java", *options, "Oracle"], stdin=pipe, stdout=pipe, stderr=log
            )

    def stop(self) -> None:
        """Flink keeps nothing outside the temporary folder, so it need not end in good order."""
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None


@contextmanager
def running(timeout: float) -> Iterator[Flink]:
    with tempfile.TemporaryDirectory(prefix="udfkit-flink-") as folder:
        flink = Flink(Path(folder), timeout)
        try:
            yield flink
        finally:
            flink.stop()


def output_of(*command: str | Path) -> str:
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    except FileNotFoundError as error:
        raise ToolError(f"{command[0]} is missing: install a JDK, 17 or later") from error
    if done.returncode != 0:
        raise ToolError(f"{command[0]} failed with status {done.returncode}")
    return done.stdout.strip()
