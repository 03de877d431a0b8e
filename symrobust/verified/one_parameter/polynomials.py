"""Polynomials with balls as coefficients, at Arb's working precision, for arguments ``t >= 0``."""

from typing import Any

from flint import acb, acb_poly, arb, arb_poly, fmpq

from symrobust.base.budget import Budget

# A bisection stops at this share of the distance that it has covered, or of its whole range.
_RESOLUTION, _FLOOR = fmpq(1, 2**56), fmpq(1, 2**140)
_MOST_TESTS = 1000


def upper(p: arb_poly) -> arb_poly:
    """No polynomial in the balls exceeds this one, whose coefficients are exact."""
    return arb_poly([c.upper() for c in p.coeffs()])


def lower(p: arb_poly) -> arb_poly:
    """No polynomial in the balls is below this one, whose coefficients are exact."""
    return -upper(-p)


def mirrored(p: arb_poly) -> arb_poly:
    """This is ``p(-t)``."""
    return arb_poly([-c if k % 2 else c for k, c in enumerate(p.coeffs())])


def positive_until(p: arb_poly, limit: fmpq, start: fmpq | int = 0) -> fmpq | None:
    """Every polynomial in the balls is positive from ``start`` to the returned point, inclusive.

    The point is at most ``limit``, and need not be near a root. ``None`` proves nothing.
    """
    p, reached = lower(p), fmpq(start)
    if not (0 <= reached <= limit and p(arb(reached)) > 0):
        return None
    pending = [limit] if limit > reached else []
    for _ in range(_MOST_TESTS):
        if not pending:
            break
        if _is_positive_between(p, reached, pending[-1]):
            reached = pending.pop()
        elif pending[-1] - reached <= max(_RESOLUTION * reached, _FLOOR * limit):
            break
        else:
            pending.append((reached + pending[-1]) / 2)
    return reached


def _is_positive_between(p: arb_poly, a: fmpq, b: fmpq) -> bool:
    """By Descartes' rule of signs, after a Moebius map from the positive numbers."""
    if not p(arb(b)) > 0:
        return False
    on_unit = p(arb_poly([arb(a), arb(b - a)])).coeffs()
    return all(c > 0 for c in arb_poly(on_unit[::-1])(arb_poly([1, 1])).coeffs())


def integral(top: arb_poly, bottom: arb_poly, end: fmpq, size: arb, budget: Budget) -> arb:
    """This encloses the integral of the quotient from 0, aiming at an error far below ``size``.

    Arb bounds the error of its Gauss rules on ellipses, as Johansson (2018) describes. It needs the
    integrand to be not finite on a ball that holds a pole, and a quotient of balls is so.
    """
    parts = [acb_poly(p) for p in (top, bottom)]

    def quotient(z: acb, _: Any) -> acb:
        if z.rel_accuracy_bits() > 100:
            return parts[0](z) / parts[1](z)
        # On a wide ball, Horner's rule is much sharper about the midpoint.
        above, below = (p(acb_poly([z.mid(), 1]))(z - z.mid()) for p in parts)
        return above / below

    budget.check()
    tolerance = arb((1, -60))
    return acb.integral(
        quotient, 0, arb(end), rel_tol=tolerance, abs_tol=tolerance * size, eval_limit=20000
    ).real
