import numpy as np
import pytest
from flint import arb, arb_mat, fmpq_mat

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.exact.balancing import ExactPlant, NotStable, _Smith, balanced_coordinates
from tests.exact.near_misses import TINY


def hankel_value(pole, discrete):
    one = fmpq_mat([[1]])
    found = balanced_coordinates(ExactPlant(one * pole, one, one, discrete), np.ones(1), Budget())
    return abs(found.product[0, 0]) * float(found.unit)


@pytest.mark.parametrize(
    ("edge", "outward", "discrete"), [(0, 1, False), (1, 1, True), (-1, -1, True)]
)
def test_a_pole_just_beside_the_boundary(edge, outward, discrete):
    # The Hankel singular value is 1/(2 |a|) in continuous time, and 1/(1 - a^2) in discrete time.
    assert hankel_value(edge - outward * TINY, discrete) == pytest.approx(5e29, rel=1e-12)
    for pole in (edge, edge + outward * TINY):
        with pytest.raises(NotStable):
            hankel_value(pole, discrete)


def test_an_unstable_state_that_the_ports_do_not_show():
    B = fmpq_mat([[1], [0]])
    plant = ExactPlant(fmpq_mat([[-1, 0], [0, TINY]]), B, B.transpose(), discrete=False)
    with pytest.raises(NotStable) as caught:
        balanced_coordinates(plant, np.ones(2), Budget())
    assert caught.value.pole == 1e-30


def test_a_gramian_whose_series_stops_early_is_refused():
    one, noise = arb_mat([[1]]), arb(2) ** -100
    with ball_precision(512):
        whole = _Smith.of(one / 2, True, 512, Budget())
        assert float(whole.solve(one, noise, Budget())[0, 0]) == 4 / 3
        assert whole._replace(squares=whole.squares[:5]).solve(one, noise, Budget()) is None
