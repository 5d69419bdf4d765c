"""Shows the figures: as Markdown tables, and as a chart."""

import math
from dataclasses import dataclass
from html import escape

WIDTH, LABELS, ROW, PER_DOUBLING = 800, 340, 26, 50
EVEN = LABELS + 2 * PER_DOUBLING


@dataclass(frozen=True)
class Figure:
    label: str
    # The peer's time over ours.
    speed: float


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row + [""] * (len(header) - len(row))) + " |")
    print()


def chart(figures: list[Figure]) -> str:
    """An SVG with a bar for each figure: right of the line where udfkit wins, left where it loses."""
    height = ROW * (len(figures) + 2)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{EVEN}" y="18" text-anchor="middle" font-weight="bold">udfkit’s speed, on a log scale</text>',
        f'<path d="M{EVEN} {ROW}V{height - ROW / 2}" stroke="black"/>',
    ]
    for position, figure in enumerate(figures, start=1):
        top, length = ROW * position + 6, math.log2(figure.speed) * PER_DOUBLING
        colour = "#2a7ab0" if figure.speed >= 1 else "#d0662c"
        speed = f"{figure.speed:.{2 if figure.speed < 2 else 1}f} ×"
        parts += [
            f'<text x="{LABELS}" y="{top + 13}" text-anchor="end">{escape(figure.label)}</text>',
            f'<rect x="{EVEN + min(length, 0):.0f}" y="{top}" width="{abs(length):.0f}" height="18" fill="{colour}"/>',
            f'<text x="{EVEN + max(length, 0) + 6:.0f}" y="{top + 13}">{speed}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
