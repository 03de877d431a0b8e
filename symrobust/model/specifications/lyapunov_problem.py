"""The data of a Lyapunov region, and the numbers that decide it."""

from typing import NamedTuple

from flint import fmpq

from symrobust.model.algebra.constant_matrix import Array, ConstantMatrix
from symrobust.results.finding import Finding


class AffineProblem(NamedTuple):
    """``A Q + Q A' + Omega + V = 0`` and ``S[i] = slopes[i] Q + Q slopes[i]'``."""

    A: ConstantMatrix
    slopes: list[ConstantMatrix]
    V: ConstantMatrix
    R: ConstantMatrix
    Omega: ConstantMatrix
    W: ConstantMatrix
    weights: list[fmpq]


class Spectra(NamedTuple):
    """Eigenvalues. Those of the S are relative to Omega."""

    Q: Array
    largest_of_q: Finding
    least_of_omega: Finding
    # The largest of W |Q| + |Q| W'.
    elementwise: Finding
    # The least and the largest of each S.
    extremes: list[tuple[Finding, Finding]]
    # The largest of the sum of the weighted squares, and of the sum of the entries' sizes.
    squares: Finding
    sizes: Finding
    cost_bound: Finding
    nominal_cost: Finding
