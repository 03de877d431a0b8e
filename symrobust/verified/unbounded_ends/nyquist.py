"""The check that a loop is stable, with a small H2 norm, for every positive gain.

Write the response as ``[G G_in; G_out G_0]``, with the loop's channels first, and let ``m > 0`` be
the reciprocal of the gain less the offset. The closed loop has the pole ``jw`` just where
``m - G(jw)`` is singular, and its transfer matrix is ``G_0 + G_out (m - G)^-1 G_in``.

On each band of frequency, two proposed matrices separate G from the positive axis: the Hermitian
parts satisfy ``He(U V) >= 0`` and ``He(-U G V) >= 1 / (2 h) > 0``. Then ``Z = U (m - G) V`` has
``He(Z) >= 1 / (2 h)`` for every m, so it is regular, and ``Z^-1`` is within h of ``h I`` (the
Cayley transform of an accretive matrix is a contraction). That bounds the transfer matrix.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.unbounded_ends.response import Response, Series

# From values of the response, and the errors and changes of G, this proposes U and V for each.
Separator = Callable[[Numbers, Array, Numbers], tuple[Numbers, Numbers]]

# The ends of the frequency axis each get this share of the bound on the norm.
_END_SHARE = 1 / 128
# A band is at least this fraction of its centre, so that halving it is exact.
_NARROWEST = 2.0**-44
# The limits on the bands: for each state, and in one batch times the states.
_BANDS_A_STATE, _BATCH = 60, 2**16


class _Bands(NamedTuple):
    """Each band has a bound on its part of ``pi H2^2``, and what halving might bring that to."""

    centres: Array
    halves: Array
    bounds: Array
    estimates: Array


def holds_for_every_gain(
    response: Response, separator: Separator, gamma: fmpq | None, budget: Budget
) -> bool:
    """True proves that no gain of the loop puts a pole on the imaginary axis.

    So the loop is stable for all gains if it is for one. With ``gamma``, its squared H2 norm is
    then below that, by Parseval's theorem. False proves nothing.
    """
    if not response.is_valid or (gamma is None) != (len(response.loop.inputs) == 1):
        return False
    allowed = math.inf
    if gamma is not None:
        total = Ball.number(gamma) * Ball.number(arb.pi())
        allowed = float(_lower(total))
    ends = []
    for at_infinity in (False, True):
        series = response.series(at_infinity=at_infinity)
        end = _end(response, series, separator, allowed * _END_SHARE, budget) if series else None
        if end is None:
            return False
        ends.append(end)
    # The octaves between the two ends cover the rest of the axis, and so do their halves.
    halves = np.ldexp(0.5, np.arange(ends[0], -ends[1]))
    # The third share covers the rounding of this product.
    left = allowed * (1 - 3 * _END_SHARE)
    return _covers(response, 3 * halves, halves, separator, left, budget)


def _covers(
    response: Response,
    centres: Array,
    halves: Array,
    separator: Separator,
    allowed: float,
    budget: Budget,
) -> bool:
    """Halve the bands until each passes, and the sum of their bounds is below the allowed one."""
    states = response.loop.A.centre.shape[0]
    size, room = 1 + _BATCH // states, _BANDS_A_STATE * (states + 100)
    kept = _Bands(*np.empty((4, 0)))
    while len(centres):
        room -= len(centres)
        if room < 0 or (halves < _NARROWEST * centres).any():
            return False
        parts = [kept]
        for k in range(0, len(centres), size):
            budget.report("Proving an infinite end")
            parts.append(_bands(response, centres[k : k + size], halves[k : k + size], separator))
        bands = _Bands(*map(np.concatenate, zip(*parts, strict=True)))
        split = ~np.isfinite(bands.bounds)
        if np.maximum(2 * bands.estimates - bands.bounds, 0).sum() >= allowed:
            return False
        # Halving cannot help at a frequency that fails on its own.
        samples = bands.centres[split][:: 1 + split.sum() // 16]
        narrowest = np.ldexp(_NARROWEST, np.frexp(samples)[1])
        if not np.isfinite(_bands(response, samples, narrowest, separator).bounds).all():
            return False
        if not split.any() and not Ball.of(bands.bounds).sum().magnitudes < allowed:
            excess = bands.bounds - bands.estimates
            split = ~(excess < min(excess.mean(), excess.max()))
        kept = _Bands(*(field[~split] for field in bands))
        halves = np.tile(bands.halves[split] / 2, 2)
        centres = np.tile(bands.centres[split], 2) + halves * np.repeat([-1, 1], split.sum())
    return True


def _bands(response: Response, centres: Array, halves: Array, separator: Separator) -> _Bands:
    """A band that does not pass has an infinite bound."""
    bands = _Bands(centres, halves, np.full(len(centres), np.inf), np.zeros(len(centres)))
    tried, r = response.is_narrow(centres, halves), response.loop.rank
    if not tried.any():
        return bands
    middle, slope = response.on_bands(centres[tried], halves[tried])
    G, change = middle[:, :r, :r], slope[:, :r, :r]
    U, V, h = _separated(G - change, G + change, middle.mid, separator)
    if len(response.loop.inputs) == 1:
        bands.bounds[tried] = np.where(np.isfinite(h), 0, np.inf)
        return bands
    whole, widths = middle.widened(slope.magnitudes), 2 * halves[tried]
    left, right = whole[:, r:, :r] @ V, U @ whole[:, :r, r:]
    centre = whole[:, r:, r:] + (left @ right) * h[:, None, None]
    gain = Ball.of(_frobenius(left)) * _frobenius(right) * h + _frobenius(centre)
    bands.bounds[tried] = np.where(np.isfinite(h), (gain * gain * widths).magnitudes, np.inf)
    # On a narrow band, the separator aims at h = 1/2.
    near = whole.mid[:, r:, r:] + left.mid @ right.mid / 2
    sizes = [np.linalg.norm(M, axis=(1, 2)) for M in (near, left.mid, right.mid)]
    bands.estimates[tried] = (sizes[0] + sizes[1] * sizes[2] / 2) ** 2 * widths
    return bands


def _separated(
    first: Ball, last: Ball, near: Numbers, separator: Separator
) -> tuple[Ball, Ball, Array]:
    """U, V and h for every G between the two, since the condition is convex. h may be infinite."""
    proposed = separator(near, last.rad, (last.mid - first.mid) / 2)
    U, V = (Ball.of(np.broadcast_to(M, first.shape)) for M in proposed)
    least = np.minimum(_least(-(U @ first @ V)), _least(-(U @ last @ V)))
    passes = (least > 0) & (_least(U @ V) >= 0)
    return U, V, np.where(passes, np.nextafter(0.5 / least, np.inf), np.inf)


def _end(
    response: Response, series: Series, separator: Separator, allowed: float, budget: Budget
) -> int | None:
    """A level such that w, or ``1 / w``, passes up to ``2**level`` with the allowed integral."""
    r, performance = response.loop.rank, len(response.loop.inputs) > 1
    sides = slice(r), slice(r, None)
    places = [(0, 0), (1, 0), (0, 1), (1, 1)][: 4 if performance else 1]
    blocks = []
    for i, j in places:
        moments = [M[sides[i], sides[j]] for M in series.moments]
        order = _order(response, moments, (i, j), series.at_infinity, budget)
        blocks.append((order, moments[order:]))
    for level in [*range(-1, -6, -1), *range(-6, -80, -2)]:
        budget.check()
        reach, end = 2.0**level, int(level - series.level)
        growth, size = _inverse_near_end(*blocks[0], reach, series.at_infinity, separator)
        if not np.isfinite(size):
            continue
        if not performance:
            return end
        # The transfer matrix is at most a y^p + b y^q, for y = abs(x). With positive powers at
        # infinity, its square falls like 1 / w^2.
        out, into, direct = (_frobenius(_summed(moments, reach)) for _, moments in blocks[1:])
        p, q = blocks[3][0], blocks[1][0] + blocks[2][0] - growth
        if min(p, q) < int(series.at_infinity):
            return None
        gain = Ball.of(direct).scaled(p * level) + (Ball.of(out) * into * size).scaled(q * level)
        if (gain * gain).scaled(-end if series.at_infinity else end).magnitudes <= allowed:
            return end
    return None


def _order(
    response: Response,
    moments: list[Ball],
    place: tuple[int, int],
    at_infinity: bool,
    budget: Budget,
) -> int:
    """How many of a block's first two moments are proved to be 0, in a row."""
    for k, M in enumerate(moments[:2]):
        if not M.magnitudes.any():
            continue
        # The first moment at infinity is the offset alone.
        if (np.abs(M.mid) > M.rad).any() or (at_infinity and k == 0):
            return k
        if not response.loop.has_zero_moment(*place, 0 if at_infinity else -1 - k, budget):
            return k
    return 2


