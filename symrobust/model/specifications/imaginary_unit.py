"""Complex entries, read as rational functions of the imaginary unit."""

from symrobust.model.algebra import matrix
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.polynomial import ONE, Polynomial
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.notation.names import IMAGINARY_UNIT, Scope


def complex_scope() -> Scope:
    """No parameters, and the imaginary unit as each program writes it."""
    scope = Scope((), dict.fromkeys(("i", "j", "I", "im"), Scalar.variable(IMAGINARY_UNIT)))
    scope.is_complex = True
    return scope


def real_and_imaginary(value: ParametricMatrix) -> tuple[ParametricMatrix, ParametricMatrix]:
    if IMAGINARY_UNIT not in matrix.variables(value):
        return value, ParametricMatrix(value.shape)
    real, imaginary = [], []
    for function, coefficients in matrix.terms(value).items():
        (a, b), (c, d) = _parts(function.numerator), _parts(function.denominator)
        size = c * c + d * d
        real.append(((a * c + b * d) / size, coefficients))
        imaginary.append(((b * c - a * d) / size, coefficients))
    return ParametricMatrix(value.shape, real), ParametricMatrix(value.shape, imaginary)


def _parts(polynomial: Polynomial) -> tuple[Scalar, Scalar]:
    parts: tuple[list[Scalar], list[Scalar]] = [], []
    for monomial, coefficient in polynomial.items():
        power = dict(monomial).get(IMAGINARY_UNIT, 0)
        rest = tuple(factor for factor in monomial if factor[0] != IMAGINARY_UNIT)
        parts[power % 2].append(Scalar({rest: coefficient * (-1) ** (power // 2)}, ONE))
    return Scalar.sum(parts[0]), Scalar.sum(parts[1])
