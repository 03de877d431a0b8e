"""The gain along one step of a parameter, at every frequency and every point of the step."""

from math import isqrt

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import binary_exponent, to_fmpq
from symrobust.verified.hinf.cells import Cells
from symrobust.verified.hinf.modal_form import ModalForm
from symrobust.verified.hinf.peak import Place
from symrobust.verified.hinf.response import gains
from symrobust.verified.linalg.ball import Ball

# The curvature holds for t from minus this to plus this.
INNER = fmpq(3, 4)
_ORDER, _MOST_CELLS, _FEW_ENTRIES = 3, 4000, 2000
# A cell this short, beside its distance to a pole, gains little from being split.
_SHORT, _SHORT_IF_FLAT = 1 / 12, 2.0**-18
_MOST_LOCATING_CELLS = 64


def curvature_near(
    form: ModalForm, gain: fmpq, budget: Budget, *, is_flat: bool = False
) -> fmpq | None:
    """A number proves that no pole meets the boundary along the step. ``None`` proves nothing.

    If it is 0, the norm is below the gain for t from -1 to 1. Otherwise each point of the inner
    step and the boundary is below the gain, or lies on a path of frequencies along which the
    number bounds the transfer matrix's second derivative by t. ``is_flat`` says that the norm may
    be just below the gain throughout, so that much shorter cells are worth their cost.
    """
    unit, level = fmpq(2) ** form.gain, _level(form, gain)
    short = _SHORT_IF_FLAT if is_flat else _SHORT
    pending, curvature, count = Cells.covering(form), 0.0, 0
    if len(pending) * form.states > _FEW_ENTRIES:
        # Most cells are far below the gain, and a constant shows that at a tenth of the cost.
        upper = gains(form, pending, 0, budget).upper
        # If the step is too long, a few of the cells that have no bound will show it.
        samples = pending[np.isinf(upper)]
        samples = samples[:: 1 + len(samples) // 8].split(6)
        if len(samples) and np.isinf(gains(form, samples, 0, budget).upper).any():
            return None
        pending = pending[~(upper < level)]
    while len(pending):
        found, count = gains(form, pending, _ORDER, budget), count + len(pending)
        is_open, is_short = ~(found.upper < level), pending.shares(form) < short
        is_last = is_short & (~(found.on_line < level) | (curvature > 0))
        is_last |= pending.is_narrowest | (count > _MOST_CELLS + 20 * form.states)
        curvature = found.curvature[is_open & is_last].max(initial=curvature)
        if not curvature < level:
            return None
        pending = pending[is_open & ~is_last].split(4 if is_open.sum() < 16 else 2)
    return to_fmpq(curvature) * unit


def places_reaching(form: ModalForm, gain: fmpq, budget: Budget) -> list[Place]:
    """Along the step, the gain is reached only at frequencies between two of these places."""
    pending, level = Cells.covering(form), _level(form, gain)
    while len(pending := pending[~(gains(form, pending, _ORDER, budget).upper < level)]):
        is_spent = len(pending) > _MOST_LOCATING_CELLS and pending.shares(form).max() < _SHORT
        if is_spent or len(pending) > _MOST_CELLS or pending.is_narrowest.any():
            break
        pending = pending.split(4 if len(pending) < 16 else 2)
    halves = [(half, pending[pending.half == half]) for half in np.unique(pending.half).tolist()]
    return [
        Place(half, to_fmpq(float(x)))
        for half, cells in halves
        for x in (max(cells.low.min(), 0), cells.high.max())
    ]


def _level(form: ModalForm, gain: fmpq) -> float:
    """The gain in the form's units. The double before the nearest one is below it."""
    nearest = Ball.number(min(gain / fmpq(2) ** form.gain, fmpq(2) ** 900)).mid
    return float(np.nextafter(nearest, 0) * (1 - 2.0**-50))


def chord_bound(start: fmpq, end: fmpq, bend: fmpq) -> fmpq:
    """This bounds a norm between two points at which it is at most ``start`` and ``end``.

    As in `safe_share`, it is at most its chord plus ``bend s (1 - s) / 2``, and this is the top of
    that parabola for s from 0 to 1.
    """
    if 2 * abs(end - start) >= bend:
        return max(start, end)
    return (start + end) / 2 + bend / 8 + (end - start) ** 2 / (2 * bend)


def safe_share(start: fmpq, end: fmpq, bend: fmpq) -> fmpq:
    """This returns an s from 0 to 1, such that the norm is below the gain from 0 to s.

    It is at least ``start > 0`` below the gain at 0, and ``end`` at 1. ``bend`` is the curvature
    for that unit of length. A matrix is within ``bend s (1 - s) / 2`` of its chord, and a norm is
    convex. So the margin is at least ``start - fall s + bend s^2 / 2``.
    """
    fall = start - end + bend / 2
    discriminant = fall**2 - 2 * bend * start
    if end > 0 and (fall <= 0 or fall >= bend or discriminant < 0):
        return fmpq(1)
    # The first root is 2 start / (fall + sqrt(discriminant)), and this is above that square root.
    cell = fmpq(2) ** (binary_exponent(fall) - max(x.height_bits() for x in (start, end)) - 64)
    root = (isqrt(int((discriminant / cell**2).ceil())) + 1) * cell
    return 2 * start / (fall + root)
