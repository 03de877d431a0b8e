"""Numbers that depend on nothing, as bars between their bounds."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from symrobust.base.rationals import is_infinite
from symrobust.report.plots import style
from symrobust.results.enclosure import Enclosure


def draw_bounds(ax: Axes, rows: Sequence[tuple[str, Enclosure]], quantity: str) -> None:
    finite = [float(x) for _, row in rows for x in (row.lower, row.upper) if not is_infinite(x)]
    low, high = 1.15 * min([*finite, 0]), 1.15 * max([*finite, 0])
    low, high = (low, high) if low < high else (0, 1)
    for place, (name, row) in enumerate(rows):
        ends = [min(max(float(x), low), high) for x in (row.lower, row.upper)]
        ax.barh(place, ends[0], 0.3, color=style.SKY, label=f"{name} {style.number(row)}")
        ax.plot(ends, [place] * 2, color=style.BLUE, lw=3, solid_capstyle="butt")
        for end, bound in zip(ends, (row.lower, row.upper), strict=True):
            marker = ">" if bound > high else "<" if bound < low else "|"
            ax.plot(end, place, marker, color=style.BLUE, ms=16, mew=2, clip_on=False)
    ax.set_yticks(range(len(rows)), [name for name, _ in rows])
    ax.set(xlim=(low, high), ylim=(len(rows), -1), xlabel=f"bounds on {quantity}", ylabel="result")
