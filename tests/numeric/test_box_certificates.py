"""The box certificate and the Gauss error bound, on claims that are slightly false."""

import math
from itertools import product

import numpy as np
import pytest
from flint import fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.model.specifications.uncertainty_set import Gauge
from symrobust.numeric.several_parameters.branch_and_bound import find_doubt
from symrobust.numeric.several_parameters.cubature import mean_of_quotient
from symrobust.numeric.several_parameters.lyapunov_certificate import certify
from symrobust.numeric.several_parameters.model import BoxModel

ORIGIN, ONES, THIRD = (fmpq(0), fmpq(0)), (fmpq(1), fmpq(1)), fmpq(1, 3)
UNIT_BOX = Gauge(ORIGIN, ONES, ONES, math.inf)
# It holds the point (1/3, 1/3), off its centre.
SMALL_BOX = ((THIRD - fmpq(1, 10**4), THIRD + fmpq(2, 10**4)),) * 2
BOWL = "((p - 1/3)^2 + (q - 1/3)^2)/8"


def box_model(pole, dt=0):
    system = sr.UncertainSystem([[pole]], [[1]], [[1]], dt=dt)
    model = problem_of(system, performance=True).model
    return BoxModel(model, ORIGIN, performance=True, budget=Budget())


def seems_stable(model, box):
    return all(model.sample(vertex).X is not None for vertex in product(*box))


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("level", [None, 1e30])
def test_a_box_with_a_tiny_unstable_island_is_refused(dt, level):
    false, true = (box_model(f"{dt} + {top} - {BOWL}", dt) for top in ("1e-12", "-1e-7"))
    assert seems_stable(false, SMALL_BOX)
    assert not certify(false, SMALL_BOX, level).certificate
    assert certify(true, SMALL_BOX, level).certificate


@pytest.mark.parametrize("dt", [0, 1])
def test_the_search_finds_a_tiny_unstable_island(dt):
    false, true = (box_model(f"{dt} + {top} - {BOWL}", dt) for top in ("1e-10", "-1e-10"))
    doubt = find_doubt(false, UNIT_BOX, fmpq(1), None)
    assert doubt is not None
    assert all(abs(x - THIRD) < fmpq(1, 10**4) for x in doubt)
    assert find_doubt(true, UNIT_BOX, fmpq(1), None) is None


def test_a_vertex_that_only_rounding_made_stable_is_refused():
    false, true = (((1 + shift, fmpq(2)),) * 2 for shift in (fmpq(-1, 10**20), fmpq(1, 10**12)))
    # The pole is 0 at (1, 1), and unstable below it.
    models = [box_model(f"({k}*(1 - p) + 3*(1 - q))/7") for k in range(1, 20)]
    misled = [model for model in models if seems_stable(model, false)]
    assert misled
    assert not any(certify(model, false, None).certificate for model in misled)
    assert all(certify(model, true, None).certificate for model in misled)


@pytest.mark.parametrize(("pole", "dt", "peak"), [("-1", 0, 1 / 2), ("3/4", 1, 16 / 7)])
def test_a_level_just_below_the_peak_of_the_norm_is_refused(pole, dt, peak):
    # The squared norm is -1/(2 a), or 1/(1 - a^2) in discrete time.
    model, level = box_model(f"{pole} - {BOWL}", dt), peak * (1 - 1e-12)
    assert all(model.sample(vertex).norm < level for vertex in product(*SMALL_BOX))
    assert not certify(model, SMALL_BOX, level).certificate
    assert certify(model, SMALL_BOX, peak * (1 + 1e-7)).certificate


def mean_and_bound(top, bottom, rtol):
    means, errors = mean_of_quotient(*np.array([[top], [bottom]], float), rtol, Budget())
    return means[0], errors[0]


def test_the_gauss_bound_holds_where_it_is_nearly_attained():
    # This is 10 + T_4(2x - 1). The mean of T_4 is -1/15, and two nodes give -7/9.
    top, shares = 10 + np.array([1, -7, 35 / 3, -7, 1]), []
    for rtol in np.geomspace(1e-3, 1, 40):
        mean, bound = mean_and_bound(top, np.ones(5), rtol)
        shares.append(abs(mean - (10 - 1 / 15)) / bound)
    assert 1 / 2 < max(shares) <= 1


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("c", [0.05, 0.3, 2])
def test_the_gauss_bound_holds_beside_a_pole(c, rtol):
    # The quotient is 1 / ((x + c) (y + c)).
    mean, bound = mean_and_bound(np.ones((2, 2)), np.outer([c, 1 + c], [c, 1 + c]), rtol)
    expected = math.log1p(1 / c) ** 2
    assert abs(mean - expected) <= bound <= rtol * expected


def test_the_gauss_bound_refuses_a_spike_that_the_nodes_would_miss():
    # The quotient is 1 / ((x - 1/2)^2 + d).
    spike, smooth = (
        mean_and_bound(np.ones(3), np.array([1, -1, 1]) / 4 + d, 1e-6) for d in (1e-10, 1 / 4)
    )
    assert spike[1] == math.inf
    assert abs(smooth[0] - math.pi) <= smooth[1] <= 1e-6 * math.pi
