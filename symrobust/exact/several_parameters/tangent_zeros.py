"""Zeros without a change of sign, and islands too small for any subdivision to meet.

Both lie at a minimum. Newton's method finds it to many digits, and lattice reduction guesses it as
an algebraic point. Only the exact substitution of that guess counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_mat, fmpq, fmpq_mpoly, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import binary_exponent
from symrobust.exact.algebra.ring import evaluated
from symrobust.exact.roots.isolation import roots_between
from symrobust.exact.roots.real_root import RealRoot, simplest_between
from symrobust.model.specifications.uncertainty_set import Box, Point
from symrobust.results import balls

_BITS, _ITERATIONS = 1500, 120
_DEGREES = (2, 4, 8, 16)


class CurvePoint(NamedTuple):
    """This is the point that the polynomials of ``curve`` give at an algebraic number."""

    curve: list[fmpq_poly]
    root: RealRoot


def on_curve(polynomial: fmpq_mpoly, curve: Sequence[fmpq_poly]) -> fmpq_poly:
    """Substitute a polynomial in one variable for each variable, exactly."""
    context = polynomial.context()
    images = [
        context.from_dict({(p, *[0] * (len(curve) - 1)): c for p, c in enumerate(x.coeffs())})
        for x in curve
    ]
    composed = polynomial.compose(*images)
    coefficients = [fmpq(0)] * (int(composed.total_degree()) + 1)
    for powers, value in composed.terms():
        coefficients[int(powers[0])] = value
    return fmpq_poly(coefficients)


def zero_near(
    polynomial: fmpq_mpoly, cell: Box, outer: Box, budget: Budget
) -> Point | CurvePoint | None:
    """Return a point near a tiny cell of ``outer`` where the polynomial is proved not positive.

    The proof is an exact substitution, which for an algebraic point is taken modulo its minimal
    polynomial. The point may lie outside ``outer``. ``None`` proves nothing.
    """
    for slack in (1, 2**10):
        around = [(low - slack * (high - low), high + slack * (high - low)) for low, high in cell]
        ends = zip(around, outer, strict=True)
        guess = tuple(simplest_between(max(a[0], o[0]), min(a[1], o[1])) for a, o in ends)
        if evaluated(polynomial, guess) <= 0:
            return guess
    start = tuple(
        o[0] if c[0] == o[0] else o[1] if c[1] == o[1] else (c[0] + c[1]) / 2
        for c, o in zip(cell, outer, strict=True)
    )
    present = [i for i, degree in enumerate(polynomial.degrees()) if degree > 0]
    inner = [i for i in present if start[i] not in outer[i]]
    for free in [present] if inner == present else [present, inner]:
        point = stationary_point(
            polynomial,
            tuple(x if i in present else fmpq(0) for i, x in enumerate(start)),
            free,
            outer,
            _BITS,
            budget,
        )
        if evaluated(polynomial, point) <= 0:
            return point
        found = _recognised(polynomial, point, budget)
        if found is not None:
            return found
    return None


def stationary_point(
    polynomial: fmpq_mpoly, start: Point, free: Sequence[int], outer: Box, bits: int, budget: Budget
) -> Point:
    """Run Newton's method on the gradient in the free variables. The result promises nothing."""
    gradient = [polynomial.derivative(i) for i in free]
    hessian = [[part.derivative(j) for j in free] for part in gradient]
    point, widths = list(start), [outer[i][1] - outer[i][0] for i in free]
    for _ in range(_ITERATIONS if free else 0):
        budget.check()
        with ball_precision(bits + 64):
            slope = arb_mat([[arb(evaluated(part, point))] for part in gradient])
            try:
                step = (
                    arb_mat([[arb(evaluated(h, point)) for h in row] for row in hessian])
                    .solve(slope)
                    .entries()
                )
            except ZeroDivisionError:
                break
        shares = [balls.to_rational(s) / width for s, width in zip(step, widths, strict=True)]
        largest = max(map(abs, shares))
        if not 0 < largest < 1:
            break
        kept = min(bits, 64 - 3 * binary_exponent(largest))
        for i, share, width in zip(free, shares, widths, strict=True):
            grid = fmpq(2) ** (binary_exponent(width) - kept)
            point[i] = round((point[i] - share * width) / grid) * grid
        if binary_exponent(largest) < 16 - bits:
            break
    return tuple(point)


def _recognised(polynomial: fmpq_mpoly, point: Point, budget: Budget) -> Point | CurvePoint | None:
    for bits in (_BITS // 2, 60, 30):
        slack = [(abs(x) + max(map(abs, point)) / 2**bits) / 2**bits for x in point]
        guess = tuple(
            simplest_between(x - s, x + s) if abs(x) > s * 2**8 else fmpq(0)
            for x, s in zip(point, slack, strict=True)
        )
        if evaluated(polynomial, guess) <= 0:
            return guess
    units = [fmpq(2) ** max(binary_exponent(x), -100) if x else fmpq(1) for x in point]
    theta = sum(
        (x / u * (2 * i + 1) for i, (x, u) in enumerate(zip(point, units, strict=True))), fmpq(0)
    )
    for degree in _DEGREES:
        budget.check()
        relation = fmpz_poly(_relation([theta**power for power in range(degree + 1)]))
        near = (theta - fmpq(2) ** -(_BITS // 2), theta + fmpq(2) ** -(_BITS // 2))
        for factor, _ in relation.factor()[1]:
            root = next(roots_between(factor, *near, budget), None)
            if root is None:
                continue
            powers = [theta**power for power in range(factor.degree())]
            rows = [_relation([x, *powers]) for x in point]
            if all(row[0] for row in rows):
                curve = [-fmpq_poly(row[1:]) / row[0] for row in rows]
                if not on_curve(polynomial, curve) % fmpq_poly(factor):
                    return CurvePoint(curve, root)
    return None


def _relation(numbers: list[fmpq]) -> list[fmpz]:
    """Find small integers whose combination of the numbers is nearly 0, by the LLL algorithm."""
    count, scale = len(numbers), fmpz(2) ** (_BITS - 150)
    rows = [
        [*(fmpz(int(i == j)) for j in range(count)), (x * scale).floor()]
        for i, x in enumerate(numbers)
    ]
    return list(fmpz_mat(rows).lll().tolist()[0][:count])
