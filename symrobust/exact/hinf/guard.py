"""Where one parameter brings the H-infinity norm to a bound.

With ``x`` the squared frequency, that is where ``det(gain^2 I - G^H G)`` first has a root
``x >= 0``. A root arrives at 0, from infinity, or as a double root.
"""

import math
from functools import partial
from itertools import pairwise
from typing import Any

from flint import (
    arb_poly,
    fmpq,
    fmpq_mpoly_ctx,
    fmpq_poly,
    fmpz_mpoly_ctx,
    fmpz_poly,
)

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.irrational_numbers import Constants, Undecided
from symrobust.exact.algebra.real_polynomial import (
    RealPolynomial,
    Univariate,
    as_balls,
    in_common,
    simplest,
)
from symrobust.exact.algebra.ring import Element, product, terms_of
from symrobust.exact.hurwitz.guardians import Guardians, rational_polynomial
from symrobust.exact.hurwitz.real_guardians import RealGuardians
from symrobust.exact.hurwitz.routh import determinant
from symrobust.exact.roots.isolation import coprime_parts, roots_between, roots_from
from symrobust.exact.roots.real_root import RealRoot, point_between, sign_at
from symrobust.results import balls

# A polynomial in x, by its coefficients from the constant up, each a polynomial in the parameter.
Curve = list[Any]
# Degree times bits, from which a discriminant takes about a second.
_LONG_WORK = 200_000


