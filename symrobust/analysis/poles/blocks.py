"""The poles of each diagonal block of A, by the method that suits the block."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mpoly

from symrobust.analysis import cost
from symrobust.analysis.options import Options
from symrobust.analysis.problem import Problem
from symrobust.base.budget import OutOfTime, TooLarge
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import size, to_fraction
from symrobust.errors import LimitError
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.exact.poles import ExactPoles
from symrobust.model.algebra.constant_matrix import ConstantMatrix, Rationals
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel
from symrobust.results.balls import FIRST_BITS
from symrobust.results.poles import Parts
from symrobust.verified.model import Expansion

# Up to this order, "auto" starts with the characteristic polynomial if that takes a moment.
_SMALL_ORDER, _MOMENT_SECONDS = 24, 0.3


class Blocks:
    """A is block triangular in the strongly connected components of its pattern.

    ``used`` collects the methods behind the bounds that were handed out.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options, self._budget = problem, options, options.budget
        # A part near 0 is sought to as many bits again.
        self._precision = 2 * options.bits + 192
        self.used: set[str] = set()

    def searches(self) -> list[Iterator[list[Parts]]]:
        """Each yields ever closer bounds on the poles of one block."""
        A = self._problem.symbolic.A
        if A.shape[0] <= _SMALL_ORDER:
            pattern = np.zeros(A.shape, bool)
            for place in (place for _, part in A.terms for place in part.entries()):
                pattern[place] = True
        else:
            pattern = np.array([[not x.is_zero() for x in row] for row in self._rows])
        return [self._search(states) for states in _components(pattern)]

    @cached_property
    def _rows(self) -> list[list[arb]]:
        A = self._problem.rounded(self._precision, self._budget).symbolic.A
        expansion = Expansion(A, [fmpq(0)], [fmpq(0)])
        with ball_precision(self._precision):
            top = expansion.precise_numerator(self._budget)[0,]
            return list((top * (1 / expansion.denominator()[0,])).tolist())

    def _search(self, states: list[int]) -> Iterator[list[Parts]]:
        method, block = self._options.method, _Block(self._problem, states)
        if method == "exact" or len(states) == 1:
            yield from self._exactly(block)
            return
        if method == "auto" and len(states) <= _SMALL_ORDER and block.seconds <= _MOMENT_SECONDS:
            with suppress(Undecided, TooLarge):
                yield from self._exactly(block)
                return
        found = None
        try:
            for found in self._by_checks(states):
                self.used.add("verified")
                yield found
        except OutOfTime:
            raise
        except LimitError:
            if method == "numeric" or block.seconds > cost.LAST_RESORT_SECONDS:
                raise
            yield from self._exactly(block)
            return
        tolerance = to_fraction(self._options.tolerance)
        if method == "numeric" or all(
            x.is_within(tolerance) for parts in found or () for x in parts
        ):
            return
        # Only the characteristic polynomial shows that a pole is multiple, or a part exactly 0.
        is_narrow = all(has_converged(parts, tolerance) for parts in found or ())
        if block.seconds <= (cost.FEW_SECONDS if is_narrow else cost.LAST_RESORT_SECONDS):
            with suppress(Undecided, TooLarge):
                yield from self._exactly(block)

    def _exactly(self, block: "_Block") -> Iterator[list[Parts]]:
        bits, problem = self._options.bits, block.problem
        exact = ExactPoles(problem.guardians(self._budget), problem.constants, self._budget)
        stage = bits if self._budget.timeout is None else min(bits, FIRST_BITS)
        while True:
            found = exact.to(stage)
            self.used.add("exact")
            yield found
            if stage == bits:
                return
            stage = min(bits, 8 * stage)

    def _by_checks(self, states: list[int]) -> Iterator[list[Parts]]:
        # SciPy takes longer to import than a small proof takes to finish.
        from symrobust.analysis.poles.refinement import checked_poles

        options, A = self._options, arb_mat([[self._rows[i][j] for j in states] for i in states])
        goal = (
            Fraction(1, 2**options.bits) if options.asked_digits else to_fraction(options.tolerance)
        )
        for found in checked_poles(A, options.bits, self._precision, self._budget):
            yield found
            if options.method == "numeric" or all(_is_final(parts, goal) for parts in found):
                return


class _Block:
    """Some states of a problem, as a problem of their own."""

    def __init__(self, whole: Problem, states: list[int]) -> None:
        self._whole, self._states = whole, states

    @cached_property
    def problem(self) -> Problem:
        model, n = self._whole.symbolic, len(self._states)
        A, one = model.A, model.A.denominator.context().constant(1)
        if n < model.states:
            places = {state: k for k, state in enumerate(self._states)}
            terms: list[tuple[fmpq_mpoly, ConstantMatrix]] = []
            for weight, part in A.terms:
                rows = ((k, part.row(state)) for state, k in places.items())
                kept = {(k, places[j]): x for k, row in rows for j, x in row.items() if j in places}
                terms += [(weight, Rationals((n, n), kept))] * bool(kept)
            A = PolynomialMatrix((n, n), terms, A.denominator)
        B, C, D = (PolynomialMatrix(shape, [], one) for shape in ((n, 0), (0, n), (0, 0)))
        return Problem(
            PolynomialModel(A, B, C, D, model.names, False), fmpq(1), self._whole.constants
        )

    @cached_property
    def seconds(self) -> float:
        """This is about the time of the characteristic polynomial."""
        model = self.problem.symbolic
        if self._whole.constants is not None:
            return cost.characteristic_seconds(model)
        return cost.entries_seconds(model) + cost.interpolation_seconds(model)


def modulus_below(parts: Parts) -> Fraction:
    """This is a lower bound on a pole's size."""
    sizes = (0 if x.lower <= 0 <= x.upper else min(size(x.lower), size(x.upper)) for x in parts)
    return Fraction(max(sizes))


def has_converged(parts: Parts, tolerance: Fraction) -> bool:
    """The width of a part that may be 0 is taken relative to the pole's size."""
    most = tolerance * modulus_below(parts)
    return all(
        x.upper - x.lower <= most if x.lower <= 0 <= x.upper else x.is_within(tolerance)
        for x in parts
    )


def _is_final(parts: Parts, goal: Fraction) -> bool:
    is_signed = all(x.lower == x.upper or not x.lower <= 0 <= x.upper for x in parts)
    return has_converged(parts, goal) and (is_signed or has_converged(parts, goal**2))


def _components(pattern: np.ndarray) -> list[list[int]]:
    """The states that reach each other, from the transitive closure by repeated squaring."""
    reach = pattern | np.eye(len(pattern), dtype=bool)
    while ((longer := reach.astype(np.float32) @ reach.astype(np.float32) > 0) != reach).any():
        reach = longer
    leaders = (reach & reach.T).argmax(1) if len(reach) else np.zeros(0)
    return [np.flatnonzero(leaders == leader).tolist() for leader in np.unique(leaders)]
