"""A model's irrational constants: where they cancel, and their rounding for the fast path."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from flint import fmpq, fmpq_mpoly

from symrobust.base.budget import Budget
from symrobust.errors import ModelError
from symrobust.exact.algebra.irrational_numbers import Constants, Undecided
from symrobust.model.algebra import matrix
from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.algebra.irrational import Irrational, approximate
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.polynomial import ONE, Monomial, Polynomial
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel
from symrobust.model.systems.state_space import StateSpace
from symrobust.model.systems.uncertain_system import UncertainSystem, derived, matrices
from symrobust.results import balls

# The accuracy of the constants in a model for doubles. It leaves room for much cancellation.
ROUNDING_BITS = 400
# A matrix is examined entry by entry up to this many of them.
_MOST_ENTRIES = 10_000


def irrationals(parts: Sequence[ParametricMatrix]) -> list[Irrational]:
    return sorted(
        {v for part in parts for v in matrix.variables(part) if isinstance(v, Irrational)}
    )


def simplified(system: UncertainSystem) -> StateSpace:
    """The system's matrices, without terms such as ``(sqrt(8) - 2*sqrt(2))*q``, which are 0."""
    return derived(system, "simplified", lambda: matrices(system).map(without_zeros))


def without_zeros(M: ParametricMatrix) -> ParametricMatrix:
    entries = _entries(M)
    kept = {place: without_zero_terms(entry) for place, entry in entries.items()}
    return M if kept == entries else matrix.from_entries(M.shape, kept)


def without_zero_terms(entry: Scalar) -> Scalar:
    """Raises `ModelError` if the denominator is 0."""
    found = [name for name in entry.variables if isinstance(name, Irrational)]
    if not found:
        return entry
    top, bottom = (_nonzero(p, Constants.of(found)) for p in (entry.numerator, entry.denominator))
    is_same = (top, bottom) == (entry.numerator, entry.denominator)
    return entry if is_same else Scalar.quotient(top, bottom)


def rounding_values(parts: Sequence[ParametricMatrix], bits: int) -> dict[str, Scalar]:
    """Fractions for the constants, which leave each coefficient of an entry so many bits."""
    constants = Constants.of(irrationals(parts))
    polynomials = (
        polynomial
        for part in parts
        for entry in _entries(part).values()
        for polynomial in (entry.numerator, entry.denominator)
    )
    sums = [number for p in polynomials for _, number in _sums(p, constants)]
    targets = [balls.to_rational(constants.accurate(number, bits + 2)) for number in sums]
    precision = bits + 16
    while True:
        values = [approximate(constant, precision) for constant in constants.generators]
        errors = (abs(x(fmpq(0), *values) - y) / abs(y) for x, y in zip(sums, targets, strict=True))
        if all(error < fmpq(2) ** -bits for error in errors):
            return dict(zip(constants.generators, map(Scalar.of, values), strict=True))
        precision *= 2


def rounded_model(
    model: PolynomialModel, constants: Constants, bits: int, budget: Budget
) -> PolynomialModel:
    """From a model whose last variables are the constants. Its ``radii`` bound the rounding."""

    def rounded(part: PolynomialMatrix) -> PolynomialMatrix:
        terms = [(*constants.rounded(w, bits, budget), values) for w, values in part.terms]
        terms = [term for term in terms if term[0]]
        bottom, radius = constants.rounded(part.denominator, bits, budget)
        radii = (*(radii for _, radii, _ in terms), radius)
        kept = [(weight, values) for weight, _, values in terms]
        return PolynomialMatrix(part.shape, kept, bottom, radii if any(radii) else ())

    A, B, C, D = map(rounded, model.matrices)
    names = tuple(filter(None, model.names[: -len(constants.generators)]))
    return PolynomialModel(A, B, C, D, names, model.discrete)


def finely_rounded(M: ComplexMatrix, bits: int) -> ComplexMatrix:
    """Each irrational entry to so many bits of its own. One that is 0 becomes exactly that."""
    if not M.symbols:
        return M
    constants = Constants.of(irrationals(M.symbols))

    def rounded(entry: Scalar) -> fmpq:
        if entry.rational is not None:
            return entry.rational
        parts = (constants.accurate(part, bits + 2) for part in constants.quotient(entry))
        top, bottom = map(balls.to_rational, parts)
        if not bottom:
            raise ModelError("M: An entry divides by zero.")
        return top / bottom

    real, imaginary = (
        Rationals(M.shape, {place: rounded(x) for place, x in matrix.entries(part).items()})
        for part in M.symbols
    )
    return ComplexMatrix(real, imaginary, M.symbols, fmpq(2) ** -bits)


def _entries(M: ParametricMatrix) -> dict[tuple[int, int], Scalar]:
    """None, if nothing can cancel or there are too many."""
    is_small = sum(part.cost for part in matrix.terms(M).values()) <= _MOST_ENTRIES
    return matrix.entries(M) if is_small and irrationals([M]) else {}


def _sums(polynomial: Polynomial, constants: Constants) -> Iterator[tuple[Monomial, fmpq_mpoly]]:
    """Each monomial in the parameters whose coefficient has several terms, with that number."""
    groups: dict[Monomial, Polynomial] = {}
    for monomial, value in polynomial.items():
        own = tuple(factor for factor in monomial if isinstance(factor[0], Irrational))
        groups.setdefault(_in_parameters(monomial), {})[own] = value
    for monomial, terms in groups.items():
        if len(terms) > 1:
            yield monomial, constants.quotient(Scalar(terms, ONE))[0]


def _in_parameters(monomial: Monomial) -> Monomial:
    return tuple(factor for factor in monomial if not isinstance(factor[0], Irrational))


def _nonzero(polynomial: Polynomial, constants: Constants) -> Polynomial:
    zeros = set()
    for monomial, number in _sums(polynomial, constants):
        with suppress(Undecided):
            zeros |= set() if constants.sign(number) else {monomial}
    return {m: value for m, value in polynomial.items() if _in_parameters(m) not in zeros}
