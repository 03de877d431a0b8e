import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import symrobust as sr
from tests.one_parameter.strategies import samples
from tests.support import encloses, is_settled, is_sharp, overlap

SPRING = sr.UncertainSystem("[0 1; -4 -c]", parameters=[sr.Parameter("c", 3)])


@pytest.mark.parametrize("method", ["exact", "numeric", "companion"])
@pytest.mark.parametrize(
    ("bounds", "ends", "edges", "frequency"),
    [
        ({"decay": 0.5}, ("1", "8.5"), ("decay", "decay"), 3.75**0.5),
        ({"damping": 0.5}, ("2", "inf"), ("damping", None), 3**0.5),
        ({"radius": 4}, ("0", "5"), ("stability", "radius"), 2),
        ({"decay": 0.5, "damping": 0.5, "radius": 4}, ("2", "5"), ("damping", "radius"), 3**0.5),
    ],
)
def test_a_spring(bounds, ends, edges, frequency, method):
    interval = sr.stability_interval(SPRING, region=sr.Region(**bounds), method=method)
    assert all(map(encloses, interval, ends))
    assert all(is_settled(end, 9 if method == "numeric" else 20) for end in interval)
    assert (interval.left.edge, interval.right.edge) == edges
    assert float(interval.left.frequency) == pytest.approx(frequency)
    assert method != "exact" or (interval.guarantee, interval.cross_check.agrees) == (
        "proved",
        True,
    )


def test_sets_and_radii():
    system = sr.UncertainSystem("1 - q^2")
    assert str(sr.stability_set(system, region=sr.Region(decay=3, radius=8))) == "(-3, -2), (2, 3)"
    two = sr.UncertainSystem("[0 1; -4 - k, -3 - c]")
    for method in ("exact", "numeric"):
        # The damping ratio is (3 - r)/(2 sqrt(4 + r)) at the worst corner.
        radius = sr.stability_radius(
            two, region=sr.Region(damping=0.5, radius=9), method=method, rtol=1e-5
        )
        assert (encloses(radius, (7 - 29**0.5) / 2, 14), radius.edge) == (True, "damping")
        assert is_sharp(radius, 5)


def test_discrete_time():
    system = sr.UncertainSystem("q", dt=0.5)
    assert str(sr.stability_interval(system, region=sr.Region(radius=0.8))) == "(-0.8, 0.8)"
    right = sr.stability_interval(system, region=sr.Region(decay=2)).right
    assert encloses(right, 1 / math.e, 15)
    assert is_sharp(right, 20)
    with pytest.raises(sr.ModelError, match="continuous time"):
        sr.stability_interval(system, region=sr.Region(damping=0.5))


def test_refusals():
    with pytest.raises(sr.AssumptionError, match=r"-1\.5 \+/- 1\.32288j is not inside the decay"):
        sr.stability_interval(SPRING, region=sr.Region(decay=2))
    for bounds in ({"decay": -1}, {"damping": 1}, {"radius": 0}):
        with pytest.raises(sr.ModelError, match=next(iter(bounds))):
            sr.Region(**bounds)


def margins(A, region):
    poles = np.linalg.eigvals(np.array(A, float))
    return {
        "decay": (-poles.real - float(region.decay)).min(),
        "damping": (-poles.real - float(region.damping) * np.abs(poles)).min(),
        "radius": (float(region.radius) - np.abs(poles)).min(),
    }


@given(
    samples().filter(lambda sample: not sample.discrete),
    st.sampled_from([0.01, 0.1]),
    st.sampled_from([0.05, 0.3]),
)
def test_at_an_end_a_pole_is_on_that_edge(usually, sample, decay, damping):
    region = sr.Region(decay, damping, 12)
    assume(min(margins(sample.at(0)[0], region).values()) > 1e-3)
    exact, fast = (
        sr.stability_interval(sample.system(), region=region, method=m)
        for m in ("exact", "numeric")
    )
    assert all(map(overlap, exact, fast))
    assert all(is_sharp(end, 20) for end in exact)
    usually(all(map(is_settled, fast)))
    for end in (end for end in exact if end.cause):
        assert abs(margins(sample.at(end.lower)[0], region)[end.edge]) < 1e-4
        assert min(margins(sample.at(end.lower * 9 / 10)[0], region).values()) > 0


@given(st.integers(0, 10**6))
def test_the_elementwise_bound_keeps_the_poles_inside(seed):
    generator, region = np.random.default_rng(seed), sr.Region(decay=0.5, damping=0.4)
    A, W = generator.normal(size=(3, 3)) - 6 * np.eye(3), generator.uniform(size=(3, 3))
    found = sr.pole_region_bound(sr.UncertainSystem(A), region, W=W)
    assert is_sharp(found)
    bound = float(found.lower)
    assert bound > 0
    for _ in range(20):
        moved = A + 0.999 * bound * W * generator.choice([-1, 1], (3, 3))
        assert min(margins(moved, sr.Region(0.5, 0.4, 100)).values()) > 0


def test_the_elementwise_bound_for_any_line():
    """A pole at -3 is 2 cos(theta) from the line through -1."""
    bound = sr.pole_region_bound(sr.UncertainSystem(-3), line=(-1, "pi/3"))
    assert encloses(bound, "1")
    assert is_sharp(bound)
