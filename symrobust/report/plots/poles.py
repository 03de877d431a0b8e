"""The paths of the poles as one parameter crosses its interval."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from symrobust.analysis.plot_data import resolution
from symrobust.analysis.plot_data.parameter_curves import pole_paths
from symrobust.analysis.plot_data.related_results import RelatedResults
from symrobust.model.specifications.pole_region import Region, excess
from symrobust.numeric.plot_samples import Sampler
from symrobust.report.plots import style
from symrobust.report.plots.parameter_axis import finite_ends, is_open, window
from symrobust.results.interval import Cause, End

# Poles this many times further out than those near the boundary are left out of view.
_FAR = 12


def draw_paths(ax: Axes, related: RelatedResults) -> None:
    interval, parameter = related.stable, related.system.parameters[0]
    sampler, nominal = Sampler(related.problem.model), float(parameter.nominal)
    ends = finite_ends([interval] if interval else [])
    shown = window(related, ends, [])
    if len(ends) == 2:
        shown = ends[0] - (nominal - ends[0]) / 10, ends[1] + (ends[1] - nominal) / 10
    count = resolution.curve_points(related.problem.model.states)
    x, paths = pole_paths(sampler, shown, [nominal, *ends], count)
    steps = np.stack([paths[:-1], paths[1:]], axis=2).reshape(-1, 2)
    lines = LineCollection(
        list(np.stack([steps.real, steps.imag], axis=2)),
        array=np.repeat((x[1:] + x[:-1]) / 2, paths.shape[1]),
        norm=Normalize(*shown),
        linewidths=2,
        capstyle="round",
        # A vector file with a million segments does not open.
        rasterized=len(steps) > 5000,
    )
    ax.add_collection(lines)
    bar = ax.figure.colorbar(lines, cax=ax.inset_axes((1.02, 0, 0.03, 1)))
    bar.set_label(parameter.name, parse_math=False)
    start = paths[x == nominal][0]
    crossings = [
        pole
        for end, side in zip(interval or (), ("left", "right"), strict=False)
        for pole in _mark(ax, related, end, side, paths[np.argmin(np.abs(x - float(end)))])
    ]
    _draw_plane(ax, related, start, np.array(crossings), paths.ravel())


def draw_fixed_poles(ax: Axes, related: RelatedResults) -> None:
    poles = Sampler(related.problem.model).poles(np.zeros((1, 1)))[0]
    _draw_plane(ax, related, poles, poles, poles)


def draw_found_poles(ax: Axes, related: RelatedResults) -> None:
    poles = np.asarray(related.results[0])
    _draw_plane(ax, related, poles, poles, poles)


def _mark(
    ax: Axes, related: RelatedResults, end: End, side: str, poles: np.ndarray
) -> list[complex]:
    """Marks the poles that cross at an end, and gives them."""
    place = f"{related.system.parameters[0].name} = {style.number(end)}"
    if is_open(end) or end.cause is not Cause.INSTABILITY or not np.isfinite(poles).all():
        why = "undefined at " if end.cause is Cause.UNDEFINED else ""
        ax.plot([], [], " ", label=f"{side} end: {why}{place}")
        return []
    pole = complex(poles[np.argmax(excess(poles, related.system.dt, related.asked.region))])
    label = f"{side} end: {place}"
    if end.frequency is not None:
        label += f",\ncrossing at frequency {style.number(end.frequency)}"
    marker, size = ("s", 13) if side == "left" else ("o", 9)
    xs, ys = [pole.real] * 2, [pole.imag, -pole.imag]
    ax.plot(xs, ys, marker, ms=size, mfc="none", mew=1.6, color=style.RED, label=label)
    return [pole, pole.conjugate()]


def _draw_plane(
    ax: Axes,
    related: RelatedResults,
    nominal: np.ndarray,
    crossings: np.ndarray,
    others: np.ndarray,
) -> None:
    ax.plot(nominal.real, nominal.imag, "x", color="black", label="nominal poles")
    dt, region = related.system.dt, related.asked.region or Region()
    near = np.abs([*crossings, *nominal[np.argsort(np.abs(nominal))[:6]]]).max()
    points = np.array([0, *nominal, *crossings, *others, *([1, -1, 1j, -1j] if dt else [])])
    points = points[np.abs(points) <= _FAR * max(near, bool(dt))] if near else points
    points = points[np.isfinite(points)]
    width = np.ptp(points.real) or np.ptp(points.imag) or 1
    height = np.abs(points.imag).max() or width / 4
    ax.set_xlim(points.real.min() - 0.08 * width, points.real.max() + 0.15 * width)
    ax.set_ylim(-1.15 * height, 1.15 * height)
    hidden = int((np.abs(nominal) > np.abs(points).max()).sum())
    if hidden:
        ax.plot([], [], " ", label=f"{hidden} faster poles are out of view")
    x, y = np.linspace(*ax.get_xlim(), 301), np.linspace(*ax.get_ylim(), 301)
    outside = excess(x + 1j * y[:, None], dt, region)
    if outside.min() < 0 < outside.max():
        ax.contourf(x, y, outside, [0, math.inf], colors=[style.UNSTABLE], zorder=0)
        ax.contour(x, y, outside, [0], colors=[style.RED], linewidths=0.8, zorder=0)
    label = "not stable" if related.asked.region is None else "outside the region"
    ax.fill([], [], facecolor=style.UNSTABLE, edgecolor=style.RED, label=label)
    ax.set(xlabel="real part", ylabel="imaginary part")
