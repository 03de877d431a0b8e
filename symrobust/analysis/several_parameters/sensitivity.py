"""How a radius or a worst case changes with each parameter's range.

The witness is an optimum, so to first order it may be held at its place in the scaled range.
"""

from collections.abc import Callable, Sequence

from flint import fmpq

from symrobust.base.rationals import to_double
from symrobust.model.specifications.uncertainty_set import Box, Gauge, Point

# Differences over this share of a range lose about as much to curvature as doubles do to rounding.
_STEP = fmpq(1, 2**20)


def of_radius(gauge: Gauge, point: Point, normal: Sequence[fmpq] | None) -> tuple[float, ...]:
    """The rates sum to minus the radius. On a box, the boundary's normal shares that out."""
    shares, size = gauge.shares(point), gauge.size(point)
    if not gauge.is_box:
        weights = [share ** int(gauge.norm) for share in shares]
    else:
        weights = [fmpq(int(share >= size * (1 - _STEP))) for share in shares]
        tilted = [w * abs(x * n) for w, x, n in zip(weights, point, normal or weights, strict=True)]
        weights = tilted if normal is not None and any(tilted) else weights
    total = sum(weights, fmpq(0))
    return tuple(to_double(-size * weight / total) + 0.0 for weight in weights)


def of_worst_case(
    norm: Callable[[Point], fmpq], box: Box, nominal: Point, witness: Point
) -> tuple[float, ...]:
    """A range grows about the nominal value, or about its middle if that lies outside."""
    rates, peak = [], norm(witness)
    for axis, ((low, high), centre, x) in enumerate(zip(box, nominal, witness, strict=True)):
        lever = x - (centre if low <= centre <= high else (low + high) / 2)
        if not lever or min(x - low, high - x) > (high - low) * _STEP:
            rates.append(0.0)
            continue
        near, far = (
            norm((*witness[:axis], x - k * _STEP * lever, *witness[axis + 1 :])) for k in (1, 2)
        )
        rates.append(to_double((3 * peak - 4 * near + far) / (2 * _STEP)))
    return tuple(rates)
