"""Transfer matrices whose entries share poles, and systems of other libraries."""

import numpy as np
import pytest
import scipy.signal
import sympy
from sympy.polys.matrices import DomainMatrix

import symrobust as sr

pytestmark = pytest.mark.filterwarnings("error::symrobust.ModelWarning")
s, a, b, c, d = sympy.symbols("s a b c d")
TF = sr.UncertainSystem.from_transfer_function


def from_ratios(G):
    parts = [[sympy.fraction(sympy.together(entry)) for entry in row] for row in G]
    num, den = ([[sympy.Poly(p[k], s).all_coeffs() for p in row] for row in parts] for k in (0, 1))
    return TF(num, den)


def has_response(system, G):
    A, B, C, D = (part.to_sympy() for part in (system.A, system.B, system.C, system.D))
    inverse = DomainMatrix.from_Matrix(s * sympy.eye(A.rows) - A).to_field().inv().to_Matrix()
    return (C * inverse * B + D - sympy.Matrix(G)).applyfunc(sympy.cancel).is_zero_matrix


def mcmillan_degree(G, blocks):
    """The rank of the block Hankel matrix of the Markov parameters."""

    def markov(entry):
        top, bottom = (sympy.Poly(p, s) for p in sympy.fraction(sympy.together(entry)))
        quotient = (top * s ** (2 * blocks)).quo(bottom)
        return [quotient.nth(2 * blocks - k) for k in range(1, 2 * blocks)]

    series = [[markov(entry) for entry in row] for row in G]
    rows = [
        [entry[i + j] for j in range(blocks) for entry in row]
        for i in range(blocks)
        for row in series
    ]
    return DomainMatrix.from_Matrix(sympy.Matrix(rows)).rank()


p, r = 1 / (s - 1), 1 / (s + 2)


@pytest.mark.parametrize(
    ("G", "order"),
    [
        ([[p, p]], 1),
        ([[p], [3 * p]], 1),
        ([[p * r, p**2, s * r]], 3),
        ([[p, 0], [0, p]], 2),
        ([[p, 2 * p], [3 * p, 6 * p + r]], 2),
        ([[p**2, p], [p, 0]], 2),
        ([[p**2, p], [p, p]], 3),
        ([[1 / (s**2 + 1), s / (s**2 + 1)], [s / (s**2 + 1), s**2 / (s**2 + 1)]], 2),
        ([[a * p, b * p]], 1),
        ([[1 / (s - a), 1 / (s - b), 1 / ((s - a) * (s - b))]], 2),
        ([[a * c * p, a * d * p], [b * c * p, b * d * p]], 1),
        ([[a * p + r, a * (1 - a) * p], [p, (1 - a) * p + a * r]], 3),
        ([[1 / (s - a) + p, 1 / (s - a)], [1 / (s - a), 1 / (s - a) + a * p]], 3),
        ([[1 / (s - a) + p, 1 / (s - a) - p], [1 / (s - a) + b * p, 1 / (s - a) - b * p]], 2),
        ([[sympy.pi * p, p], [sympy.pi**2 * p, sympy.pi * p]], 1),
    ],
)
def test_the_order_is_the_mcmillan_degree(G, order):
    system = from_ratios(G)
    assert system.A.shape[0] == mcmillan_degree(G, 4) == order
    assert has_response(system, G)
    entries = [x for part in (system.A, system.B, system.C) for x in part.to_sympy()]
    assert all(x.is_polynomial(a, b, c, d) for x in entries)


@pytest.mark.parametrize("seed", range(16))
def test_random_sums_of_residues(seed):
    generator = np.random.default_rng(seed)
    outputs, inputs = generator.integers(1, 4, 2)
    factors = [s - 1, (s - 1) ** 2, s**2 + s + 2, s + a * (seed % 2)]
    G = sympy.zeros(outputs, inputs)
    for index in generator.integers(0, 4, 3):
        left, right = (sympy.Matrix(generator.integers(-2, 3, n)) for n in (outputs, inputs))
        left[0] += a * (seed % 2)
        G += left * right.T / factors[index]
    G = G.applyfunc(sympy.cancel).tolist()
    system = from_ratios(G)
    assert system.A.shape[0] == mcmillan_degree(G, 5)
    assert has_response(system, G)
    assert all(x.is_polynomial(a) for M in (system.A, system.B, system.C) for x in M.to_sympy())


