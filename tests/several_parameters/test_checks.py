"""The checks of cells and of covers, on certificates that are false or barely true."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fraction
from symrobust.model.specifications.uncertainty_set import Gauge
from symrobust.verified.several_parameters.bernstein import OnBoxes
from symrobust.verified.several_parameters.cell import CellCheck
from symrobust.verified.several_parameters.cover import Cover

ZERO, ONE, HALF, TINY = fmpq(0), fmpq(1), fmpq(1, 2), fmpq(1, 10**25)
ORIGIN, SQUARE = (ZERO, ZERO), ((ZERO, ONE), (ZERO, ONE))
# The polynomial 1, as a matrix and as a weight.
UNIT, WEIGHT = np.ones((1, 1, 1, 1)), np.ones((1, 1))


def model_of(*matrices, dt=0):
    parameters = [sr.Parameter("p"), sr.Parameter("q")]
    system = sr.UncertainSystem(*matrices, parameters=parameters, dt=dt)
    return problem_of(system, performance=True).model


def check_of(*matrices, dt=0, exponents=None):
    model = model_of(*matrices, dt=dt)
    return CellCheck(model, ORIGIN, exponents or [0] * model.states, Budget())


def value_at(polynomial, point):
    """The exact midpoint and radius of a scalar polynomial."""
    totals = []
    for field in (polynomial.coefficients.mid, polynomial.coefficients.rad):
        total = Fraction(0)
        for index in np.ndindex(polynomial.lengths):
            factors = zip(point, index, polynomial.lengths, strict=True)
            basis = math.prod(t**i * (1 - t) ** (n - 1 - i) for t, i, n in factors)
            total += Fraction(field[index].item()) * basis
        totals.append(total)
    return totals


def test_polynomials_enclose_their_exact_values():
    box = ((fmpq(-1, 3), fmpq(2, 7)), (fmpq(1, 10), fmpq(9, 5)))
    A = model_of("(0.1p^3 - p*q/7 + 0.3)/(3 + q^2 - p)").A
    top, bottom = OnBoxes(A, ORIGIN, 0, Budget()).on(box)
    found = top @ top.T - bottom + top.inner(bottom)
    for shares in product([Fraction(0), Fraction(2, 9), Fraction(1)], repeat=2):
        p, q = (
            to_fraction(a) + to_fraction(b - a) * t for (a, b), t in zip(box, shares, strict=True)
        )
        x, y = (p**3 / 10 - p * q / 7 + Fraction(3, 10)) / 3, (3 + q**2 - p) / 3
        middle, radius = value_at(found, shares)
        assert abs(x * x - y + x * y - middle) <= radius < 1e-13


def test_the_radii_of_rounded_constants_count():
    model = model_of("p*q - 1.001")
    zeros = [0 * model.A.denominator] * len(model.A.terms)
    for radius, expected in ((fmpq(1, 10**6), True), (fmpq(1, 500), False)):
        radii = (zeros[0] + radius * max(abs(c) for c in w.coeffs()) for w, _ in model.A.terms)
        rounded = model._replace(A=model.A._replace(radii=(*radii, zeros[0])))
        check = CellCheck(rounded, ORIGIN, [0], Budget())
        assert check.has_no_pole_on_boundary(SQUARE, UNIT) is expected


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("k", range(1, 12))
def test_a_corner_that_only_rounding_makes_stable_is_refused(dt, k):
    check = check_of(f"{dt} + ({k}*(p - 1) + 3*(q - 1))/17", 1, 1, dt=dt)
    false, true = (((HALF, 1 + shift),) * 2 for shift in (TINY, fmpq(-1, 10**12)))
    assert not check.has_no_pole_on_boundary(false, UNIT)
    assert not check.has_norm_below(false, 1e20 * UNIT, WEIGHT, fmpq(10) ** 30)
    assert check.has_no_pole_on_boundary(true, UNIT)
    assert check.has_norm_below(true, 1e20 * UNIT, WEIGHT, fmpq(10) ** 30)


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        ("[0 1; -1, -(p - 1/3)^2 - (q - 1/3)^2]", 0),
        ("[0 1; (p - 1/3)^2 + (q - 1/3)^2 - 1, 0.1]", 1),
    ],
)
def test_no_certificate_passes_a_pair_that_touches_the_boundary(A, dt):
    check, generator = check_of(A, dt=dt), np.random.default_rng(0)
    for _ in range(50):
        X = generator.normal(size=(2, 2, 2, 2)) * 10.0 ** -generator.integers(0, 18)
        assert not check.has_no_pole_on_boundary(SQUARE, np.eye(2) + (X + X.swapaxes(2, 3)))


def test_a_pole_of_an_entry_is_refused():
    # The numerator is stable everywhere.
    check = check_of("-1/(1 - p*q)", 1, 1)
    assert check.has_no_pole_on_boundary(((ZERO, HALF),) * 2, UNIT)
    assert not check.has_no_pole_on_boundary(SQUARE, UNIT)
    assert not check.has_norm_below(SQUARE, UNIT, WEIGHT, fmpq(100))


@pytest.mark.parametrize("port", [1, 2, 3])
def test_a_pole_of_a_port_is_refused(port):
    matrices = [0.5, 0, 0, 0]
    matrices[port] = "1e-9/(1 - p*q)"
    check = check_of(*matrices, dt=1)
    assert check.has_norm_below(((ZERO, HALF),) * 2, UNIT, WEIGHT, fmpq(100))
    assert not check.has_norm_below(SQUARE, UNIT, WEIGHT, fmpq(100))


def test_a_malformed_certificate_is_refused():
    # With the skew matrix for X, A X and its transpose sum to -2 I, though the poles are +-j.
    assert not check_of("[0 1; -1 0]").has_no_pole_on_boundary(SQUARE, [[[[0, 1], [-1, 0]]]])
    check = check_of("-1 - p*q", 1, 1)
    assert check.has_norm_below(SQUARE, UNIT, WEIGHT, fmpq(2))
    for X in (UNIT * np.nan, UNIT * np.inf, 0 * UNIT, UNIT[:0], UNIT[0], np.ones((1, 1, 2, 2))):
        assert not check.has_no_pole_on_boundary(SQUARE, X)
        assert not check.has_norm_below(SQUARE, X, WEIGHT, fmpq(2))
    for weights in (0 * WEIGHT, WEIGHT[:0], WEIGHT * np.nan):
        assert not check.has_norm_below(SQUARE, UNIT, weights, fmpq(2))
    assert not check.has_norm_below(SQUARE, -UNIT / 4, -WEIGHT, fmpq(-1))


@pytest.mark.parametrize("exponent", [0, -30, 7])
@pytest.mark.parametrize(
    ("matrices", "dt", "gramian", "norm"),
    [
        (("-3", "5", "7"), 0, 25 / 6, fmpq(49 * 25, 6)),
        (("-3e-90", "5e-120", "7e40"), 0, 25e-150 / 6, fmpq(49 * 25, 6 * 10**70)),
        (("0.5", "3", "5", "7"), 1, 12, fmpq(349)),
    ],
)
def test_a_level_is_passed_only_above_the_norm(matrices, dt, gramian, norm, exponent):
    check = check_of(*matrices, dt=dt, exponents=[exponent])
    Z, above = UNIT * gramian / 4.0**exponent, norm * (1 + fmpq(1, 10**12))
    assert check.has_norm_below(SQUARE, 3 * Z * (1 + 1e-13), 3 * WEIGHT, above)
    assert not check.has_norm_below(SQUARE, Z * (1 - 1e-13), WEIGHT, above)
    for steps in range(-8, 9):
        assert not check.has_norm_below(SQUARE, Z * (1 + steps * 2.0**-52), WEIGHT, norm)


@pytest.mark.parametrize(("dt", "A", "norm"), [(0, -1, 1 / 2), (1, 0.5, 4 / 3 + 1)])
def test_denominators_enter_the_norm(dt, A, norm):
    # Each denominator is 3 times its value at the centre. The matrices are then A, 1, 1 and dt.
    point = ((ONE, ONE), (ONE, ONE))
    check = check_of(f"3*{A}/(1 + 2p)", "3/(1 + 2q)", "3/(1 + p + q)", f"3*{dt}/(1 + 2p*q)", dt=dt)
    Z = UNIT * 9 * (norm - dt) / 3 ** (1 + dt) * (1 + 1e-10)
    levels = (fmpq(*(norm * factor).as_integer_ratio()) for factor in (1 + 1e-9, 1 - 1e-12))
    assert [check.has_norm_below(point, Z, WEIGHT, level) for level in levels] == [True, False]


def cover_of(A, norm):
    return Cover(check_of(A), Gauge(ORIGIN, ORIGIN, (ONE, ONE), norm), ONE, None)


@pytest.mark.parametrize(
    ("cells", "is_complete"),
    [
        ([((0, HALF), (0, 1)), ((HALF, 1), (0, HALF)), ((HALF, 1), (HALF, 1))], True),
        ([((0, HALF), (0, 1)), ((HALF + TINY, 1), (0, 1))], False),
        ([((0, HALF), (0, 1)), ((HALF, 1), (TINY, 1))], False),
        ([((0, HALF), (0, HALF)), ((HALF, 1), (HALF, 1))], False),
        ([((0, HALF), (0, 1))] * 2, False),
        ([], False),
    ],
)
def test_a_cover_with_a_gap_is_not_complete(cells, is_complete):
    cover = cover_of("p + q - 3", math.inf)
    assert all(
        cover.add(tuple((fmpq(a), fmpq(b)) for a, b in cell), (UNIT, WEIGHT)) for cell in cells
    )
    assert cover.is_complete is is_complete


def test_a_refused_cell_covers_nothing():
    cover = cover_of("p + q - 2", math.inf)
    assert not cover.add(SQUARE, (UNIT, WEIGHT))
    assert not cover.add(SQUARE, None)
    assert not cover.is_complete


@pytest.mark.parametrize(("norm", "p", "q"), [(1, 1, 4), (2, 3, 4), (math.inf, 2, 5)])
def test_a_cell_that_touches_the_set_is_not_outside(norm, p, q):
    cover = cover_of("p + q - 3", norm)
    touching, apart = (((fmpq(p, 5), ONE), (fmpq(q, 5) + gap, 2 * ONE)) for gap in (0, TINY**2))
    assert (cover.add(touching, None), cover.add(apart, None)) == (False, True)
