"""A constant system in balls, and the changes of coordinates that keep its response.

Rounding a companion form with clustered poles to doubles gives another system. So new coordinates
are applied in higher precision, and only the outcome is rounded. Any regular basis will do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from symrobust.base.budget import Budget
from symrobust.model.algebra import irrational, matrix
from symrobust.model.algebra.constant_matrix import Array, ConstantMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.systems.state_space import StateSpace
from symrobust.verified.linalg.ball import Ball, accurate_product
from symrobust.verified.linalg.constants import enclose, enclose_precisely
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.linalg.multiprecision import to_arb_matrix, to_ball
from symrobust.verified.mu.scalings import commuting_exponents

# A large matrix that costs more operations than this for each entry is enclosed in doubles.
_MOST_COST, _SMALL_SIZE = 40, 10_000


class Plant(NamedTuple):
    """These balls hold A, B, C and D of one realisation of the true response."""

    A: Ball
    B: Ball
    C: Ball
    D: Ball

    def part(self, outputs: np.ndarray, inputs: np.ndarray, gains: Ball) -> "Plant":
        """This keeps some channels, and multiplies each of those inputs by its gain."""
        A, B, C, D = self
        is_one = (gains.mid == 1) & (gains.rad == 0)

        def times(M: Ball) -> Ball:
            return Ball.joined(lambda pair: np.where(is_one, *pair), [M, M * gains])

        return Plant(A, times(B[:, inputs]), C[outputs], times(D[np.ix_(outputs, inputs)]))

    def balanced(self, structure: Structure, exponents: np.ndarray) -> "Plant":
        """This scales the channels by powers of two that commute with Delta, which keeps mu."""
        A, B, C, D = self
        both = commuting_exponents(structure, exponents)
        return Plant(A, B.scaled(both[0] - both[0, 0]), C.scaled(both[:, :1]), D.scaled(both))

    def in_units(self, states: np.ndarray, rate: int) -> "Plant":
        """The states get the units ``2**states``, and the frequency the unit ``2**rate``."""
        A, B, C, D = self
        rows = -states[:, None] - rate
        return Plant(A.scaled(rows + states), B.scaled(rows), C.scaled(states), D)


class PrecisePlant(NamedTuple):
    """This is the same in Arb's balls. Its methods work at Arb's working precision."""

    A: arb_mat
    B: arb_mat
    C: arb_mat
    D: arb_mat

    @staticmethod
    def of(space: StateSpace, gains: Sequence[Scalar], budget: Budget) -> "PrecisePlant":
        """This encloses the system that is left when constant gains close the first channels."""
        A, B, C, D = (_enclosed(part, budget) for part in space)
        if not gains:
            return PrecisePlant(A, B, C, D)
        count = len(gains)
        (loop_in, rest_in), (loop_out, rest_out) = (
            _split(n, count) for n in (D.ncols(), D.nrows())
        )
        loop_out, rest_out = loop_out.transpose(), rest_out.transpose()
        for index, constant in enumerate(gains):
            loop_in[index, index] = irrational.value(constant)
        identity = arb_mat(count, count) + 1
        gain = loop_in * (identity - loop_out * D * loop_in).solve(loop_out, nonstop=True)
        return PrecisePlant(
            A + B * gain * C,
            (B + B * gain * D) * rest_in,
            rest_out * (C + D * gain * C),
            rest_out * (D + D * gain * D) * rest_in,
        )

    def rounded(self) -> Plant:
        """This encloses the system in doubles. An entry that may be 0 has the midpoint 0."""
        parts = (to_ball(part) for part in self)
        return Plant(*(_centred(part, np.abs(part.mid) <= part.rad) for part in parts))

    def in_basis(self, bases: Sequence[Array | arb_mat]) -> "PrecisePlant":
        """This changes to the product of the bases. If that may be singular, NaNs come out."""
        factors = [V if isinstance(V, arb_mat) else to_arb_matrix(V) for V in bases]
        basis = math.prod(factors[1:], start=factors[0])
        undo = basis.solve(arb_mat(basis.nrows(), basis.nrows()) + 1, nonstop=True)
        return PrecisePlant(undo * self.A * basis, undo * self.B, self.C * basis, self.D)

    def in_modal_basis(self, V: Array, T: Array) -> Plant | None:
        """This changes to the basis V at the speed of BLAS. ``None`` means V may be singular.

        For any T, ``inv(V) A V = T + inv(V) (A V - V T)``. If T is nearly right, only the small
        residual needs more than doubles, and for that A is taken as a sum of two.
        """
        undo = inverse(Ball.of(V))
        if undo is None:
            return None

        def split(M: arb_mat) -> tuple[Array, Ball]:
            head = np.array([float(x) for x in M.entries()]).reshape(M.nrows(), M.ncols())
            return head, to_ball(M - to_arb_matrix(head))

        def solved(guess: Array, left: list[Array], right: list[Array], tail: Ball) -> Ball:
            residual = accurate_product(np.hstack([*left, V]), np.vstack([*right, -guess]))
            return guess + undo @ (residual + tail)

        (A, A_tail), (B, B_tail), (C, C_tail) = map(split, self[:3])
        return Plant(
            solved(T, [A], [V], A_tail @ V),
            solved(undo.mid @ B, [B], [np.eye(B.shape[1])], B_tail),
            accurate_product(C, V) + C_tail @ V,
            to_ball(self.D),
        )


def _enclosed(source: matrix.ParametricMatrix, budget: Budget) -> arb_mat:
    total = arb_mat(*source.shape)
    for function, part in matrix.terms(source).items():
        total += _constant(part, budget) * irrational.value(function)
    return total


def _constant(M: ConstantMatrix, budget: Budget) -> arb_mat:
    size = math.prod(M.shape)
    if size <= _SMALL_SIZE or M.cost <= _MOST_COST * size:
        return enclose_precisely(M, budget)
    found = enclose(M)
    return to_arb_matrix(found.mid) + to_arb_matrix(found.rad) * arb(0, 1)


def _split(order: int, count: int) -> tuple[arb_mat, arb_mat]:
    """The first columns of the identity, and the others."""
    identity = np.eye(order)
    return to_arb_matrix(identity[:, :count]), to_arb_matrix(identity[:, count:])


def _centred(M: Ball, where: np.ndarray) -> Ball:
    moved = Ball(np.zeros(M.shape), M.rad).widened(M.mid)
    return Ball.joined(lambda pair: np.where(where, *pair), [moved, M])
