import math
from fractions import Fraction

import numpy as np
import pytest

import symrobust as sr
from tests.mu.evidence import pieces
from tests.support import encloses, is_narrow, is_near, is_sharp, model, reference_cases, response

System = sr.UncertainSystem
CASES = [case for case in reference_cases("mu") if "model" in case]


@pytest.mark.parametrize(
    ("case", "name"),
    [pytest.param(c, n, id=f"{c['name']}-{n}") for c in CASES for n in c["expected"]],
)
def test_reference(case, name):
    result = getattr(sr, name)(model(case["model"]), case.get("blocks"))
    printed = str(case["expected"][name])
    assert encloses(result, printed, max(len(printed.replace(".", "").lstrip("0")), 8))
    assert is_narrow(result, 6)


def test_the_witness_gives_the_gain():
    (case,) = (case for case in CASES if case["name"] == "distillation_column")
    system = model(case["model"])
    result = sr.worst_case_gain(system, case["blocks"], size=0.5)
    P, delta = response(system, float(result.frequency)), result.witness
    assert max(abs(piece.item()) for piece in pieces(delta, case["blocks"])) <= 0.5
    closed = P[2:, 2:] + P[2:, :2] @ delta @ np.linalg.solve(
        np.eye(2) - P[:2, :2] @ delta, P[:2, 2:]
    )
    assert np.linalg.norm(closed, 2) == pytest.approx(float(result), rel=1e-8)


def test_real_mu_at_one_frequency_alone():
    damper = System("[0 1; -1 -c]", parameters=[sr.Parameter("c", 1, range=(0, 2))])
    peak = sr.mu_peak(*sr.to_lft(damper))
    assert (encloses(peak, "1"), is_sharp(peak)) == (True, True)
    assert (float(peak.frequency), peak.witness.item()) == pytest.approx((1, -1))


def test_an_lft_closes_to_its_model():
    parameters = [sr.Parameter("m", 2, range=(1, 5)), sr.Parameter("unused"), sr.Parameter("k", 1)]
    system = System("[0 1; -k^2/m, -1/(m + k)]", "[0; 1/m]", "[k 0]", "m*k", parameters=parameters)
    pulled, blocks = sr.to_lft(system)
    delta = np.diag(np.repeat([0.5, -0.25], [-first for first, _ in blocks]))
    P, k = response(pulled, 0.7), len(delta)
    closed = P[k:, k:] + P[k:, :k] @ delta @ np.linalg.solve(
        np.eye(k) - P[:k, :k] @ delta, P[:k, k:]
    )
    assert closed == pytest.approx(response(system.at(m=4, unused=0, k=0.75), 0.7), rel=1e-12)


def test_the_peak_of_an_lft_gives_the_radius():
    peak = sr.mu_peak(*sr.to_lft(sr.example("wen1996")), rtol=1e-6)
    assert encloses(peak, 1 / 0.48490453625838711932, 14)
    assert is_sharp(peak, 6)


@pytest.mark.parametrize("scale", ["1e-9", "1", "1e9"])
@pytest.mark.parametrize("damping", ["0.3", "1e-6"])
def test_the_h_infinity_norm_at_any_time_scale(scale, damping):
    system = System.from_transfer_function(f"{scale}^2", f"s^2 + 2*{damping}*{scale}*s + {scale}^2")
    norm, zeta = sr.worst_case_gain(system), float(damping)
    assert encloses(norm, 1 / (2 * zeta * math.sqrt(1 - zeta**2)), 15)
    assert is_narrow(norm, 8)
    assert float(norm.frequency) == pytest.approx(
        float(scale) * math.sqrt(1 - 2 * zeta**2), rel=1e-4
    )


def test_a_badly_scaled_transfer_function():
    system = System.from_transfer_function("1e6*s^2", "(s + 1e-4)^2*(s + 1e6)^2")
    assert float(sr.worst_case_gain(system)) == pytest.approx(1e-6, rel=1e-8)


def test_peaks_at_infinity_and_in_discrete_time():
    high_pass = sr.worst_case_gain(System.from_transfer_function("2s", "s + 1"))
    assert (encloses(high_pass, "2"), high_pass.frequency.lower > 1e4) == (True, True)
    sampled = sr.worst_case_gain(
        System("q - 0.5", 1, 1, dt=0.1, parameters=[sr.Parameter("q", plus_minus=0.25)])
    )
    assert (encloses(sampled, "4"), float(sampled.frequency)) == (True, pytest.approx(10 * math.pi))
    assert float(sampled.witness["q"]) == pytest.approx(-0.25)
    assert (is_sharp(high_pass), is_sharp(sampled)) == (True, True)