def test_a_leading_coefficient_may_be_a_parameter():
    G = [[1 / (a * s**2 + s + b), c * s / (a * s**2 + s + b)]] * 2
    system = from_ratios(G)
    assert system.A.shape[0] == 2
    assert has_response(system, G)


def test_a_pole_that_zeros_cancel_stays():
    cancelled = TF([[[1, -1], [1, -1]]], [1, 1, -2])
    assert cancelled.A.to_sympy().eigenvals() == {1: 1, -2: 1}
    # A common denominator that is the characteristic polynomial hides nothing.
    diagonal = TF([[[1, -1], [0]], [[0], [1, -1]]], [1, -2, 1])
    assert diagonal.feedback(3).A.to_sympy().eigenvals() == {-2: 2}


def test_entries_that_need_all_their_states_keep_them():
    system = TF([[[1], [0]], [[5], [2]]], [[[1, 1], [1]], [[1, 3], [1, 1]]])
    assert system == sr.UncertainSystem(
        np.diag([-1, -3, -1]), [[1, 0], [1, 0], [0, 1]], [[1, 0, 0], [0, 5, 2]]
    )


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([[[1], [1]]], [[[1, "-sqrt(2)"], [1, 0, -2]]]),
        ([[["sqrt(2)"], [2]], [[1], ["sqrt(2)"]]], [1, -1]),
        # The residue has rank 2, but no factors of that rank that are polynomial.
        ([[[0], ["a"], ["b"]], [["-a"], [0], ["c"]], [["-b"], ["-c"], [0]]], [1, 1]),
    ],
)
def test_a_pole_is_never_repeated_in_silence(num, den):
    with pytest.warns(sr.ModelWarning, match="cannot move"):
        TF(num, den)


def test_the_loop_around_a_shared_pole():
    control = pytest.importorskip("control")
    row = sr.UncertainSystem.from_control(control.tf([[[1], [1]]], [[[1, -1], [1, -1]]]))
    assert row.feedback("[2; 1]").A.to_sympy().eigenvals() == {-2: 1}
    controller = control.tf([[[1]], [[2]]], [[[1, 0]], [[1, 0]]])
    assert row.feedback(controller).A.to_sympy().charpoly(s).as_expr() == s**2 - s + 3


def test_scipy_with_several_outputs():
    column = scipy.signal.TransferFunction([[1, 2], [3, 4]], [1, 3, 5])
    system = sr.UncertainSystem.from_control(column)
    assert system.A.shape[0] == 2
    assert has_response(
        system, [[(s + 2) / (s**2 + 3 * s + 5)], [(3 * s + 4) / (s**2 + 3 * s + 5)]]
    )


@pytest.mark.parametrize("parts", [([1], [1, 2]), (-2, 1, 1, 0)])
def test_the_time_base_of_scipy(parts):
    continuous, discrete = (sr.UncertainSystem(0.5, 1, 1, dt=dt) for dt in (0, 0.1))
    assert continuous.feedback(scipy.signal.lti(*parts)).dt == 0
    assert discrete.feedback(scipy.signal.dlti(*parts)).dt == 0.1
    assert sr.UncertainSystem.from_control(scipy.signal.dlti(*parts, dt=None)).dt is True
    for plant, kind in ((discrete, scipy.signal.lti), (continuous, scipy.signal.dlti)):
        with pytest.raises(sr.ModelError, match="the controller has dt"):
            plant.feedback(kind(*parts))


def test_python_control_without_a_time_base_fits_any():
    control = pytest.importorskip("control")
    plant = sr.UncertainSystem(0.5, 1, 1, dt=0.1)
    assert plant.feedback(control.tf(1, [1, 2], None)).dt == 0.1
    assert plant.feedback(control.ss([], [], [], 2)) == plant.feedback(2)
