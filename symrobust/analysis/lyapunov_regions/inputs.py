"""Reading and checking what the Lyapunov regions need."""

from typing import Any

import numpy as np
from flint import fmpq

from symrobust.analysis import assumptions
from symrobust.analysis.irrationals import rounding_values, without_zeros
from symrobust.analysis.options import read_positive
from symrobust.base.rationals import to_fmpq
from symrobust.errors import AssumptionError, ModelError
from symrobust.exact.lyapunov_regions.spectra import definiteness
from symrobust.model.algebra import constant_matrix, matrix
from symrobust.model.algebra.constant_matrix import ConstantMatrix, Rationals
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.conversion import to_matrix
from symrobust.model.notation.names import Scope
from symrobust.model.specifications.lyapunov_problem import AffineProblem
from symrobust.model.systems.uncertain_system import UncertainSystem, matrices
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import is_positive_definite

_EXACT_TEST_ORDER = 30


class AffineReader:
    """Irrational entries are rounded to ``bits``, and ``rounding`` is then their relative error.

    ``is_presumed`` says that only doubles have found a large weight to be semidefinite.
    """

    def __init__(self, system: UncertainSystem, bits: int) -> None:
        assumptions.require_system(system)
        if system.dt:
            raise AssumptionError(
                "These bounds are for continuous time. In discrete time, use stability_radius."
            )
        self._system, self._bits, self.order = system, bits, system.A.shape[0]
        self.is_rounded, self.is_presumed, self.rounding = False, False, fmpq(0)

    def nominal(self) -> ConstantMatrix:
        assumptions.require_defined(self._system, performance=False)
        values = {p.name: Scalar.of(to_fmpq(p.nominal)) for p in self._system.parameters}
        return matrix.as_constant(self._rational(matrix.substitute(self._system.A, values)))

    def problem(
        self, V: Any, R: Any, omega: Any, W: Any, weights: Any, *, dual: bool
    ) -> AffineProblem:
        assumptions.require_parameters(self._system)
        terms, n = dict(matrix.terms(self._rational(self._system.A))), self.order
        slopes = [
            terms.pop(Scalar.variable(p.name), Rationals((n, n), {}))
            for p in self._system.parameters
        ]
        for function in (function for function in terms if function.variables):
            raise AssumptionError(
                f"These regions need A affine in its parameters, and it holds {function}. Make "
                "that a parameter of its own, or use stability_radius and h2_radius."
            )
        _, B, C, _ = matrices(self._system)
        if V is None and R is None and self._system.D is not None:
            assumptions.require_finite_norm(self._system)
        noise, cost = self._weight(V, "V", B, "B"), self._weight(R, "R", matrix.transpose(C), "C")
        Omega, pattern = self._symmetric(omega, "omega", least=1), self.pattern(W)
        sizes = (
            [fmpq(1)] * len(slopes)
            if weights is None
            else [read_positive(x, "weights") for x in self.by_parameter(weights, "weights")]
        )
        if dual:
            flipped = [slope.transpose() for slope in slopes]
            return AffineProblem(
                self.nominal().transpose(), flipped, cost, noise, Omega, pattern.transpose(), sizes
            )
        return AffineProblem(self.nominal(), slopes, noise, cost, Omega, pattern, sizes)

    def pattern(self, W: Any) -> ConstantMatrix:
        if W is None:
            return constant_matrix.from_doubles(np.ones((self.order,) * 2))
        pattern = self._square(W, "W")
        if (pattern.doubles < 0).any():
            raise ModelError("W: These are the entries' relative sizes, so none may be negative.")
        return pattern

    def by_parameter(self, values: Any, place: str) -> list[Any]:
        return by_parameter(
            [parameter.name for parameter in self._system.parameters], values, place
        )

    def _weight(
        self, given: Any, name: str, factor: ParametricMatrix, letter: str
    ) -> ConstantMatrix:
        if given is not None:
            return self._symmetric(given, name, least=0)
        factor = self._rational(factor)
        if matrix.variables(factor):
            raise AssumptionError(
                f"A cost bound needs a constant {letter}, and it depends on "
                f"{', '.join(sorted(matrix.variables(factor)))}. Give V and R (0 and 0, or "
                "--stability-only, for stability alone), or use worst_case_h2_squared."
            )
        return matrix.as_constant(matrix.multiply(factor, matrix.transpose(factor)))

    def _symmetric(self, source: Any, name: str, least: int) -> ConstantMatrix:
        """A number is a multiple of the identity. Asymmetry within rounding is evened out."""
        M = self._square(source, name, scalar=True)
        sizes = np.abs(M.doubles).max()
        if (np.abs(M.doubles - M.doubles.T) > 1e-14 * sizes).any():
            i, j = np.unravel_index(np.abs(M.doubles - M.doubles.T).argmax(), M.shape)
            raise ModelError(
                f"{name}: This must be symmetric, and row {i + 1}, column {j + 1} is not. "
                f"Use ({name} + {name}')/2."
            )
        M = constant_matrix.combine(M.shape, [(fmpq(1, 2), M), (fmpq(1, 2), M.transpose())])
        diagonal = np.count_nonzero(M.doubles) == np.count_nonzero(M.doubles.diagonal())
        lowest = M.doubles.diagonal().min() if diagonal else np.linalg.eigvalsh(M.doubles)[0]
        noise = 0 if diagonal else 1e-14 * self.order * sizes
        if self.order <= _EXACT_TEST_ORDER and definiteness(M.to_flint()) >= least:
            return M
        if lowest <= noise if least else lowest < -noise:
            kind = "positive definite" if least else "positive semidefinite, as BB' is"
            raise ModelError(
                f"{name}: This must be {kind}, and it has the eigenvalue {lowest:.6g}."
            )
        # Semidefinite only to rounding, as a product formed in doubles is.
        self.is_rounded |= self.order <= _EXACT_TEST_ORDER
        self.is_presumed |= not _is_clearly_semidefinite(M)
        return M

    def _square(self, source: Any, name: str, *, scalar: bool = False) -> ConstantMatrix:
        M = self._rational(to_matrix(source, Scope(()), name))
        if scalar and M.shape == (1, 1):
            M = matrix.scale(
                matrix.entries(M).get((0, 0), Scalar.of(0)), matrix.identity(self.order)
            )
        if M.shape != (self.order,) * 2:
            raise ModelError(
                f"{name}: This must be {self.order}x{self.order}, and it is {matrix.size_text(M)}."
            )
        return matrix.as_constant(M)

    def _rational(self, M: ParametricMatrix) -> ParametricMatrix:
        M = without_zeros(M)
        values = rounding_values([M], self._bits + 2)
        if values:
            self.is_rounded, self.rounding = True, fmpq(2) ** -self._bits
        return matrix.substitute(M, values)


def _is_clearly_semidefinite(M: ConstantMatrix) -> bool:
    """True proves it: the rows and columns that are not 0 make a positive definite matrix."""
    with np.errstate(all="ignore"):
        entries = enclose(M)
        used = np.flatnonzero(entries.magnitudes.any(axis=1))
        if np.count_nonzero(entries.magnitudes) == len(used):
            return bool((entries.mid[used, used] > entries.rad[used, used]).all())
        return is_positive_definite(entries[np.ix_(used, used)])


def by_parameter(names: list[str], values: Any, place: str) -> list[Any]:
    """From a mapping by name, a sequence in order, or one number for one parameter."""
    if hasattr(values, "keys"):
        listed = [values[name] for name in names] if set(values.keys()) == set(names) else []
    else:
        listed = [values] if np.ndim(values) == 0 else list(values)
    if len(listed) != len(names):
        raise ModelError(f"{place}: Give one number for each of {', '.join(names)}.")
    return listed
