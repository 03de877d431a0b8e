"""All the roots of a polynomial, in balls, at any precision."""

from typing import Any

from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.results import balls

_ISOLATION_BITS = 128
# Degree squared times precision, from which the search for the roots takes about a second.
LONG_WORK = 2_000_000


def complex_roots(polynomial: fmpz_poly, bits: int) -> list[tuple[acb, int]]:
    """Return a ball around each root, with the root's multiplicity.

    FLINT isolates the roots with proof, and a real root has the imaginary part exactly 0. A ball
    that Newton's method has refined is checked again, as in `roots_of_balls`.
    """
    found = []
    for factor, multiplicity in polynomial.factor_squarefree()[1]:
        start = min(bits, _ISOLATION_BITS)
        while (roots := _refined(factor, start, bits)) is None:
            start = min(bits, 4 * start)
        found += [(root, multiplicity) for root in roots]
    return found


def roots_of_balls(polynomial: arb_poly, budget: Budget) -> list[acb] | None:
    """Return disjoint balls that each hold one root, for any coefficients within their balls.

    Since ``p'/p`` is the sum of ``1/(z - root)``, a root lies within ``degree * |p(z)/p'(z)|`` of
    any point z. So ``degree`` disjoint discs of that radius hold one root each. ``None`` proves
    nothing: a root may be multiple, or the precision too low.
    """
    degree, slope = polynomial.degree(), polynomial.derivative()
    middles = fmpq_poly([balls.to_rational(x) for x in polynomial.coeffs()]).numer().coeffs()
    long = degree**2 * ctx.prec > LONG_WORK
    discs: list[acb] = []
    for parts in budget.run(_midpoints, middles, ctx.prec, long=long):
        z = acb(*parts).mid()
        radius = arb(0, (degree * abs(polynomial(z) / slope(z))).upper())
        disc = z + acb(radius, radius)
        if not disc.is_finite() or any(disc.overlaps(other) for other in discs):
            return None
        discs.append(disc)
    return discs if len(discs) == degree else None


def _midpoints(coefficients: list[fmpz], bits: int) -> list[tuple[fmpq, fmpq]]:
    roots = complex_roots(fmpz_poly(coefficients), bits)
    return [(balls.to_rational(z.real), balls.to_rational(z.imag)) for z, _ in roots]


def _refined(factor: fmpz_poly, start: int, bits: int) -> list[acb] | None:
    """FLINT isolates. Past a few hundred bits Newton's method is much the faster."""
    with ball_precision(start):
        isolated: Any = factor.complex_roots()
    coarse: list[acb] = [root for root, _ in isolated]
    if start == bits:
        return coarse
    spare, steps = factor.height_bits() + 2 * factor.degree() + 64, [bits]
    while steps[-1] > start:
        steps.append(steps[-1] // 2 + 8)
    with ball_precision(bits + spare):
        value, slope = acb_poly(factor), acb_poly(factor.derivative())
    fine = []
    for root in coarse:
        z = root.mid()
        for precision in [*reversed(steps), bits]:
            with ball_precision(precision + spare):
                step = value(z) / slope(z)
                previous, z = z, (z - step).mid()
        with ball_precision(bits + spare):
            # A disc of this radius holds a root; it is this one if it meets no other's ball.
            radius = arb(0, (factor.degree() * abs(step)).upper())
            disc = previous + acb(radius, radius)
            alone = not any(other is not root and disc.overlaps(other) for other in coarse)
            if not (alone and (root.is_exact() or disc.rel_accuracy_bits() > bits - 32)):
                return None
            fine.append(root if root.is_exact() else acb(disc.real) if root.imag == 0 else disc)
    return fine
