"""The look that all charts share. It changes none of Matplotlib's global settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from uptake.answers import counts_shares
from uptake.v1.job_pb2 import Result

INK, GREY, PALE = "#1c2733", "#66727f", "#e3e7eb"
# They stay apart for colour-blind readers.
COLOURS = BLUE, ORANGE, *_ = ("#1f6fb2", "#d9822b", "#1a9370", "#b5568f", "#6b5fc7", "#8a6d1d", "#3aa6c9", "#c4432b")
TALL = 3.8  # Inches.
LONGEST_LABEL = 36
NEGLIGIBLE = 1e-9  # The forecast of a series of zeros is below this, but not 0.
MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"

# For users' text, in which dollar signs and backslashes must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(text: str) -> str:
    """Users' text on one short line."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return shown if len(shown) <= LONGEST_LABEL else shown[: LONGEST_LABEL - 1] + "…"


def counts(result: Result) -> FuncFormatter:
    """For an axis of counts."""
    scale, unit = (100, "%") if counts_shares(result.fit) else (1, "")
    return FuncFormatter(lambda value, _: f"{scale * value + 0:,.10g}{unit}".replace("-", MINUS, int(value < 0)))


def legend(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Above the chart, where it hides nothing."""
    handles, texts = zip(*entries, strict=True)
    columns = max(2, min(6, 104 // (max(len(label(text)) for text in texts) + 6)))
    key = ax.legend(handles, ["-"] * len(texts), loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False)
    # Set afterwards, as older releases leave out a label that starts with an underscore.
    for shown, text in zip(key.get_texts(), texts, strict=True):
        shown.set(text=label(text), color=INK, **PLAIN)


@dataclass(frozen=True)
class Interval:
    """A row of a chart: a dot, and a line from `lower` to `upper`."""

    group: str
    name: str
    middle: float
    lower: float
    upper: float
    colour: str = BLUE
    note: str = ""


def draw_intervals(ax: Axes, rows: Sequence[Interval]) -> tuple[list[float], float]:
    """Rows from the top down, under their groups' headings. Gives each row's place, and the height in inches."""
    places: list[float] = []
    place, group = 0.0, ""
    beside = ax.get_yaxis_transform()
    for row in rows:
        if row.group != group:
            place += 0.4 if places else 0
            group = row.group
            ax.text(-0.012, place, label(group), transform=beside, ha="right", va="center", weight="bold", **PLAIN)
            place += 1
        ax.plot([row.lower, row.upper], [place, place], color=row.colour, linewidth=2.5, alpha=0.45)
        ax.plot(row.middle, place, "o", color=row.colour)
        ax.text(1.012, place, row.note, transform=beside, va="center", color=row.colour)
        places.append(place)
        place += 1
    name_rows(ax, places, [row.name for row in rows])
    ax.set_ylim(place - 0.3, -0.7)
    return places, 0.8 + 0.27 * place


def name_rows(ax: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    ax.set_yticks(places, map(label, names), **PLAIN)
    ax.grid(axis="x", color=PALE)


def finish(ax: Axes) -> None:
    ax.set_axisbelow(True)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=INK, left=False)
    ax.xaxis.label.set_color(GREY)
    ax.yaxis.label.set_color(GREY)
