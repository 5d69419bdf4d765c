"""A generated query, and its text."""

from dataclasses import dataclass

from ..columns import written
from .expressions import Typed


@dataclass
class Query:
    # The columns that tell its rows apart.
    keys: str
    # Any of these can be left out without changing the rows.
    columns: list[Typed]
    # From FROM on.
    rest: str
    batch: bool = False
    time_zone: str = ""

    def sql(self) -> str:
        settings = {
            "table.local-time-zone": self.time_zone,
            # Saves Flink the time to split the long methods that it generates for a wide query.
            "table.generated-code.max-length": "1000000" if self.columns else "",
            "execution.runtime-mode": "batch" if self.batch else "",
        }
        lines = [f"SET '{key}' = '{value}';" for key, value in settings.items() if value]
        columns = "".join(written(n, *column) for n, column in enumerate(self.columns, start=1))
        return "\n".join([*lines, f"SELECT {self.keys}{columns}", f"{self.rest};"])
