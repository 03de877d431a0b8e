"""The algorithms of Zhao, Grimble and Stoustrup (1999), on either kind of arithmetic."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

from flint import fmpq

from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget
from symrobust.base.decimals import short_text
from symrobust.base.rationals import is_infinite, size, to_fmpq, to_fraction
from symrobust.errors import LimitError
from symrobust.exact.companion import multiprecision as precise
from symrobust.exact.companion.pencil import Linearisation, Pencil
from symrobust.exact.roots.real_root import simplest_between
from symrobust.results.finding import Finding, first_of
from symrobust.results.interval import Cause

if TYPE_CHECKING:
    from symrobust.numeric.one_parameter.kernel import NumericKernel

T = TypeVar("T")
# The largest order of a matrix in doubles, and the order from which one takes seconds.
MOST_ORDER, _LONG_ORDER = 6000, 800
_LEVEL_ITERATIONS = 60
_UNDECIDED = "the companion method cannot tell whether the whole range is stable"


class CompanionKernel:
    """In mpmath to ``bits``; or, if that is ``None``, in NumPy to ``rtol``.

    ``numeric`` supplies what the paper leaves out, the crossing frequency.
    """

    def __init__(
        self,
        problem: Problem,
        bits: int | None,
        rtol: float,
        budget: Budget,
        numeric: "Callable[[], NumericKernel] | None" = None,
    ) -> None:
        self._problem, self._bits, self.budget, self._numeric = problem, bits, budget, numeric
        self._rtol = Fraction(rtol) if bits is None else Fraction(4, 2**bits)
        self._pencils = problem.pencils(budget)
        self._stability_roots: dict[fmpq, list[Finding]] = {}

    def is_stable_at(self, point: fmpq) -> bool:
        if self._bits is None and self._numeric is not None and self._problem.model.states > 20:
            return self._numeric().is_stable_at(point)
        return self._problem.guardians(self.budget).is_stable_at([point], self.budget)

    def norm_at(self, point: fmpq) -> Finding:
        """The paper's formula (3.9)."""
        pencil = self._pencils.norm().linearised(point, self.budget)
        if self._bits is not None:
            return Finding.exactly(precise.last_unknown(pencil))
        return self._judged(self._in_doubles("last_unknown", pencil.size, pencil.lead))

    def ends(self, origin: fmpq, gamma: fmpq | None) -> tuple[Finding, Finding]:
        """Algorithms 4.2 and 4.4."""
        roots = [(root, Cause.INSTABILITY) for root in self._unstable(origin)]
        if gamma is not None:
            pencil = self._pencils.performance(gamma)
            roots += [(root, Cause.PERFORMANCE) for root in self._roots(pencil, origin)]
        left, right = (self._end(roots, origin, side, gamma is not None) for side in (-1, 1))
        return left, right

    def mean(self, left: fmpq, right: fmpq) -> Finding:
        """Theorem 5.1, on a bordered matrix that lets B, C and D vary."""
        origin = _inside(left, right)
        obstacle = self._obstacle(origin, left, right, closed=False)
        if obstacle is not None:
            return replace(obstacle, witness=())
        pencil = self._pencils.norm().linearised(origin, self.budget)
        ends = left - origin, right - origin
        if self._bits is None:
            if self._problem.undefined_in(left, right, self.budget, closed=True) is not None:
                return Finding(Fraction(0), math.inf, "the norm may have a pole at an end")
            return self._judged(self._in_doubles("mean", *pencil, *ends))
        try:
            return self._in_mpmath(precise.mean, pencil, *ends, self._bits)
        except ZeroDivisionError:
            return Finding(Fraction(0), math.inf, _UNDECIDED)

    def worst(self, left: fmpq, right: fmpq, guess: fmpq | None = None) -> Finding:
        """Raise gamma until ``M_gamma`` is singular nowhere in the range."""
        origin = _inside(left, right)
        obstacle = self._obstacle(origin, left, right, closed=True)
        if obstacle is not None:
            return obstacle
        span = Finding(to_fraction(left), to_fraction(right))
        points = [left, right, origin, *([] if guess is None else [min(max(guess, left), right)])]
        slack, best, witness = self._rtol / 4, Finding(Fraction(-1), Fraction(-1)), origin
        for _ in range(_LEVEL_ITERATIONS):
            value, point = max(((self.norm_at(x), x) for x in points), key=lambda p: p[0].lower)
            if value.lower > best.lower:
                best, witness = value, point
            else:
                slack *= 100
            if is_infinite(best.upper):
                break
            top = to_fmpq(best.upper) or fmpq(1, 10**100)
            gamma = simplest_between(top * to_fmpq(1 + slack / 2), top * to_fmpq(1 + slack))
            roots = self._roots(self._pencils.performance(gamma), origin)
            cuts = sorted(to_fmpq(max(x.lower, span.lower)) for x in roots if x.overlaps(span))
            if not cuts:
                return self._judged(
                    Finding(best.lower, to_fraction(gamma), witness=(to_fraction(witness),))
                )
            points = [(a + b) / 2 for a, b in pairwise([left, *cuts, right])]
        return self._judged(Finding(best.lower, math.inf, witness=(to_fraction(witness),)))

    def _unstable(self, origin: fmpq) -> list[Finding]:
        if origin not in self._stability_roots:
            self._stability_roots[origin] = self._roots(self._pencils.kronecker, origin)
        return self._stability_roots[origin]

    def _roots(self, source: Pencil, origin: fmpq) -> list[Finding]:
        """Algorithm 3.1, for all the real roots."""
        pencil = source.linearised(origin, self.budget)
        if not pencil.tail:
            return []
        if self._bits is None:
            self.budget.report("Companion eigenvalues")
            offsets = self._in_doubles("real_roots", *pencil)
        else:
            offsets = self._in_mpmath(precise.real_roots, pencil, self._bits + 16)
        shift = to_fraction(origin)
        return [replace(h, lower=h.lower + shift, upper=h.upper + shift) for h in offsets]

    def _end(
        self, roots: list[tuple[Finding, Cause]], origin: fmpq, direction: int, performance: bool
    ) -> Finding:
        ends = [
            self._problem.next_undefined(
                origin, direction, performance, self.budget, self._bits or 100
            )
        ]
        for root, cause in roots:
            if direction * (root.near(direction) - to_fraction(origin)) > 0:
                sure = root.reason is None and not is_infinite(root.far(direction))
                bounds = sorted(
                    (root.near(direction), root.far(direction) if sure else direction * math.inf)
                )
                ends.append(
                    Finding(bounds[0], bounds[1], root.reason, cause=cause if sure else None)
                )
        end = first_of(ends, direction)
        if is_infinite(end.far(direction)):
            return end
        width, distance = end.upper - end.lower, size(end.far(direction) - to_fraction(origin))
        at_zero = end.lower <= 0 <= end.upper and width <= self._rtol * distance
        if not at_zero and not end.is_within(self._rtol):
            end = replace(end, reason=end.reason or self._judged(end).reason)
            return end if width <= distance / 10**4 else replace(end, cause=None)
        end = replace(end, reason=None)
        if end.cause is Cause.INSTABILITY and self._numeric is not None:
            return replace(end, frequency=self._numeric().frequency_at(end, direction))
        return end

    def _obstacle(self, origin: fmpq, left: fmpq, right: fmpq, *, closed: bool) -> Finding | None:
        """The answer, if the range is not all stable."""
        if not self.is_stable_at(origin):
            return self._infinite(origin)
        span = Finding(to_fraction(left), to_fraction(right))
        roots = [root for root in self._unstable(origin) if root.overlaps(span)]
        if not roots:
            return None
        cuts = sorted(to_fmpq(max(root.lower, span.lower)) for root in roots)
        tests = [_inside(a, b) for a, b in pairwise([left, *cuts, right]) if a < b]
        for point in [*tests, *((left, right) if closed else ())]:
            if not self.is_stable_at(point):
                return self._infinite(point)
        for root in roots:
            if root.reason is None and span.lower < root.lower and root.upper < span.upper:
                found = self._infinite(simplest_between(to_fmpq(root.lower), to_fmpq(root.upper)))
                return replace(
                    found, notes=(*found.notes, "the witness is known only to the digits shown")
                )
        if not closed and all(self._is_an_end(root, left, right) for root in roots):
            return None
        return Finding(Fraction(0), math.inf, _UNDECIDED, witness=(to_fraction(origin),))

    def _is_an_end(self, root: Finding, left: fmpq, right: fmpq) -> bool:
        ends = [end for end in (left, right) if root.overlaps(Finding.exactly(end))]
        kronecker = self._pencils.kronecker
        return self._bits is not None and any(
            precise.is_singular(kronecker.linearised(end, self.budget)) for end in ends
        )

    def _infinite(self, point: fmpq) -> Finding:
        at = to_fraction(point)
        note = f"the model is not stable at {self._problem.model.names[0]} = {short_text(at)}"
        return Finding.infinite(note, witness=(at,))

    def _judged(self, found: Finding) -> Finding:
        if found.is_within(self._rtol):
            return found
        return replace(found, reason="the companion method gives no more digits here")

    def _in_mpmath(self, function: Callable[..., T], pencil: Linearisation, *arguments: Any) -> T:
        long = precise.is_long(pencil, self.budget)
        inner = self.budget.quiet() if long else self.budget
        return self.budget.run(function, pencil, *arguments, inner, long=long)

    def _in_doubles(self, name: str, order: int, *arguments: Any) -> Any:
        from symrobust.numeric import companion

        long = max(order, len(arguments[2]) if arguments[2:] else 0) > _LONG_ORDER
        return self.budget.run(getattr(companion, name), order, *arguments, long=long)


def largest_order(problem: Problem, budget: Budget, *, performance: bool) -> int:
    """The order of the largest matrix that the method factorises."""
    n = problem.model.states
    if n * (n + 1) // 2 > MOST_ORDER:
        raise _too_large(n * (n + 1) // 2)
    pencils = problem.pencils(budget)
    pencil = pencils.norm() if performance else pencils.kronecker
    order = max(pencil.size, pencil.order)
    if order > MOST_ORDER:
        raise _too_large(order)
    return order


def _too_large(order: int) -> LimitError:
    return LimitError(
        f"The companion method would need a matrix of order {order:,}, and the limit is "
        f"{MOST_ORDER:,}. Use the method 'numeric'."
    )


def _inside(left: fmpq, right: fmpq) -> fmpq:
    margin = (right - left) * 3 / 8
    return simplest_between(left + margin, right - margin)
