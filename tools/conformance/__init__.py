"""Records Flink's answers, generates queries, and compares udfkit with Flink."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class ToolError(Exception):
    """A failure that the user can mend, so it is shown without a traceback."""