def _inverse_near_end(
    order: int, moments: list[Ball], reach: float, at_infinity: bool, separator: Separator
) -> tuple[int, float]:
    """A power p and a size with ``norm((m - G)^-1) <= size / y^p``, for ``0 < y <= reach``.

    At ``y = 0``, either G is 0 or the order is, and then the bound holds there too.
    """
    turn = -1j if at_infinity else 1j
    if order == 2 and moments[0].shape == (1, 1) and moments[0].mid[0, 0] <= 0:
        # G arrives along the positive axis. Its imaginary part, from the odd powers, keeps it off.
        odd = [M if k % 2 else M * 0.0 for k, M in enumerate(moments[:-1])]
        slope = _summed([*odd[1:], moments[-1]], reach)
        least = float(_lower(Ball(np.abs(slope.mid), slope.rad))[0, 0])
        return 3, math.nextafter(1 / least, math.inf) if least > 0 else math.inf
    # G / y^order lies between its limit and this ball.
    rest = (_summed(moments[2:], reach) * reach).magnitudes
    last = moments[0] + (moments[1] * turn).widened(rest) * reach
    first, last = ((M * [1, turn, -1][order])[None] for M in (moments[0], last))
    U, V, h = _separated(first, last, (first.mid + last.mid) / 2, separator)
    return order, float((Ball.of(U.norm()) * V.norm() * (2 * h)).magnitudes[0])


def _summed(moments: list[Ball], reach: float) -> Ball:
    """The series on the whole disc of this radius, by Horner's rule."""
    total = moments[-1]
    for M in reversed(moments[:-1]):
        total = M.widened((total * reach).magnitudes)
    return total


def _least(S: Ball) -> Array:
    """A lower bound on the eigenvalues of each Hermitian part, by Gershgorin's theorem."""
    H, diagonal = (S + S.H) * 0.5, np.arange(S.shape[-1])
    others = H.magnitudes
    others[..., diagonal, diagonal] = 0
    return np.asarray(_lower(H[..., diagonal, diagonal].real - Ball.of(others).sum(-1)).min(-1))


def _lower(value: Ball) -> Array:
    """A lower bound on each real number, which is NaN after an overflow."""
    bound = np.nextafter(value.mid - value.rad, -np.inf)
    return np.where(np.isfinite(value.mid), bound, np.nan)


def _frobenius(M: Ball) -> Array:
    sizes = M.magnitudes
    return Ball.of(sizes.reshape(*sizes.shape[:-2], 1, -1)).norm()
