"""The programs that run a script, each timed as a whole process."""

import json
import os
import string
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target/bench"
UDFKIT = str(ROOT / "target/release/udfkit")
CORES = os.cpu_count() or 1
JAVA_PACKAGES = {
    "json": "io.confluent.flink.examples.udf.table",
    "pricing": "example",
    "warehouse": "example.warehouse",
}


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mib: float
    output: str


@dataclass(frozen=True)
class Engine:
    name: str
    command: list[str]
    variables: dict[str, str]

    def run(self, script: str, **variables: str) -> Run:
        text = self.prepared(string.Template(script).substitute(self.variables | variables))
        with (
            tempfile.TemporaryFile("w+") as given,
            tempfile.TemporaryFile("w+") as output,
            tempfile.TemporaryFile("w+") as errors,
        ):
            given.write(text)
            given.seek(0)
            start = time.monotonic()
            process = subprocess.Popen(self.command, stdin=given, stdout=output, stderr=errors)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.monotonic() - start
            output.seek(0)
            errors.seek(0)
            if status != 0:
                sys.exit(f"{self.name} failed:\n{errors.read()}")
            peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            return Run(seconds, peak, self.rows(output.read()))

    def prepared(self, script: str) -> str:
        return script

    def rows(self, output: str) -> str:
        return output


class Flink(Engine):
    """tests/jvm/Oracle.java, with a task on each core and no copies between operators."""

    def prepared(self, script: str) -> str:
        lines = [line for line in script.splitlines(keepends=True) if not line.startswith("--")]
        statements = [part.strip() for part in "".join(lines).split(";\n") if part.strip()]
        tuning = [f"SET 'parallelism.default' = '{CORES}'", "SET 'pipeline.object-reuse' = 'true'"]
        return json.dumps([*tuning, *statements]) + "\n"

    def rows(self, output: str) -> str:
        answer = json.loads(output)
        if "error" in answer:
            sys.exit(f"{self.name} failed: {answer['error']}")
        return "\n".join(answer["rows"])


def output_of(*command: str | Path, given: str = "") -> str:
    done = subprocess.run(
        command, input=given, stdout=subprocess.PIPE, text=True, cwd=ROOT, check=True
    )
    return done.stdout.strip()


def artifact(name: str) -> str:
    return output_of(UDFKIT, "build", f"guest-udfs/{name}")


def embedded() -> Engine:
    artifacts = {f"{name.upper()}_UDFS": artifact(name) for name in JAVA_PACKAGES}
    return Engine("udfkit", [UDFKIT, "run", "-", "--format=json"], artifacts)


def flink_with_java() -> Engine:
    classes, jar = compiled("udfs"), WORK / "udfs.jar"
    output_of("jar", "cf", jar, "-C", classes, ".")
    return flink("Flink, Java UDFs", dict.fromkeys(JAVA_PACKAGES, jar))


def flink_with_artifacts(kind: str, *flags: str) -> Engine:
    jars = {name: WORK / f"{name}-{kind}.jar" for name in JAVA_PACKAGES}
    for name, package in JAVA_PACKAGES.items():
        destination = ["--java-package", package, "-o", str(jars[name])]
        output_of(UDFKIT, "package", artifact(name), *destination, *flags)
    return flink(f"Flink, {kind} JARs", jars)


def flink(name: str, jars: dict[str, Path]) -> Engine:
    opens = "--add-opens=java.base/java.util=ALL-UNNAMED"
    command = ["java", opens, "-cp", f"{flink_jars()}:{compiled('.')}", "Oracle"]
    return Flink(name, command, {f"{key.upper()}_UDFS": str(jar) for key, jar in jars.items()})


def flink_jars() -> str:
    return output_of("scripts/jars", "flink,connectors") + "/*"


def compiled(folder: str) -> Path:
    """The classes of one folder of tests/jvm."""
    sources = (ROOT / "tests/jvm" / folder).resolve()
    classes = WORK / "classes" / sources.name
    output_of("javac", "-proc:none", "-cp", flink_jars(), "-d", classes, *sources.glob("*.java"))
    return classes