def test_uncertainty_that_destabilises():
    gain = sr.worst_case_gain(System("2q - 1", 1, 1))
    assert gain.lower == math.inf
    assert float(gain.witness["q"]) == pytest.approx(0.5)
    assert sr.largest_uncertainty(System("q - 1", 1, 1), gain=0.5).upper == 0
    assert sr.nu_peak(System(-1, [[1, 1]], [[2], [1]]), [[1, 1]] * 2, [0]).lower == math.inf
    with pytest.raises(sr.AssumptionError, match="eigenvalue 1"):
        sr.mu_peak(System(1, 1, 1), [[1, 1]])
    with pytest.raises(sr.ModelError, match="must be 2x2"):
        sr.mu_peak(System(-1, 1, 1), [[2, 2]])


def test_each_side_of_a_range_is_scaled_on_its_own():
    system = System("-q", 1, 1, parameters=[sr.Parameter("q", 2, range=(1.5, 10))])
    size, margin = sr.largest_uncertainty(system, gain=1), sr.performance_margin(system)
    assert encloses(size, "2")
    assert encloses(margin, Fraction(4, 3))
    assert (is_sharp(size), is_sharp(margin)) == (True, True)


def test_degenerate_systems():
    unaffected = sr.worst_case_gain(System(-1, [[1, 1]], [[0], [1]]), [[1, 1]], rtol=1e-6)
    assert (encloses(unaffected, "1"), is_sharp(unaffected, 6)) == (True, True)
    assert sr.worst_case_gain(System("q - 1", 1, 1)).witness == {"q": 1}
    assert sr.worst_case_gain(System("[-1 1; 0 -1]", [1, 0], [0, 1])).upper == 0
    assert sr.mu_peak(*sr.to_lft(System("[-1 a; 0 -1]"))).upper == 0
    defective = System(-1, [[0, 0]], [[0], [0]], [[2, 1], [-1, 0]])
    peak = sr.mu_peak(defective, [[-2, 0]], timeout=0.3)
    assert encloses(peak, "1")
    assert peak.converged == is_narrow(peak, 9)
    assert is_near(peak.upper, 1, 2)


@pytest.mark.parametrize(("dt", "A"), [(0, "[0 1; -2, -c/2]"), (1, "[0 1; c/2 - 1, 0]")])
def test_a_peak_that_a_whole_edge_attains(dt, A):
    # The poles reach the boundary at c = 0, for any value of the block. That is size 2.
    c = sr.Parameter("c", 1, plus_minus=0.5)
    system = System(A, [0, 0.01], [0, 1] if dt else [1, 0], parameters=[c], dt=dt)
    peak = sr.mu_peak(system, [[-1, 0]], timeout=0.5)
    assert encloses(peak, "0.5")
    assert is_sharp(peak)


def test_terms_of_a_high_degree_share_their_channels():
    # Apart, these 80 terms would need 3,240 channels. The static gain is 1/(2 - their sum).
    A = "-2 + " + " + ".join(f"q^{k}" for k in range(1, 81))
    system = sr.UncertainSystem(A, 1, 1, parameters=[sr.Parameter("q", 0, range=(-0.5, 0.5))])
    pulled, blocks = sr.to_lft(system)
    assert [-first for first, _ in blocks] == [80]
    P = response(pulled, 0)
    closed = P[80:, 80:] + P[80:, :80] @ np.linalg.solve(np.eye(80) - P[:80, :80], P[:80, 80:])
    assert closed.item() == pytest.approx(1 / (1 + 2**-80), rel=1e-12)


def test_a_peak_holds_when_more_digits_are_asked_than_doubles_have():
    # For a response g u v' of rank one, mu is |g| times a sum over the blocks.
    u, v = "[-1/2; 3; -6; 9]", "[-21/500, 3/50, 3/40, -3/50]"
    T, inverse = "[1 0; 3 1]", "[1 0; -3 1]"
    A = f"{T}*[0 1; -49/100, -21/25]*{inverse}"
    system = System(A, f"{T}*[0; 1]*{v}", f"{u}*[1 0]*{inverse}")
    peak = sr.mu_peak(system, [[2, 2], [2, 0]], digits=30, timeout=2)
    blocks = math.hypot(0.5, 3) * math.hypot(0.042, 0.06) + abs(-6 * 0.075 - 9 * 0.06)
    assert peak.lower <= blocks / (0.49 * 2 * 0.6 * 0.8) <= peak.upper
    assert is_narrow(peak, 9)


@pytest.mark.parametrize("damping", ["1.41421356", "1.4142135", "1.4142"])
def test_a_flat_peak_just_beside_frequency_zero(damping):
    gain = sr.worst_case_gain(System.from_transfer_function(1, f"s^2 + {damping}s + 1"))
    assert gain.frequency.lower**2 <= 1 - Fraction(damping) ** 2 / 2 <= gain.frequency.upper**2
    assert gain.frequency.upper < 0.05
