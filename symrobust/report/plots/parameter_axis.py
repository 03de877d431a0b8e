"""One parameter along the horizontal axis: what to show of it, and its intervals."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes

from symrobust.analysis.plot_data.parameter_curves import Window
from symrobust.analysis.plot_data.related_results import RelatedResults
from symrobust.base.rationals import is_infinite
from symrobust.report.plots import style
from symrobust.results.enclosure import Enclosure
from symrobust.results.interval import Interval

# A neighbour's end is left off the axis if it is this many times further out than the subject's.
_FAR = 12
_NAMED_INTERVALS = 3
# The share of the height that one row of bars takes.
ROW = 0.04


def is_open(end: Enclosure) -> bool:
    """Whether the end is infinite, or only known to lie beyond some point."""
    return is_infinite(end.lower) or is_infinite(end.upper)


def finite_ends(intervals: Iterable[Interval]) -> list[float]:
    return [float(end) for interval in intervals for end in interval if not is_open(end)]


def window(related: RelatedResults, own: Sequence[float], others: Sequence[float]) -> Window:
    """Around the subject's own points, and those others that do not dwarf them."""
    parameter = related.system.parameters[0]
    nominal, ranged = float(parameter.nominal), [float(x) for x in parameter.range or ()]
    points = [nominal, *(own if any(x != nominal for x in own) else [*others, *ranged])]
    width = max(points) - min(points) or abs(nominal) or 1.0
    points += [x for x in [*others, *ranged] if abs(x - nominal) <= _FAR * width]
    low, high = min(points), max(points)
    width = high - low or 4 * width
    # A side with nothing on it still gets room, so that an unbounded end shows.
    return (
        low - width * (0.1 if low < nominal else 0.5),
        high + width * (0.1 if high > nominal else 0.5),
    )


def draw_axis(ax: Axes, related: RelatedResults, shown: Window) -> None:
    parameter = related.system.parameters[0]
    ax.set_xlim(shown)
    ax.set_xlabel(parameter.name, parse_math=False)
    ax.axvline(float(parameter.nominal), color=style.GREY, lw=0.7, ls=":", label="nominal")


def draw_intervals(
    ax: Axes, intervals: Sequence[Interval], name: str, colour: str, row: int, offset: float = 0
) -> None:
    """Bars near the foot of the axes. An arrow says that the end lies further out."""
    (low, high), height = ax.get_xlim(), ROW * (row + 0.7)
    texts = [style.interval_text(interval) for interval in intervals[:_NAMED_INTERVALS]]
    more = [f"and {len(intervals) - len(texts)} more"] * (len(intervals) > len(texts))
    label = f"{name}\n" + "\n".join([*texts, *more] or ["empty"])
    ax.plot([], [], color=colour, lw=3, label=label)
    common: dict[str, Any] = {
        "color": colour,
        "transform": ax.get_xaxis_transform(),
        "clip_on": False,
    }
    for interval in intervals:
        left, right = (
            side * math.inf if is_open(end) else float(end) + offset
            for side, end in zip((-1, 1), interval, strict=True)
        )
        if right < low or left > high:
            continue
        ends = max(left, low), min(right, high)
        ax.plot(ends, [height] * 2, lw=3, solid_capstyle="butt", **common)
        markers = "<" if left < low else "|", ">" if right > high else "|"
        for x, marker in zip(ends, markers, strict=True):
            ax.plot(x, height, marker=marker, ms=9, mew=1.5, **common)


def shade_unstable(ax: Axes, related: RelatedResults) -> None:
    """Each part has an outline, so that a single point shows too."""
    low, high = ax.get_xlim()
    label = "not stable" if related.asked.region is None else "outside the region"
    if related.stable_set is None:
        for x in finite_ends([related.stable] if related.stable else []):
            ax.axvline(x, color=style.RED, lw=0.8)
        return
    edges = [-math.inf, *(float(end) for part in related.stable_set for end in part), math.inf]
    for left, right in list(pairwise(edges))[::2]:
        if left <= high and right >= low:
            ends = max(left, 2 * low - high), min(right, 2 * high - low)
            ax.axvspan(*ends, facecolor=style.UNSTABLE, edgecolor=style.RED, lw=0.8, label=label)
            label = ""