class GainGuard:
    """This class decides exactly whether the H-infinity norm is below a gain.

    Its answers hold only at points where the model is defined and stable, which the caller checks.
    """

    def __init__(self, guardians: Guardians | RealGuardians, gain: fmpq, budget: Budget) -> None:
        self._constants: Constants | None = None
        if isinstance(guardians, RealGuardians):
            self._constants, guardians = guardians.constants, guardians.symbolic
        self._ring, self._budget = guardians.ring, budget
        context = fmpz_mpoly_ctx.get(("x", 1 + self._ring.variables), "lex")
        tops, bottom = guardians.transfer_matrix(budget)
        tops = tops if len(tops) >= len(tops[0]) else [list(row) for row in zip(*tops, strict=True)]

        def lifted(series: list[Element], sign: int) -> Any:
            budget.check()
            terms = (
                (k, p, c)
                for k, part in enumerate(reversed(series))
                for p, c in terms_of(part).items()
            )
            return context.from_dict({(k, *p): c * sign**k for k, p, c in terms})

        plus, minus = ([[lifted(top, sign) for top in row] for row in tops] for sign in (1, -1))
        square = product(lifted(bottom, 1), lifted(bottom, -1), budget) * gain.p**2
        sides = range(len(tops[0]))
        rows = [
            [
                square * int(i == j)
                - sum(product(a[i], b[j], budget) for a, b in zip(minus, plus, strict=True))
                * gain.q**2
                for j in sides
            ]
            for i in sides
        ]
        states = len(bottom) - 1
        highest = context.gen(0) ** (2 * states) * (-1) ** states
        self._at_zero = self._minors([[entry.subs({0: 0}) for entry in row] for row in rows])
        self._at_infinity = self._minors([[entry // highest for entry in row] for row in rows])
        whole = determinant(rows, budget)
        if self._constants is not None:
            whole = self._constants.reduced(rational_polynomial(whole))
            whole *= math.lcm(*(int(value.q) for value in whole.coeffs()))
        even = {
            (int(k) // 2, *map(int, rest)): fmpq(c).p * (-1) ** (int(k) // 2)
            for (k, *rest), c in whole.terms()
        }
        self._full_degree = len(rows) * states
        self.whole = self._curve({(self._full_degree, *[0] * self._ring.variables): 0} | even)
        bits = max((value.bit_length() for value in even.values()), default=0)
        budget.report("Discriminant")
        long = len(self.whole) * len(even) * bits * self._ring.variables**4 > _LONG_WORK
        found = budget.run(_with_discriminants, even, long=long) if even else []
        self._factors = [(self._curve(terms), self._curve(other)[0]) for terms, other in found]
        self.factors = [curve for curve, _ in self._factors]

    def is_below_at(self, point: fmpq) -> bool:
        """Return whether the norm at the point is strictly below the gain. Both answers are proved.

        It is so exactly if ``gain^2 I - G^H G`` is positive definite at frequency 0 (Sylvester's
        criterion), and is singular at no other frequency, infinity included.
        """
        definite = all(sign_at(minor, point) > 0 for minor in self._at_zero)
        line = _at(self.whole, point)
        return definite and line.degree() == self._full_degree and not self._has_root(line)

    def reached_at(self, point: fmpq, bits: int) -> list[fmpq | None]:
        """Return rising values of x that span all those where the gain is reached at this point.

        ``None`` stands for infinity. Between 0 and infinity, the set of such x can start and end
        only at a root of the determinant.
        """
        line, points = _at(self.whole, point), list[fmpq | None]()
        if not line:
            return [fmpq(0), None]
        distinct = coprime_parts([line], self._budget)[0]
        for root in roots_between(distinct, fmpq(0), None, self._budget.quiet()):
            root.refine(bits, self._budget)
            points += [root.lower, root.upper]
        first, last = (
            not all(sign_at(minor, point) > 0 for minor in minors)
            for minors in (self._at_zero, self._at_infinity)
        )
        return [fmpq(0)] * first + points + [None] * last

    def _minors(self, rows: list[list[Any]]) -> list[Univariate]:
        """The leading principal minors of a matrix that is free of x."""
        corners = ([row[:k] for row in rows[:k]] for k in range(1, len(rows) + 1))
        return [self._curve(determinant(part, self._budget).to_dict())[0] for part in corners]

    def _curve(self, terms: dict[Any, Any]) -> Curve:
        self._budget.check()
        groups: list[dict[Any, Any]] = [{} for _ in range(int(max(terms, default=(0,))[0]) + 1)]
        for (power, *rest), value in terms.items():
            groups[int(power)][tuple(map(int, rest))] = value
        curve = list(map(self._ring.from_terms, groups))
        if self._constants is None:
            return curve
        return [simplest(self._constants, rational_polynomial(part)) for part in curve]

    def first_loss(self, origin: fmpq, direction: int, limit: RealRoot | None) -> RealRoot | None:
        """Return the nearest point before ``limit`` at which the norm reaches the gain.

        The norm must be below the gain at the origin, and the model stable up to the limit.
        ``None`` proves that the norm stays below. Roots move continuously, so a factor of the
        determinant gains a root ``x >= 0`` only where its first coefficient, its last one or its
        discriminant is 0. Sturm's theorem decides where the norm only touches the gain. With
        irrational constants, that case and a degenerate factor raise `Undecided`.
        """
        best, budget = limit, self._budget
        for curve, discriminant in self._factors:
            for guard in (curve[0] * curve[-1], discriminant):
                if not guard:
                    # An identity between the constants makes this factor degenerate.
                    raise Undecided
                if best is not None:
                    best.refine(8, budget)
                reach = (
                    None if best is None else max(abs(x - origin) for x in (best.lower, best.upper))
                )
                for root in roots_from(
                    coprime_parts([guard], budget)[0], origin, direction, reach, budget
                ):
                    if best is not None and root.compare(best, budget) != -direction:
                        break
                    if guard is not discriminant or self._is_reached(
                        curve, discriminant, root, direction
                    ):
                        best = root
                        break
        return None if best is limit else best

    def _is_reached(
        self, curve: Curve, discriminant: Univariate, root: RealRoot, direction: int
    ) -> bool:
        """Whether the curve has a root ``x >= 0`` at a root of its discriminant."""
        if any(self._is_clear(curve, root, bits) for bits in (32, 200)):
            return False
        budget = self._budget
        events = coprime_parts([discriminant * curve[0] * curve[-1]], budget)[0]
        later = roots_from(
            events, root.lower if direction > 0 else root.upper, direction, None, budget
        )
        following = next((x for x in later if x.compare(root, budget) == direction), None)
        left, right = (root, following) if direction > 0 else (following, root)
        if self._has_root(_at(curve, point_between(left, right, budget))):
            return True
        return not self._is_clear(curve, root, 4000) and self._touches(curve, root)

    def _has_root(self, line: Univariate) -> bool:
        distinct = coprime_parts([line], self._budget)[0] if line else None
        return distinct is None or any(
            True for _ in roots_between(distinct, fmpq(0), None, self._budget.quiet())
        )

    def _is_clear(self, curve: Curve, root: RealRoot, bits: int) -> bool:
        """For ``x >= 0``, the curve lies between those of its coefficients' bounds."""
        with ball_precision(2 * bits + 64):
            at = root.ball(bits, self._budget)
            bounds = [balls.bounds(as_balls(part)(at)) for part in curve]
        nearer = fmpq_poly([pair[bounds[0][1] < 0] for pair in bounds]).numer()
        return bounds[0][0] * bounds[0][1] > 0 and not self._has_root(nearer)

    def _touches(self, curve: Curve, root: RealRoot) -> bool:
        """Sturm's count of the positive roots, in the field of the algebraic number."""
        if root.is_root_of(curve[0] * curve[-1], self._budget):
            return True
        if isinstance(root.polynomial, RealPolynomial) or not _is_rational(curve):
            raise Undecided
        factors = root.polynomial.factor()[1]
        minimal = fmpq_poly(next(f for f, _ in factors if root.is_root_of(f, self._budget)))
        chain = [[fmpq_poly(part) % minimal for part in curve]]
        chain.append([part * power for power, part in enumerate(chain[0])][1:])
        while chain[-1]:
            rest, divisor = list(chain[-2]), chain[-1]
            inverse = divisor[-1].xgcd(minimal)[1]
            while len(rest) >= len(divisor):
                self._budget.check()
                factor, offset = rest[-1] * inverse % minimal, len(rest) - len(divisor)
                rest[offset:] = [
                    (a - factor * b) % minimal for a, b in zip(rest[offset:], divisor, strict=True)
                ]
                while rest and not rest[-1]:
                    rest.pop()
            chain.append([-part for part in rest])

        def value_of(element: fmpq_poly, bits: int) -> Any:
            return arb_poly(element)(root.ball(bits, self._budget))

        def changes(end: int) -> int:
            values = (member[end] for member in chain[:-1] if member[end])
            signs = [balls.accurate(partial(value_of, v), 2, self._budget) > 0 for v in values]
            return sum(a != b for a, b in pairwise(signs))

        return changes(0) > changes(-1)


def _with_discriminants(terms: dict[Any, Any]) -> list[tuple[dict[Any, Any], dict[Any, Any]]]:
    count = len(next(iter(terms)))
    context = fmpz_mpoly_ctx.get(("x", count), "lex")
    # Over the integers, python-flint 0.9 overflows when it sorts factors with long coefficients.
    factors = []
    for factor, _ in fmpq_mpoly_ctx.get(("x", count), "lex").from_dict(terms).factor()[1]:
        scale = math.lcm(*(int(value.q) for value in factor.coeffs()))
        factors.append(context.from_dict({p: (value * scale).p for p, value in factor.terms()}))
    return [
        (f.to_dict(), f.discriminant(0).to_dict() if f.degrees()[0] > 1 else {(0,) * count: 1})
        for f in factors
    ]


def _is_rational(curve: Curve) -> bool:
    return all(isinstance(part, fmpz_poly) for part in curve)


def _at(curve: Curve, point: fmpq) -> Univariate:
    """A positive multiple of the polynomial in x."""
    if _is_rational(curve):
        line: fmpz_poly = fmpq_poly([fmpq_poly(part)(point) for part in curve]).numer()
        return line
    parts = in_common(*curve)
    constants = parts[0].constants
    x = constants.context.gen(0)
    terms = (part.symbols.subs({0: point}) * x**power for power, part in enumerate(parts))
    return simplest(constants, sum(terms, 0 * x))
